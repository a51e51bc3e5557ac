/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * `to ADDRS`: a routed unicast copy for each server. The kernel's neighbour table takes it from the
 * egress hook of the loopback device, and so holds it until the next hop is resolved.
 */
#pragma once

#include "send/copy.h"
#include "steps/policy.h"
#include "steps/rpf.h"

/* A lower TTL on a broadcast or multicast is a scope, and says nothing of the way to a server. */
#define LEAST_HOP_COUNT 32
#define DEFAULT_TTL 64

FG_INLINE long look_up_route(struct __sk_buff *skb, const struct packet *pkt,
			     const struct headers *copy, struct bpf_fib_lookup *fib, __u16 length)
{
	*fib = (struct bpf_fib_lookup){ .ifindex = pkt->ifindex, .tot_len = length };
	if (pkt->flags & IS_IPV6) {
		fib->family = AF_INET6;
		*(struct fg_addr *)fib->ipv6_src = copy->source;
		*(struct fg_addr *)fib->ipv6_dst = copy->dest;
	} else {
		fib->family = AF_INET;
		fib->ipv4_src = copy->source.word[3];
		fib->ipv4_dst = copy->dest.word[3];
	}
	return bpf_fib_lookup(skb, fib, sizeof(*fib), 0);
}

/* Fills in where state->copy is to go. Returns false if there is no route. */
GLOBAL_FN int find_route(struct __sk_buff *skb, const struct packet *pkt, struct copy_state *state)
{
	struct bpf_fib_lookup fib;

	if (!pkt || !state)
		return false;

	struct unfinished *job = &state->unfinished;
	long result = look_up_route(skb, pkt, &state->copy, &fib, wire_length(skb, pkt));

	/* This answer has the route's MTU, but not its next hop. */
	job->mtu = result == BPF_FIB_LKUP_RET_FRAG_NEEDED ? fib.mtu_result : 0;
	if (job->mtu)
		result = look_up_route(skb, pkt, &state->copy, &fib, 1);
	job->ifindex = fib.ifindex;
	job->next_hop.nh_family = fib.family;
	*(struct fg_addr *)job->next_hop.ipv6_nh = *(struct fg_addr *)fib.ipv6_dst;
	if (result != BPF_FIB_LKUP_RET_FWD_DISABLED)
		return result == BPF_FIB_LKUP_RET_SUCCESS || result == BPF_FIB_LKUP_RET_NO_NEIGH;

	/* As for RPF, the attached subnets stand in for the routes. */
	__u32 mtu = wire_length(skb, pkt);

	job->ifindex = find_attached_subnet(pkt->bank, 0, &state->copy.dest);
	if (job->ifindex && bpf_check_mtu(skb, job->ifindex, &mtu, 0, 0) > 0)
		job->mtu = mtu;
	return job->ifindex != 0;
}

FG_INLINE __u8 routed_ttl(const struct packet *pkt, const struct fg_policy *policy,
			  const struct fg_addr *server)
{
	if (policy->ttl_mode == FG_TTL_KEEP && pkt->hdr.ttl < LEAST_HOP_COUNT &&
	    pkt->dest_kind != FG_DEST_OWN && !find_attached_subnet(pkt->bank, 0, server))
		return DEFAULT_TTL;
	return copy_ttl(pkt, policy);
}

/* Takes a copy whose headers are set. Returns as send_unfinished() does. */
FG_INLINE enum fg_outcome route_copy(struct __sk_buff *skb, struct packet *pkt,
				     struct copy_state *state)
{
	/* The neighbour table replaces this header, but takes no frame for a group. */
	const struct fg_mac anyone = { { 2 } };

	if (pkt->found & IS_UNROUTABLE)
		return FG_LINK_ONLY;
	/* Only UDP can be readdressed. */
	if (!(pkt->flags & HAS_PORTS))
		return FG_SEND_FAILED;
	rewrite(skb, pkt, &state->current, &state->copy);
	state->rewritten = true;
	if (!find_route(skb, pkt, state))
		return FG_NO_ROUTE;
	if (set_eth_header(skb, pkt, anyone, anyone))
		return FG_SEND_FAILED;
	return send_unfinished(skb, pkt, state, FG_LOOPBACK_IFINDEX);
}

/* Returns false at the end of the action's list. */
GLOBAL_FN int send_to_server(struct __sk_buff *skb, struct packet *pkt, struct copy_state *state,
			     const struct fg_action *action, __u32 index)
{
	if (!pkt || !state || !action)
		return false;

	const struct fg_list_key key = { pkt->bank, action->servers, index };
	const struct fg_addr *server = bpf_map_lookup_elem(&fg_servers, &key);

	if (!server || fg_addr_is_v4(server) != fg_addr_is_v4(&pkt->hdr.dest) ||
	    fg_addr_equal(server, &pkt->hdr.source))
		return server != NULL;
	state->copy = pkt->hdr;
	state->copy.dest = *server;
	state->copy.ttl = routed_ttl(pkt, &action->rule.policy, server);
	state->unfinished.ifindex = 0;

	const enum fg_outcome outcome = route_copy(skb, pkt, state);
	const __u32 egress = outcome == FG_NO_ROUTE ? 0 : state->unfinished.ifindex;

	if (outcome != FG_FORWARDED)
		account(skb, pkt, state->rule_id, outcome, egress);
	if (outcome != FG_FORWARDED && outcome != FG_FRAGMENTED) {
		state->failed = true;
		return true;
	}
	state->routed = true;
	account(skb, pkt, state->rule_id, FG_ROUTED, egress);
	return true;
}
