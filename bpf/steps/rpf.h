/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Checks on the source address: whether a sender can have it at all, and whether the packet came by
 * the route back to it (reverse path forwarding, RFC 922, 6.2).
 */
#pragma once

#include "context/packet.h"

/* RFC 1812, 5.3.7, and RFC 4291, 2.5.3 and 2.7. */
FG_INLINE bool is_martian(const struct fg_addr *source)
{
	const __u32 last = bpf_ntohl(source->word[3]);

	if (fg_addr_is_multicast(source))
		return true;
	if (fg_addr_is_v4(source))
		return (last >> 24 == 0 && last) || last >> 24 == 127;
	return !(source->word[0] | source->word[1] | source->word[2]) && last == 1;
}

FG_INLINE bool may_be_known(const struct fg_plan *plan, const struct fg_addr *source)
{
	return *AT(plan->prefilter, fg_prefilter_index(source->word[3])) & FG_PREFILTER_SOURCE;
}

enum source_kind {
	OTHERS_ADDRESS,
	OUR_ADDRESS,
	BROADCAST_ADDRESS,
};

GLOBAL_FN int kind_of_source(const struct packet *pkt)
{
	const struct fg_dest *known = pkt ? dest_lookup(pkt->bank, &pkt->hdr.source) : NULL;

	/* An `arp` prefix may be only part of a network, so a host can have its last address. */
	if (!known || known->kind == FG_DEST_FOREIGN)
		return OTHERS_ADDRESS;
	if (known->kind != FG_DEST_OWN)
		return BROADCAST_ADDRESS;
	if (fg_addr_is_link_local(&pkt->hdr.source) && !fg_iface_set_has(&known->owners, pkt->slot))
		return OTHERS_ADDRESS;
	return OUR_ADDRESS;
}

/* Sets IS_UNROUTABLE and FROM_OUR_ADDRESS. Returns false for a martian. */
FG_INLINE bool check_source(const struct fg_plan *plan, struct packet *pkt)
{
	const struct fg_addr *source = &pkt->hdr.source;

	if (is_martian(source))
		return false;
	/* A flood to 255.255.255.255 never leaves its link, so it may have a link-local source. */
	if (fg_addr_is_unspecified(source) ||
	    (fg_addr_is_link_local(source) &&
	     !(is_limited_broadcast(pkt) && (pkt->match.flags & FG_MATCH_ONLY_FLOODS))))
		pkt->found |= IS_UNROUTABLE;

	const enum source_kind kind =
		may_be_known(plan, source) ? kind_of_source(pkt) : OTHERS_ADDRESS;

	if (kind == OUR_ADDRESS && pkt->hook != FG_HOOK_EGRESS)
		pkt->found |= FROM_OUR_ADDRESS;
	return kind != BROADCAST_ADDRESS;
}

/* Returns the ifindex of an attached subnet that holds the address, the ingress's first; or 0. */
GLOBAL_FN __u32 find_attached_subnet(__u32 bank, __u32 ingress, const struct fg_addr *addr)
{
	if (!addr)
		return 0;

	const __u32 *ifindex = prefix_lookup(&fg_subnets, bank, ingress, addr)
				       ?: prefix_lookup(&fg_subnets, bank, 0, addr);

	return ifindex ? *ifindex : 0;
}

/* The fallback for an ingress whose forwarding is off, where bpf_fib_lookup() gives no answer. */
FG_INLINE enum fg_rpf rpf_by_attached_subnets(struct packet *pkt)
{
	const struct fg_addr source = pkt->hdr.source;

	pkt->found |= BY_SUBNETS_ALONE;
	pkt->route_ifindex = find_attached_subnet(pkt->bank, pkt->ifindex, &source);
	if (!pkt->route_ifindex)
		return FG_RPF_OFF;
	return pkt->route_ifindex == pkt->ifindex ? FG_RPF_STRICT : FG_RPF_LOOSE;
}

/* For FG_RPF_SUBNETS. A provider's source has no route, or has the default route of another link.
 */
FG_INLINE void check_subnet(struct packet *pkt)
{
	const __u32 ifindex = find_attached_subnet(pkt->bank, pkt->ifindex, &pkt->hdr.source);

	if (!ifindex || ifindex == pkt->ifindex)
		return;
	pkt->found |= FROM_OTHER_SUBNET;
	pkt->route_ifindex = ifindex;
}

