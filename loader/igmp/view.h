/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* What the proxy knows of the plan: the links and the groups of the `multicast` rules. */
#pragma once

#include "plan/plan.h"

/* One block, with no pointer and no padding. */
struct igmp_view {
	uint32_t item_count;
	uint32_t pad;
	/* By slot. The ifindex is 0 where no such rule names the interface. */
	struct igmp_link {
		uint32_t ifindex;
		uint32_t flags; /* enum fg_iface_flag */
		uint32_t mtu;
		struct fg_addr address[2]; /* to send from, in IPv4 and in IPv6 */
		struct fg_mac mac;
		uint16_t pad[3];
	} links[FG_MAX_IFACES];
	/* One for each group or prefix of each rule. */
	struct igmp_item {
		struct fg_iface_set from, to;
		struct prefix groups;
		uint32_t pad;
	} items[];
};

/* The caller frees it. */
struct igmp_view *igmp_view_of(const struct plan *plan);
size_t igmp_view_bytes(const struct igmp_view *view);
/* Returns NULL if there is none. */
const struct igmp_link *igmp_view_link(const struct igmp_view *view, uint32_t ifindex);
/* The most that a message on this link may have after its IP header. */
size_t igmp_link_room(const struct igmp_link *link, bool ipv6);
