// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/*
 * The routes of Directed ARP (RFC 1433), and the next hops that they need tested (5).
 *
 * Ours go ahead of all others for their prefix. So one that was learnt is made only where it
 * stands in for the route that it was learnt from, and never outranks the administrator.
 */
#include "plan/planner.h"

#include "plan/route_index.h"

struct routing {
	struct plan *plan;
	const struct knowledge *knowledge;
	const shortcut_list *configured;
	struct route_index others;
	struct intern routed; /* the prefixes that have a route of ours */
	hop_list silent_helpers;
	struct fg_port_set strict_ports; /* the ingresses of rules with `rpf strict` */
};

static bool goes_through(const struct routing *routing, __be32 dest, struct hop router)
{
	route_each_hop(hop, &routing->others, route_to(&routing->others, dest))
		if (hop->ifindex == router.ifindex && hop->gateway == router.addr)
			return true;
	return false;
}

static bool may_redirect(const struct routing *routing, const struct shortcut *shortcut)
{
	const struct snapshot *snapshot = routing->plan->snapshot;
	const struct link *link = snapshot_link(snapshot, shortcut->ifindex);

	return link && link_accepts_redirects(snapshot, link) && link_is_shared(snapshot, link) &&
	       goes_through(routing, shortcut->prefix.addr.word[3],
			    (struct hop){ shortcut->ifindex, shortcut->detour });
}

/* The kernel's table may have changed since the routing daemon was asked. */
static bool may_route(const struct routing *routing, const struct shortcut *shortcut)
{
	if (shortcut->origin == FG_ORIGIN_CONFIG)
		return true;
	if (shortcut->origin == FG_ORIGIN_REDIRECT)
		return may_redirect(routing, shortcut);

	const struct route *replaced = route_for(&routing->others, &shortcut->prefix);

	return replaced && replaced->protocol == routing->knowledge->daemon_protocol &&
	       route_has_gateway(&routing->others, replaced, shortcut->replaces);
}

/* Of two routes for one prefix, the first counts. A routing daemon's choice of source stands. */
static void add_route(struct routing *routing, const struct shortcut *shortcut,
		      const struct prefix *prefix, struct hop hop)
{
	const struct route *replaced =
		shortcut->replaces ? route_for(&routing->others, &shortcut->prefix) : NULL;
	bool added;

	intern_add(&routing->routed, prefix, sizeof(*prefix), &added);
	if (added)
		vec_push(&routing->plan->routes,
			 (struct route){ .dest = prefix->addr.word[3],
					 .bits = prefix->bits - FG_V4_OFFSET_BITS,
					 .ifindex = hop.ifindex,
					 .gateway = hop.addr,
					 .source = replaced ? replaced->source : 0 });
}

static enum fg_verdict verdict_on(const struct routing *routing, struct hop hop)
{
	const struct tested_hop *tested =
		vec_search(&routing->knowledge->tested, &hop, hop_compare);

	return tested ? tested->verdict : FG_TESTING;
}

static bool verifies(const struct plan *plan, uint32_t ifindex)
{
	return plan_port_flags(plan, ifindex) & FG_PORT_ARP_VERIFY;
}

/* Has the hop tested, or at least kept resolved, and returns whether that has succeeded. */
static bool answers(const struct routing *routing, struct hop hop)
{
	struct plan *plan = routing->plan;

	if (verifies(plan, hop.ifindex)) {
		vec_push(&plan->third_parties, hop);
		return verdict_on(routing, hop) == FG_VERIFIED;
	}
	vec_push(&plan->managed, hop);
	return snapshot_resolved(plan->snapshot, hop.ifindex, hop.addr);
}

static bool checks_reverse_path(const struct routing *routing, uint32_t ifindex)
{
	const struct plan *plan = routing->plan;
	const uint32_t slot = plan_slot(plan, ifindex);

	return snapshot_has_strict_rp_filter(plan->snapshot, ifindex) ||
	       (slot != FG_NO_SLOT && fg_port_set_has(&routing->strict_ports, slot));
}

/* Whether a shortcut would serve as well as the routing daemon's route, which works. */
static bool loses_nothing(const struct routing *routing, const struct shortcut *shortcut)
{
	struct obstacles *obstacles = &routing->plan->obstacles;
	const struct prefix router = prefix_v4(shortcut->must_answer, 32);

	if (!shortcut->replaces)
		return true;
	route_each_hop(hop, &routing->others, route_for(&routing->others, &shortcut->prefix)) {
		/* What comes back may still take the old way. */
		const bool fails_rpf = hop->ifindex != shortcut->ifindex &&
				       checks_reverse_path(routing, hop->ifindex);

		if (hop->has_options || fails_rpf) {
			obstacle_note(obstacles, fails_rpf ? REVERSE_PATH : ROUTE_OPTIONS,
				      &shortcut->prefix);
			return false;
		}
	}
	if (!shortcut->must_answer ||
	    answers(routing, (struct hop){ shortcut->ifindex, shortcut->must_answer }))
		return true;
	obstacle_note(obstacles, NO_ANSWER, &router);
	return false;
}

