/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Finds the links that want a packet of a `multicast` rule, and sets pkt->joined.
 *
 * That takes a lookup in fg_members for each egress, so the stream keeps the result as its route
 * until the plan or the group's members change. A stream is never sent to a link that has it
 * already. That gives each member one copy, and ends every loop; docs/design.md says how.
 */
#pragma once

#include "steps/stream_table.h"

#define ROUTE_FOREVER (~0ULL)

MAP(fg_members, HASH, struct fg_member_key, __u64, BPF_F_NO_PREALLOC);

/* Until when a link, or one peer there, wants the packet. `peer` may be NULL. */
GLOBAL_FN __u64 wanted_until(const struct packet *pkt, __u32 ifindex, const struct fg_addr *peer)
{
	if (!pkt)
		return 0;

	struct fg_member_key key = { .ifindex = ifindex, .group = *stream_group(pkt) };

	if (peer)
		key.peer = *peer;

	const __u64 *of_group = bpf_map_lookup_elem(&fg_members, &key);

	if (!of_group)
		return 0;
	key.source = pkt->hdr.source;

	const __u64 *of_source = bpf_map_lookup_elem(&fg_members, &key);

	return of_source ? *of_source : *of_group;
}

GLOBAL_FN int stands_by(const struct packet *pkt, __u32 ifindex)
{
	if (!pkt)
		return false;

	const struct fg_member_key key = fg_fact_key(ifindex, pkt->flags & IS_IPV6, FG_STANDS_BY);
	const __u64 *until = bpf_map_lookup_elem(&fg_members, &key);

	return until && coarse_clock_ns() < *until;
}

FG_INLINE void shorten_route(struct packet *pkt, __u64 until)
{
	if (until < pkt->route_until)
		pkt->route_until = until;
}

/* Takes pkt->joined with all the rules' egresses, and leaves this slot there if it has a member. */
GLOBAL_FN int route_slot(const struct fg_plan *plan, struct packet *pkt, __u32 slot, __u64 now)
{
	if (!plan || !pkt)
		return 0;

	const struct fg_iface *iface = AT(plan->ifaces, slot);
	const bool has_peers = iface->flags & FG_IFACE_PEERS;
	const bool is_egress =
		fg_iface_set_has(&pkt->joined, slot) && (slot != pkt->slot || has_peers);
	const __u64 until = is_egress ? wanted_until(pkt, iface->ifindex, NULL) : 0;

	if (until > now)
		shorten_route(pkt, until);
	else
		fg_iface_set_remove(&pkt->joined, slot);
	return 0;
}

/* Only a link with members, or another ingress, can take anything from the route. */
GLOBAL_FN int contest_slot(const struct fg_plan *plan, struct packet *pkt, __u32 slot, __u64 now)
{
	if (!plan || !pkt)
		return 0;

	const struct fg_iface *iface = AT(plan->ifaces, slot);
	const bool has_members = fg_iface_set_has(&pkt->joined, slot);

	if (slot == pkt->slot || (!has_members && !(iface->flags & FG_IFACE_JOINS)))
		return 0;

	const struct fg_stream *there = stream_on(pkt, iface->ifindex, false);

	if ((there && is_within(there->last_ns, now, FORGOTTEN_NS)) ||
	    (has_members && stands_by(pkt, iface->ifindex))) {
		fg_iface_set_add(&pkt->contested, slot);
		shorten_route(pkt, now + FG_SEC);
	}
	return 0;
}

GLOBAL_FN int add_egresses(struct packet *pkt, __u32 index)
{
	const struct fg_action *action = pkt ? action_of(pkt, index) : NULL;

	if (action && action->rule.policy.kind == FG_MULTICAST)
		for (__u32 i = 0; i < FG_MAX_IFACES / 64; i++)
			pkt->joined.word[i] |= action->egress.word[i];
	return 0;
}

GLOBAL_FN int work_out_route(const struct fg_plan *plan, struct packet *pkt, __u64 now)
{
	if (!plan || !pkt)
		return 0;
	pkt->joined = pkt->contested = (struct fg_iface_set){};
	pkt->route_until = ROUTE_FOREVER;
	for (__u32 i = 0; i < FG_MAX_IFACES && i < pkt->match.action_count; i++)
		add_egresses(pkt, i);
	for (__u32 slot = 0; slot < FG_MAX_IFACES && slot < plan->settings.iface_count; slot++)
		route_slot(plan, pkt, slot, now);
	if (fg_iface_set_is_empty(&pkt->joined))
		return 0;
	for (__u32 slot = 0; slot < FG_MAX_IFACES && slot < plan->settings.iface_count; slot++)
		contest_slot(plan, pkt, slot, now);
	return 0;
}

/* A reader asks this before and after it has read a route, since another CPU may be writing it. */
FG_INLINE bool route_holds(const struct fg_stream_route *route, const struct fg_plan *plan,
			   __u64 serial, __u64 now)
{
	barrier();
	return route->plan_serial == plan->serial && route->group_serial == serial &&
	       now < route->until_ns;
}

