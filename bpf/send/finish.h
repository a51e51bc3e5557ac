/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Finishes a copy that copy.h has sent to an egress hook, and sends it on. */
#pragma once

#include "send/fragment.h"
#include "send/originate.h"

/* Returns the instructions for a packet at an egress hook, or NULL if it is no unfinished copy. */
FG_INLINE struct unfinished *unfinished_copy(struct __sk_buff *skb)
{
	const __u32 hook = skb->cb[CB_MARK] - MARK_UNFINISHED;

	if (hook > FG_HOOK_EGRESS)
		return NULL;

	struct copy_state *state = bpf_map_lookup_elem(&fg_copying, &(__u32){ hook });

	if (!state || !state->unfinished.is_awaited)
		return NULL;
	state->unfinished.is_awaited = false;
	skb->cb[CB_MARK] = 0;
	return &state->unfinished;
}

/*
 * A fragment is a new packet, which the router sends. It goes under the rules and the counters of
 * the whole, and a later one has its ports.
 */
GLOBAL_FN int begin_fragment(struct __sk_buff *skb, const struct fg_plan *plan, struct packet *pkt,
			     const struct packet *whole)
{
	if (!plan || !pkt || !whole)
		return false;

	const __u32 slot = slot_of(plan, whole->bank, skb->ifindex);

	packet_init(pkt, FG_HOOK_EGRESS, whole->bank, whole->ifindex);
	pkt->slot = whole->slot;
	pkt->iface_flags = whole->iface_flags;
	pkt->eth = whole->eth;
	pkt->hdr = whole->hdr;
	pkt->dest_kind = whole->dest_kind;
	pkt->match = whole->match;
	pkt->rpf = whole->rpf;
	pkt->found = whole->found & IS_UNROUTABLE;
	/* A tunnel has taken the Ethernet header off. */
	if (slot == FG_NO_SLOT || !(AT(plan->ifaces, slot)->flags & FG_IFACE_NO_ETHERNET))
		pkt->l3 = ETH_HLEN;
	return true;
}

/* Reads the clone's headers as they are now. */
GLOBAL_FN int parse_clone(struct __sk_buff *skb, struct packet *pkt)
{
	if (!pkt)
		return false;
	pkt->flags = 0;
	pkt->fragment_offset = 0;
	return parse(skb, pkt) && !(pkt->flags & IS_MALFORMED);
}

/* Wherever it is sent, it stands for the group of the whole, as a peer's unicast does. */
FG_INLINE void record_fragment(struct __sk_buff *skb, const struct fg_plan *plan,
			       struct packet *pkt, const struct packet *whole)
{
	if (pkt->match.flags & FG_MATCH_RATIONED)
		use_room(pkt, find_room(pkt));
	hash_content(skb, plan, pkt, pkt->match.flags);
	record_own(skb, pkt, pkt->match.flags, group_of(whole));
}

FG_INLINE enum fg_outcome make_fragment(struct __sk_buff *skb, struct unfinished *job)
{
	const struct packet *whole = packet_at(job->sender);
	const struct fg_plan *plan = whole ? plan_of(whole->bank) : NULL;
	struct packet *pkt = &job->pkt;

	if (!plan || !begin_fragment(skb, plan, pkt, whole) || !parse_clone(skb, pkt))
		return FG_SEND_FAILED;

	const enum fg_outcome outcome = cut_fragment(skb, job);

	if (outcome == FG_FRAGMENTED && job->is_recorded && parse_clone(skb, pkt))
		record_fragment(skb, plan, pkt, whole);
	return outcome;
}

/*
 * The router's own packet carries the route that it was sent by, and a neighbour that has held a
 * packet sends it by that route. Passing through an ingress takes the route off. Returns false if
 * the loopback device is down.
 */
FG_INLINE bool send_to_be_routed(struct __sk_buff *skb, __u32 ifindex)
{
	skb->cb[CB_IFINDEX] = ifindex;
	skb->cb[CB_CHECK] = ~ifindex;
	skb->cb[CB_MARK] = MARK_TO_ROUTE;

	const long err = bpf_clone_redirect(skb, FG_LOOPBACK_IFINDEX, BPF_F_INGRESS);

	skb->cb[CB_MARK] = 0;
	return !err;
}

/* Runs at the ingress of the loopback device. */
FG_INLINE int route_or_return(struct __sk_buff *skb)
{
	if (skb->cb[CB_MARK] != MARK_TO_ROUTE || skb->cb[CB_CHECK] != ~skb->cb[CB_IFINDEX])
		return return_segment(skb);
	skb->cb[CB_MARK] = 0;
	return (int)bpf_redirect_neigh(skb->cb[CB_IFINDEX], NULL, 0, 0);
}

/* Returns SENT if the clone has been redirected, and otherwise DROP. */
FG_INLINE enum verdict finish_clone(struct __sk_buff *skb, struct unfinished *job)
{
	job->outcome = job->mtu ? make_fragment(skb, job) : FG_FORWARDED;
	if (job->outcome != FG_FORWARDED && job->outcome != FG_FRAGMENTED)
		return DROP;
	if (job->next_hop.nh_family) {
		if (job->sender == FG_HOOK_EGRESS && send_to_be_routed(skb, job->ifindex))
			return DROP;
		bpf_redirect_neigh(job->ifindex, &job->next_hop, sizeof(job->next_hop), 0);
		return SENT;
	}
	/* It leaves as a further clone, since a qdisc would go by this one's former length. */
	if (bpf_clone_redirect(skb, job->ifindex, 0))
		job->outcome = FG_SEND_FAILED;
	return DROP;
}