/*
 * Another path of the route if there is one, or else the advertiser of the selected path. That of
 * another path may be counting on us in turn.
 */
static void route_around_next_hop(struct routing *routing, const struct shortcut *shortcut)
{
	const struct hop bad = { shortcut->ifindex, shortcut->next_hop };
	const struct route *replaced = route_for(&routing->others, &shortcut->prefix);
	struct hop detour = { shortcut->ifindex, shortcut->detour };

	/* A native next hop works without us, and a detour would lose the route's options. */
	if ((!shortcut->helper || replaced->has_options) && verdict_on(routing, bad) != FG_FAILED)
		return;
	route_each_hop(path, &routing->others, replaced) {
		const struct hop hop = { path->ifindex, path->gateway };
		const struct tested_hop *tested =
			vec_search(&routing->knowledge->tested, &hop, hop_compare);

		if (hop.addr && hop_compare(&hop, &bad) != 0 &&
		    (!tested || tested->verdict == FG_VERIFIED))
			detour = hop;
	}
	if (detour.addr)
		add_route(routing, shortcut, &shortcut->prefix, detour);
}

/* A routing daemon installs the distance-vector routes that have a next hop; we do the rest. */
static void route_through_next_hop(struct routing *routing, const struct shortcut *shortcut,
				   bool resolved)
{
	const struct hop hop = { shortcut->ifindex, shortcut->next_hop };
	const bool tested = verifies(routing->plan, hop.ifindex);
	const bool usable = (!tested || answers(routing, hop)) && resolved;

	if (!may_route(routing, shortcut))
		return;
	if (shortcut->origin == FG_ORIGIN_VECTOR) {
		if (tested && !usable)
			route_around_next_hop(routing, shortcut);
	} else if (loses_nothing(routing, shortcut) && usable) {
		add_route(routing, shortcut, &shortcut->prefix, hop);
	}
}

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

	const struct route *other = route_to(&routing->others, hop.addr);

	return !other || other->bits <= shortcut->prefix.bits - FG_V4_OFFSET_BITS;
}

/* The route that the shortcut replaces is known to lead there; the helper may route it back. */
static void add_detour(struct routing *routing, const struct shortcut *shortcut, struct hop hop)
{
	const struct route *replaced = route_for(&routing->others, &shortcut->prefix);
	const struct prefix host = prefix_v4(hop.addr, 32);

	if (replaced && replaced->gateway)
		add_route(routing, shortcut, &host,
			  (struct hop){ replaced->ifindex, replaced->gateway });
	else
		add_route(routing, shortcut, &host, (struct hop){ hop.ifindex, shortcut->detour });
}

/*
 * Section 5. Every address of an on-link prefix is a third party. Those in use are tested, and
 * one that fails is reached through a router until it passes. Its neighbour entry then falls
 * idle, and may be collected while the address is still in use.
 */
static void watch_prefix(struct routing *routing, const struct shortcut *shortcut)
{
	struct plan *plan = routing->plan;

	vec_each(neighbour, &plan->snapshot->neighbours) {
		const struct hop hop = { neighbour->ifindex, neighbour->addr };

		if (!neighbour->managed && !neighbour->administered &&
		    carries(routing, shortcut, hop))
			vec_push(&plan->third_parties, hop);
	}
	vec_each(tested, &routing->knowledge->tested) {
		if (tested->verdict != FG_FAILED || !carries(routing, shortcut, tested->hop))
			continue;
		add_detour(routing, shortcut, tested->hop);
		vec_push(&plan->detoured, tested->hop);
		if (!tested->long_silent)
			vec_push(&plan->third_parties, tested->hop);
	}
}

/* RFC 922, 7.1: nobody answers ARP for a broadcast address, so it keeps the way that it had. */
static void route_broadcast(struct routing *routing, const struct shortcut *shortcut)
{
	const struct hop last = { shortcut->ifindex, prefix_all_ones(&shortcut->prefix) };
	const struct prefix host = prefix_v4(last.addr, 32);

	if (!prefix_has_broadcast(&shortcut->prefix) || !carries(routing, shortcut, last))
		return;

	const struct route *other = route_to(&routing->others, last.addr);

	if (other && other->gateway)
		add_route(routing, shortcut, &host, (struct hop){ other->ifindex, other->gateway });
	else if (!other || other->ifindex != last.ifindex)
		add_detour(routing, shortcut, last);
}