FG_INLINE bool read_route(const struct fg_stream_route *route, const struct fg_plan *plan,
			  struct packet *pkt, __u64 serial, __u64 now)
{
	if (!route_holds(route, plan, serial, now) ||
	    route->first_action != pkt->match.first_action)
		return false;
	pkt->joined = route->joined;
	pkt->contested = route->contested;
	return route_holds(route, plan, serial, now);
}

FG_INLINE void write_route(struct fg_stream_route *route, const struct fg_plan *plan,
			   const struct packet *pkt, __u64 serial)
{
	if (!__sync_bool_compare_and_swap(&route->is_locked, false, true))
		return;
	__sync_lock_test_and_set(&route->plan_serial, 0);
	route->group_serial = serial;
	route->until_ns = pkt->route_until;
	route->joined = pkt->joined;
	route->contested = pkt->contested;
	route->first_action = pkt->match.first_action;
	route->max_length = 0;
	__sync_lock_test_and_set(&route->plan_serial, plan->serial);
	route->is_locked = false;
}

/* The links to which a stream is being sent from one ingress. If its slots are unknown, all. */
FG_INLINE __u64 served_word(const struct fg_plan *plan, const struct fg_stream *stream, __u32 index,
			    __u64 now)
{
	if (stream->outcome != FG_FORWARDED || !is_within(stream->last_ns, now, PRESENT_NS))
		return 0;
	return stream->slots_digest == plan->settings.slots_digest ? *AT(stream->served.word, index)
								   : ~0ULL;
}

/*
 * Whether the link has the stream, or its first router may be about to bring it. If two routers
 * send at once, the one that stands by stops at the other's first packet. So the other waits a
 * little.
 */
FG_INLINE bool is_served(struct fg_stream *there, bool is_standby, bool is_sending, __u64 now)
{
	if (!there->is_own_copy && is_within(there->last_ns, now, PRESENT_NS))
		return is_standby || !is_sending ||
		       there->last_ns >= there->began_ns + PRESENT_NS / 2;
	if (is_standby && !there->missed_ns)
		there->missed_ns = now;
	return is_standby && is_within(there->missed_ns, now, PRESENT_NS);
}

/* Of two ingresses, the one that is sending goes on. If both are, the one with the lower slot does.
 */
GLOBAL_FN int yield_to_ingress(const struct fg_plan *plan, struct packet *pkt,
			       const struct fg_stream *there, __u32 slot, __u64 now)
{
	if (!plan || !pkt || !there)
		return 0;

	const __u64 wins_ties = pkt->slot < slot ? ~0ULL : 0;

	for (__u32 i = 0; i < FG_MAX_IFACES / 64; i++)
		pkt->joined.word[i] &=
			~served_word(plan, there, i, now) | (pkt->served.word[i] & wins_ties);
	return 0;
}

/*
 * Takes from pkt->joined the links that get the stream because of this slot. pkt->served has those
 * to which the packet before this one went.
 */
GLOBAL_FN int yield_to_slot(const struct fg_plan *plan, struct packet *pkt, __u32 slot, __u64 now)
{
	if (!plan || !pkt || !fg_iface_set_has(&pkt->contested, slot))
		return 0;

	const struct fg_iface *iface = AT(plan->ifaces, slot);
	const bool is_standby =
		fg_iface_set_has(&pkt->joined, slot) && stands_by(pkt, iface->ifindex);
	struct fg_stream *there = stream_on(pkt, iface->ifindex, is_standby);

	if (!there)
		return 0;
	if (!(iface->flags & FG_IFACE_PEERS) &&
	    is_served(there, is_standby, fg_iface_set_has(&pkt->served, slot), now))
		fg_iface_set_remove(&pkt->joined, slot);
	return yield_to_ingress(plan, pkt, there, slot, now);
}

GLOBAL_FN int yield_to_others(const struct fg_plan *plan, struct packet *pkt,
			      const struct fg_stream *stream, __u64 now)
{
	if (!plan || !pkt)
		return 0;
	pkt->found |= IS_CONTESTED;
	for (__u32 i = 0; stream && i < FG_MAX_IFACES / 64; i++)
		pkt->served.word[i] = served_word(plan, stream, i, now);
	for (__u32 slot = 0; slot < FG_MAX_IFACES && slot < plan->settings.iface_count; slot++)
		yield_to_slot(plan, pkt, slot, now);
	pkt->served = (struct fg_iface_set){};
	return 0;
}

GLOBAL_FN int find_members(const struct fg_plan *plan, struct packet *pkt)
{
	const __u64 *knob_of_group = pkt ? group_serial(stream_group(pkt)) : NULL;

	if (!plan || !knob_of_group)
		return 0;

	/* It is read first, so that a change during the lookups makes their result stale. */
	const __u64 serial = *(const volatile __u64 *)knob_of_group, now = coarse_clock_ns();
	struct fg_stream *stream = stream_on(pkt, pkt->ifindex, true);

	if (!stream || !read_route(&stream->route, plan, pkt, serial, now)) {
		work_out_route(plan, pkt, now);
		if (stream)
			write_route(&stream->route, plan, pkt, serial);
	}
	pkt->served = (struct fg_iface_set){};
	if (!fg_iface_set_is_empty(&pkt->contested))
		yield_to_others(plan, pkt, stream, now);
	return 0;
}