/* A route through a macvlan that holds the ingress's gateway address leaves by the ingress too. */
FG_INLINE bool is_ingress(const struct packet *pkt, __u32 ifindex)
{
	if (ifindex == pkt->ifindex || IN_XDP || !(pkt->iface_flags & FG_IFACE_HAS_UPPERS))
		return ifindex == pkt->ifindex;

	const struct fg_macvlan_key key = { .bank = pkt->bank, .ifindex = ifindex };
	const __u32 *iface = bpf_map_lookup_elem(&fg_macvlans, &key);

	return iface && *iface == pkt->ifindex;
}

/*
 * Returns the strictest enum fg_rpf that the source passes, if a reply came in by the link `from`.
 * Sets pkt->route_ifindex if there is a route.
 *
 * This is an input lookup, because BPF_FIB_LOOKUP_OUTPUT would let a default route on the ingress
 * vouch for every source. Only the source varies in it, so under ECMP each source has one upstream,
 * as the RFC's spanning tree needs.
 */
FG_INLINE enum fg_rpf reverse_path(struct fg_ctx *ctx, const struct fg_plan *plan,
				   struct packet *pkt, __u32 from)
{
	/* A length of 0 would have tc measure this packet against the reverse path's MTU. */
	struct bpf_fib_lookup fib = { .ifindex = from, .tot_len = 1 };

	if (pkt->flags & IS_IPV6) {
		fib.family = AF_INET6;
		*(struct fg_addr *)fib.ipv6_dst = pkt->hdr.source;
	} else {
		fib.family = AF_INET;
		fib.ipv4_dst = pkt->hdr.source.word[3];
	}

	switch (bpf_fib_lookup(ctx, &fib, sizeof(fib), plan->settings.fib_flags)) {
	case BPF_FIB_LKUP_RET_SUCCESS:
	case BPF_FIB_LKUP_RET_NO_NEIGH:
		pkt->route_ifindex = fib.ifindex;
		return is_ingress(pkt, fib.ifindex) ? FG_RPF_STRICT : FG_RPF_LOOSE;
	case BPF_FIB_LKUP_RET_FWD_DISABLED:
		return from == pkt->ifindex ? rpf_by_attached_subnets(pkt) : FG_RPF_OFF;
	case BPF_FIB_LKUP_RET_UNSUPP_LWT:
		return FG_RPF_LOOSE;
	default:
		return FG_RPF_OFF;
	}
}

/* Raises pkt->rpf to what a reply from that link shows. Returns whether it is strict now. */
GLOBAL_FN int try_reverse_path(struct fg_ctx *ctx, const struct fg_plan *plan, struct packet *pkt,
			       __u32 from)
{
	if (!plan || !pkt)
		return false;

	const enum fg_rpf rpf = reverse_path(ctx, plan, pkt, from);

	if (rpf > pkt->rpf)
		pkt->rpf = rpf;
	return rpf == FG_RPF_STRICT;
}

/* A link other than the ingress from which the action's replies would come; or 0. */
FG_INLINE __u32 replying_link(const struct fg_plan *plan, const struct packet *pkt,
			      const struct fg_action *action)
{
	__u32 slot = action->reply_slots[action->reply_slots[0] == pkt->slot];

	if (pkt->dest_kind == FG_DEST_DIRECTED)
		slot = pkt->directed_slot;
	return slot == FG_NO_SLOT ? 0 : AT(plan->ifaces, slot)->ifindex;
}

/*
 * Sets pkt->rpf. Policy routing may give each link a table of its own, which need not lead back to
 * that link. So a source also passes by the route that the router's own reply would take, or one
 * from an egress, as it does under rp_filter.
 */
FG_INLINE void check_reverse_path(struct fg_ctx *ctx, const struct fg_plan *plan,
				  struct packet *pkt, const struct fg_action *first)
{
	pkt->rpf = FG_RPF_OFF;
	if (try_reverse_path(ctx, plan, pkt, pkt->ifindex) || (pkt->found & BY_SUBNETS_ALONE) ||
	    try_reverse_path(ctx, plan, pkt, FG_LOOPBACK_IFINDEX))
		return;

	const __u32 egress = replying_link(plan, pkt, first);

	if (egress)
		try_reverse_path(ctx, plan, pkt, egress);
}