static void route_on_link(struct routing *routing, const struct shortcut *shortcut)
{
	const struct hop alone = { shortcut->ifindex, shortcut->prefix.addr.word[3] };
	bool needed = shortcut->prefix.bits < 128 || verdict_on(routing, alone) != FG_FAILED;

	if (is_attached(routing->plan, &shortcut->prefix) || !may_route(routing, shortcut) ||
	    !loses_nothing(routing, shortcut))
		return;
	if (verifies(routing->plan, shortcut->ifindex))
		watch_prefix(routing, shortcut);
	/* No helper may resolve another (3.2), so one that is out of earshot is not on the link. */
	vec_each(helper, &routing->silent_helpers) {
		if (carries(routing, shortcut, *helper)) {
			add_detour(routing, shortcut, *helper);
			needed &= shortcut->prefix.bits < 128;
		}
	}
	route_broadcast(routing, shortcut);
	if (needed)
		add_route(routing, shortcut, &shortcut->prefix,
			  (struct hop){ shortcut->ifindex, 0 });
}

static bool is_resolved(const struct plan *plan, const struct shortcut *shortcut)
{
	return (!shortcut->helper ||
		snapshot_resolved(plan->snapshot, shortcut->ifindex, shortcut->helper)) &&
	       !(plan_port_flags(plan, shortcut->ifindex) & FG_PORT_DOWN);
}

/* A wider prefix would keep these addresses on the link, where their own helper is silent. */
static void route_around_helper(struct routing *routing, const struct shortcut *silent)
{
	const struct shortcut *wider = NULL;

	vec_each(other, routing->configured)
		if (other->ifindex == silent->ifindex && other->prefix.bits < silent->prefix.bits &&
		    prefix_has(&other->prefix, &silent->prefix.addr) &&
		    (!wider || other->prefix.bits > wider->prefix.bits) &&
		    is_resolved(routing->plan, other))
			wider = other;

	const struct route *other = route_covering(&routing->others, &silent->prefix);

	if (wider && (!other || other->bits <= wider->prefix.bits - FG_V4_OFFSET_BITS))
		add_route(routing, wider, &silent->prefix,
			  (struct hop){ wider->ifindex, wider->helper });
}

static void route_shortcut(struct routing *routing, const struct shortcut *shortcut)
{
	const bool resolved = is_resolved(routing->plan, shortcut);

	if (shortcut->helper_only || !plan_takes_shortcuts(routing->plan, shortcut->ifindex))
		return;
	if (shortcut->next_hop)
		route_through_next_hop(routing, shortcut, resolved);
	else if (resolved)
		route_on_link(routing, shortcut);
	else
		route_around_helper(routing, shortcut);
}

/* The last daemon's routes and neighbours, unless what they stood in for has gone.
 */
static void keep_routes(const struct routing *routing)
{
	struct plan *plan = routing->plan;

	vec_each(route, &plan->snapshot->routes) {
		if (!route_is_ours(route) || route->broadcast)
			continue;

		const struct prefix prefix = prefix_v4(route->dest, route->bits);
		const struct route *same = route_for(&routing->others, &prefix);
		const struct route *wider = route_covering(&routing->others, &prefix);
		const bool is_detour = !same && route->bits == 32 && (!wider || wider->ifindex);

		if (is_detour || (same && same->gateway &&
				  same->protocol == routing->knowledge->daemon_protocol))
			vec_push(&plan->routes, *route);
	}
	vec_each(neighbour, &plan->snapshot->neighbours)
		if (neighbour->ours && neighbour->managed)
			vec_push(&plan->managed,
				 (struct hop){ neighbour->ifindex, neighbour->addr });
}

void plan_arp_routes(struct plan *plan, const shortcut_list *configured,
		     const struct knowledge *knowledge)
{
	struct routing routing = { .plan = plan, .knowledge = knowledge, .configured = configured };

	if (configured->count || knowledge->shortcuts.count || knowledge->keep_routes)
		route_index_build(&routing.others, &plan->snapshot->routes);
	for (size_t i = 0; i < plan->rules.count; i++)
		if (plan->config->rules.at[i].policy.rpf == FG_RPF_STRICT)
			port_set_join(&routing.strict_ports, &plan->rules.at[i].from);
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
	hops_sort_unique(&plan->third_parties);
	intern_free(&routing.routed);
	route_index_free(&routing.others);
	vec_free(&routing.silent_helpers);
}
