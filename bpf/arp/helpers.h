/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The maps of Directed ARP, and the search for an address's helper (RFC 1433, 3.1). */
#pragma once

#include "context/packet.h"

MAP(fg_routes, LPM_TRIE, struct fg_prefix_key, struct fg_route, BPF_F_NO_PREALLOC);
MAP(fg_learnt, LRU_HASH, struct fg_hop_key, struct fg_learnt, 0);
MAP(fg_verified, HASH, struct fg_hop_key, enum fg_probe_state, BPF_F_NO_PREALLOC);

FG_INLINE void *v4_prefix_lookup(void *map, const struct packet *pkt, __u32 scope, __be32 v4)
{
	const struct fg_addr addr = fg_addr_v4(v4);

	return prefix_lookup(map, pkt->bank, scope, &addr);
}

FG_INLINE const struct fg_learnt *learnt_hop(const struct packet *pkt, __be32 addr)
{
	const struct fg_hop_key key = { 0, pkt->ifindex, addr };
	const struct fg_learnt *learnt = bpf_map_lookup_elem(&fg_learnt, &key);

	return learnt && coarse_clock_ns() < learnt->expires_ns ? learnt : NULL;
}

FG_INLINE bool has_given_helper(const struct packet *pkt, __be32 addr)
{
	const struct fg_helper *helper = v4_prefix_lookup(&fg_helpers, pkt, pkt->ifindex, addr);

	return helper && helper->addr;
}

/*
 * Returns NULL for an address that ordinary ARP resolves. A helper that was learnt from a Redirect
 * goes before one that the loader gave (4.1).
 */
FG_INLINE const struct fg_helper *helper_for(const struct packet *pkt, __be32 addr)
{
	const struct fg_helper *given = v4_prefix_lookup(&fg_helpers, pkt, pkt->ifindex, addr);

	if (given && !given->addr)
		return NULL;

	const struct fg_learnt *learnt =
		pkt->iface_flags & FG_IFACE_ARP_HOST ? learnt_hop(pkt, addr) : NULL;

	return learnt && learnt->helper.addr ? &learnt->helper : given;
}
