// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "plan/arp_conditions.h"

static bool goes_through(const struct routing *routing, __be32 dest, struct hop router)
{
	route_each_hop(hop, route_to(routing->others, dest))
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
bool shortcut_is_allowed(const struct routing *routing, const struct shortcut *shortcut)
{
	if (shortcut->origin == FG_ORIGIN_CONFIG)
		return true;
	if (shortcut->origin == FG_ORIGIN_REDIRECT)
		return may_redirect(routing, shortcut);

	const struct route *replaced = route_for(routing->others, &shortcut->prefix);

	return replaced && replaced->protocol == routing->knowledge->daemon_protocol &&
	       route_has_gateway(replaced, shortcut->replaces);
}

enum fg_probe_state hop_state(const struct routing *routing, struct hop hop)
{
	const struct tested_hop *tested =
		vec_search(&routing->knowledge->tested, &hop, hop_compare);

	return tested ? tested->state : FG_TESTING;
}

bool plan_allows_shortcuts(const struct plan *plan, uint32_t ifindex)
{
	const uint32_t flags = plan_iface_flags(plan, ifindex);

	return (flags & (FG_IFACE_ARP_HELPED | FG_IFACE_ARP_VERIFY)) &&
	       !(flags & FG_IFACE_NO_ETHERNET);
}

bool plan_verifies(const struct plan *plan, uint32_t ifindex)
{
	return plan_iface_flags(plan, ifindex) & FG_IFACE_ARP_VERIFY;
}

bool hop_answers(const struct routing *routing, struct hop hop, __be32 source)
{
	struct plan *plan = routing->plan;
	const bool verifies = plan_verifies(plan, hop.ifindex);

	if (!verifies)
		vec_push(&plan->managed, hop);
	if (!verifies && !source)
		return snapshot_resolved(plan->snapshot, hop.ifindex, hop.addr);
	vec_push(&plan->third_parties, (struct third_party){ hop, source });
	return hop_state(routing, hop) == FG_VERIFIED;
}

bool hop_has_failed(const struct routing *routing, struct hop hop)
{
	const struct neighbour *known =
		snapshot_neighbour(routing->plan->snapshot, hop.ifindex, hop.addr);
	const bool failed = hop_state(routing, hop) == FG_FAILED;

	if (failed || (known && known->failed))
		vec_push(&routing->plan->third_parties, (struct third_party){ hop, 0 });
	return failed;
}

static bool checks_reverse_path(const struct routing *routing, uint32_t ifindex)
{
	const struct plan *plan = routing->plan;
	const uint32_t slot = plan_slot(plan, ifindex);

	return snapshot_has_strict_rp_filter(plan->snapshot, ifindex) ||
	       (slot != FG_NO_SLOT && fg_iface_set_has(&routing->strict_ifaces, slot));
}

bool shortcut_loses_nothing(const struct routing *routing, const struct shortcut *shortcut)
{
	struct obstacles *obstacles = &routing->plan->obstacles;
	const struct prefix router = prefix_v4(shortcut->must_answer, 32);

	if (!shortcut->replaces)
		return true;
	route_each_hop(hop, route_for(routing->others, &shortcut->prefix)) {
		/* What comes back may still take the old way. */
		const bool fails_rpf = hop->ifindex != shortcut->ifindex &&
				       checks_reverse_path(routing, hop->ifindex);

		if (hop->has_options || fails_rpf) {
			obstacle_add(obstacles, fails_rpf ? REVERSE_PATH : ROUTE_OPTIONS,
				     &shortcut->prefix);
			return false;
		}
	}
	if (!shortcut->must_answer ||
	    hop_answers(routing, (struct hop){ shortcut->ifindex, shortcut->must_answer },
			shortcut->must_accept))
		return true;
	obstacle_add(obstacles, shortcut->must_accept ? NO_ANSWER_FOR_SOURCE : NO_ANSWER, &router);
	return false;
}

bool shortcut_is_resolved(const struct plan *plan, const struct shortcut *shortcut)
{
	return (!shortcut->helper ||
		snapshot_resolved(plan->snapshot, shortcut->ifindex, shortcut->helper)) &&
	       !(plan_iface_flags(plan, shortcut->ifindex) & FG_IFACE_DOWN);
}
