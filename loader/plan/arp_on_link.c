// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "plan/arp_on_link.h"

#include "plan/arp_conditions.h"

static bool is_attached(const struct plan *plan, const struct prefix *prefix)
{
	vec_each(address, &plan->snapshot->addresses)
		if (prefix_equal(&address->subnet, prefix))
			return true;
	return false;
}

/* Whether it is this on-link prefix that takes traffic to the hop, and no longer one. */
static bool carries(const struct routing *routing, const struct shortcut *shortcut, struct hop hop)
{
	if (hop.ifindex != shortcut->ifindex || !prefix_has_v4(&shortcut->prefix, hop.addr))
		return false;

	const struct route *other = route_to(routing->others, hop.addr);

	return !other || other->bits <= shortcut->prefix.bits - FG_V4_OFFSET_BITS;
}

/* The route that the shortcut replaces is known to lead there; the helper may route it back. */
static void add_detour(struct routing *routing, const struct shortcut *shortcut, struct hop hop)
{
	const struct route *replaced = route_for(routing->others, &shortcut->prefix);
	const struct prefix host = prefix_v4(hop.addr, 32);

	if (replaced && replaced->gateway)
		routing_add(routing, shortcut, &host,
			    (struct hop){ replaced->ifindex, replaced->gateway });
	else
		routing_add(routing, shortcut, &host,
			    (struct hop){ hop.ifindex, shortcut->detour });
}

/*
 * Section 5. Every address of an on-link prefix is a third party. Under `arp verify` those in use
 * are tested, and otherwise those that the kernel has failed to resolve. Returns whether some host
 * is reached directly; a helper answers for its own addresses whatever it runs.
 */
static bool test_hosts(struct routing *routing, const struct shortcut *shortcut)
{
	struct plan *plan = routing->plan;
	const struct fg_mac *helper =
		snapshot_resolved(plan->snapshot, shortcut->ifindex, shortcut->helper);
	bool reaches_one = false;

	vec_each(neighbour, &plan->snapshot->neighbours) {
		const struct hop hop = { neighbour->ifindex, neighbour->addr };

		if (neighbour->administered || !carries(routing, shortcut, hop))
			continue;
		if (!neighbour->managed && (neighbour->failed || plan_verifies(plan, hop.ifindex)))
			vec_push(&plan->third_parties, (struct third_party){ hop, 0 });
		reaches_one |= neighbour->valid && hop_state(routing, hop) != FG_FAILED &&
			       !(helper && fg_mac_equal(helper, &neighbour->mac));
	}
	return reaches_one;
}

/*
 * A host that has failed is reached through a router until it passes. Its neighbour entry then
 * falls idle, and may be collected while the address is still in use. Returns whether one of them
 * is known to be there, and so is no mere unused address.
 */
static bool detour_failed_hosts(struct routing *routing, const struct shortcut *shortcut)
{
	struct plan *plan = routing->plan;
	bool misses_one = false;

	vec_each(tested, &routing->knowledge->tested) {
		if (tested->state != FG_FAILED || !carries(routing, shortcut, tested->hop))
			continue;
		add_detour(routing, shortcut, tested->hop);
		vec_push(&plan->detoured, tested->hop);
		if (!tested->long_silent || tested->is_alive)
			vec_push(&plan->third_parties, (struct third_party){ tested->hop, 0 });
		misses_one |= tested->is_alive;
	}
	return misses_one;
}

/* Returns false for a learnt prefix whose helper seems to direct no request. */
static bool watch_prefix(struct routing *routing, const struct shortcut *shortcut)
{
	const bool is_learnt = shortcut->origin != FG_ORIGIN_CONFIG;

	if (!is_learnt && !plan_verifies(routing->plan, shortcut->ifindex))
		return true;

	const bool reaches_one = test_hosts(routing, shortcut);

	if (!detour_failed_hosts(routing, shortcut) || reaches_one || !is_learnt)
		return true;
	obstacle_add(&routing->plan->obstacles, NO_HOST_ANSWERS, &shortcut->prefix);
	return false;
}

/* RFC 922, 7.1: nobody answers ARP for a broadcast address, so it keeps the route that it had. */
static void route_broadcast(struct routing *routing, const struct shortcut *shortcut)
{
	const struct hop last = { shortcut->ifindex, prefix_all_ones(&shortcut->prefix) };
	const struct prefix host = prefix_v4(last.addr, 32);

	if (!prefix_has_broadcast(&shortcut->prefix) || !carries(routing, shortcut, last))
		return;

	const struct route *other = route_to(routing->others, last.addr);

	if (other && other->gateway)
		routing_add(routing, shortcut, &host,
			    (struct hop){ other->ifindex, other->gateway });
	else if (!other || other->ifindex != last.ifindex)
		add_detour(routing, shortcut, last);
}

void route_on_link(struct routing *routing, const struct shortcut *shortcut)
{
	const struct hop alone = { shortcut->ifindex, shortcut->prefix.addr.word[3] };
	bool needed = shortcut->prefix.bits < 128 || hop_state(routing, alone) != FG_FAILED;

	if (is_attached(routing->plan, &shortcut->prefix) ||
	    !shortcut_is_allowed(routing, shortcut) || !shortcut_loses_nothing(routing, shortcut))
		return;
	needed &= watch_prefix(routing, shortcut);
	/* A helper cannot be resolved through another (3.2), so a silent one needs a router. */
	vec_each(helper, &routing->silent_helpers) {
		if (carries(routing, shortcut, *helper)) {
			add_detour(routing, shortcut, *helper);
			needed &= shortcut->prefix.bits < 128;
		}
	}
	route_broadcast(routing, shortcut);
	if (needed)
		routing_add(routing, shortcut, &shortcut->prefix,
			    (struct hop){ shortcut->ifindex, 0 });
}

/* A wider prefix would keep these addresses on the link, where their own helper is silent. */
void route_around_helper(struct routing *routing, const struct shortcut *silent)
{
	const struct shortcut *wider = NULL;

	vec_each(other, routing->configured)
		if (other->ifindex == silent->ifindex && other->prefix.bits < silent->prefix.bits &&
		    prefix_has(&other->prefix, &silent->prefix.addr) &&
		    (!wider || other->prefix.bits > wider->prefix.bits) &&
		    shortcut_is_resolved(routing->plan, other))
			wider = other;

	const struct route *other = route_covering(routing->others, &silent->prefix);

	if (wider && (!other || other->bits <= wider->prefix.bits - FG_V4_OFFSET_BITS))
		routing_add(routing, wider, &silent->prefix,
			    (struct hop){ wider->ifindex, wider->helper });
}
