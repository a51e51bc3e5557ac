/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* A bridge's multicast snooping, and whether it takes this node for a multicast router. */
#pragma once

#include "kernel/netlink.h"
#include "plan/snapshot.h"

/* None of these logs a failure. */
void bridge_vlans_read(struct snapshot *snapshot);
void bridge_parse(const struct nlattr *data, struct link *link);
int bridge_set_mcast_router(const struct link *bridge, uint8_t value);
int bridge_set_vlan_mcast_router(const struct bridge_vlan *vlan, uint8_t value);
