/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Neighbours. A managed entry is one that the kernel keeps resolved, with or without us. */
#pragma once

#include "kernel/netlink.h"
#include "plan/plan.h"

/* All but the last are for IPv4 alone. */
int neighbours_read(struct snapshot *snapshot);

/* Has the kernel keep `wanted` resolved. Returns how many entries it added. */
int neighbours_apply(const struct snapshot *snapshot, const hop_list *wanted);
/* Replaces the snapshot's neighbours. */
int neighbours_reread(struct snapshot *snapshot);
/* Returns false for an entry that is of no interest, such as a proxy or an IPv6 one. */
bool neighbour_parse(const struct nlmsghdr *message, struct neighbour *neighbour);
/*
 * Has the kernel look for a neighbour as it would for a packet, if it has none, or a stale one that
 * is not `expected`. Returns whether it has.
 */
bool neighbour_solicit(uint32_t ifindex, const struct fg_addr *addr, const struct fg_mac *expected);
