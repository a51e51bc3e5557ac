/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Routes, of IPv4 but for routes_next_hop(). Ours carry FLOODGATE_PROTOCOL, and no other is ever
 * changed. */
#pragma once

#include "kernel/netlink.h"
#include "plan/snapshot.h"

/* Replaces `hops` by those of the route. Returns its table, or 0 if it is of no interest. */
uint8_t route_parse(const struct nlmsghdr *message, route_list *hops);
/* The kernel walks all its routes for these two, however few it then reports. */
int routes_dump(uint8_t table, uint8_t protocol, netlink_reader *read, void *data);
int routes_read_ours(uint8_t table, route_list *routes);
/* Adds and removes routes until ours are exactly `wanted`, which has to be sorted. */
int routes_apply(const route_list *ours, const route_list *wanted);

/* Whether the IP stack would take a broadcast from that source and link. */
bool routes_accept_source(uint32_t ifindex, __be32 source);

/* Returns false unless the router's own packet for that address would leave by this link. */
bool routes_next_hop(const struct fg_addr *dest, uint32_t ifindex, struct fg_addr *next_hop);

/* Drops the routes that Redirects made. Linux has no way to drop just one. */
void routes_flush_redirected(void);
