// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "plan/arp_routes.h"

#include "plan/arp_conditions.h"
#include "plan/arp_on_link.h"

/*
 * Another path of the route if there is one, or else the advertiser of the selected path. That of
 * another path may be counting on us in turn.
 */
static void route_around_next_hop(struct routing *routing, const struct shortcut *shortcut)
{
	const struct hop bad = { shortcut->ifindex, shortcut->next_hop };
	const struct route *replaced = route_for(routing->others, &shortcut->prefix);
	struct hop detour = { shortcut->ifindex, shortcut->detour };

	/* A native next hop works without us, and a detour would lose the route's options. */
	if ((!shortcut->helper || replaced->has_options) && hop_state(routing, bad) != FG_FAILED)
		return;
	route_each_hop(path, replaced) {
		const struct hop hop = { path->ifindex, path->gateway };
		const struct tested_hop *tested =
			vec_search(&routing->knowledge->tested, &hop, hop_compare);

		if (hop.addr && hop_compare(&hop, &bad) != 0 &&
		    (!tested || tested->state == FG_VERIFIED))
			detour = hop;
	}
	if (detour.addr)
		routing_add(routing, shortcut, &shortcut->prefix, detour);
}

/* A routing daemon installs the distance-vector routes that have a next hop; we do the rest. */
static void route_through_next_hop(struct routing *routing, const struct shortcut *shortcut,
				   bool resolved)
{
	const struct hop hop = { shortcut->ifindex, shortcut->next_hop };
	const bool tested = plan_verifies(routing->plan, hop.ifindex);
	/* A native next hop is none of our doing, and a Redirect's has redirects.c. */
	const bool watched = shortcut->helper || hop_state(routing, hop) == FG_FAILED;
	const bool works =
		tested ? hop_answers(routing, hop, 0) : !watched || !hop_has_failed(routing, hop);
	const bool usable = works && resolved;

	if (!shortcut_is_allowed(routing, shortcut))
		return;
	if (shortcut->origin == FG_ORIGIN_VECTOR) {
		if (tested ? !usable : !works)
			route_around_next_hop(routing, shortcut);
	} else if (shortcut_loses_nothing(routing, shortcut) && usable) {
		routing_add(routing, shortcut, &shortcut->prefix, hop);
	}
}

static void route_shortcut(struct routing *routing, const struct shortcut *shortcut)
{
	const bool resolved = shortcut_is_resolved(routing->plan, shortcut);

	if (shortcut->helper_only || !plan_allows_shortcuts(routing->plan, shortcut->ifindex))
		return;
	if (shortcut->next_hop)
		route_through_next_hop(routing, shortcut, resolved);
	else if (resolved)
		route_on_link(routing, shortcut);
	else
		route_around_helper(routing, shortcut);
}

/* Keeps the previous daemon's routes and neighbours, unless the route that one replaced is gone. */
static void keep_routes(const struct routing *routing)
{
	struct plan *plan = routing->plan;
	route_list ours = {};

	route_table_ours(&plan->snapshot->routes, &ours);
	vec_each(route, &ours) {
		const struct prefix prefix = prefix_v4(route->dest, route->bits);
		const struct route *same = route_for(routing->others, &prefix);
		const struct route *wider = route_covering(routing->others, &prefix);
		const bool is_detour = !same && route->bits == 32 && (!wider || wider->ifindex);

		if (is_detour || (same && same->gateway &&
				  same->protocol == routing->knowledge->daemon_protocol))
			vec_push(&plan->routes, *route);
	}
	vec_free(&ours);
	vec_each(neighbour, &plan->snapshot->neighbours)
		if (neighbour->ours && neighbour->managed)
			vec_push(&plan->managed,
				 (struct hop){ neighbour->ifindex, neighbour->addr });
}

void plan_arp_routes(struct plan *plan, const shortcut_list *configured,
		     const struct knowledge *knowledge)
{
	struct routing routing = { .plan = plan,
				   .knowledge = knowledge,
				   .configured = configured,
				   .others = &plan->snapshot->routes };

	for (size_t i = 0; i < plan->rules.count; i++)
		if (plan->config->rules.at[i].policy.rpf == FG_RPF_STRICT)
			iface_set_join(&routing.strict_ifaces, &plan->rules.at[i].from);
	vec_each(helper, &plan->helpers) {
		vec_push(&plan->managed, *helper);
		if (!snapshot_resolved(plan->snapshot, helper->ifindex, helper->addr))
			vec_push(&routing.silent_helpers, *helper);
	}
	vec_each(shortcut, configured)
		route_shortcut(&routing, shortcut);
	vec_each(shortcut, &knowledge->shortcuts)
		route_shortcut(&routing, shortcut);
	if (knowledge->keep_routes)
		keep_routes(&routing);
	hops_sort_unique(&plan->managed);
	third_parties_sort_unique(&plan->third_parties);
	intern_free(&routing.routed);
	vec_free(&routing.silent_helpers);
}
