// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* The tables and routes of Directed ARP (RFC 1433). */
#include "plan/planner.h"

static void sort_unique(hop_list *hops)
{
	size_t kept = 0;

	vec_sort(hops, hop_compare);
	vec_each(hop, hops)
		if (!kept || hop_compare(hop, &hops->at[kept - 1]) != 0)
			hops->at[kept++] = *hop;
	hops->count = kept;
}

static void add_route(struct plan *plan, const struct prefix *prefix, uint32_t ifindex,
		      __be32 gateway)
{
	vec_push(&plan->routes, (struct route){ .dest = prefix->addr.word[3],
						.bits = prefix->bits - FG_V4_OFFSET_BITS,
						.ifindex = ifindex,
						.gateway = gateway });
}

static enum fg_verdict verdict_on(const struct knowledge *knowledge, struct hop hop)
{
	const struct tested_hop *tested = vec_search(&knowledge->tested, &hop, hop_compare);

	return tested ? tested->verdict : FG_TESTING;
}

/* Returns whether the helper's link address is known. */
static bool add_helper(struct plan *plan, const struct shortcut *shortcut, struct intern *listed)
{
	const struct neighbour *neighbour =
		snapshot_neighbour(plan->snapshot, shortcut->ifindex, shortcut->helper);
	const struct {
		struct prefix prefix;
		uint32_t ifindex;
	} key = { shortcut->next_hop ? prefix_v4(shortcut->next_hop, 32) : shortcut->prefix,
		  shortcut->ifindex };
	struct fg_helper helper = { .addr = shortcut->helper, .origin = shortcut->origin };
	bool added;

	if (neighbour && neighbour->valid) {
		helper.mac = neighbour->mac;
		helper.resolved = true;
	}
	intern_add(listed, &key, sizeof(key), &added);
	if (added) {
		table_add_prefix(plan, TABLE_HELPERS, key.ifindex, &key.prefix, &helper);
		vec_push(&plan->helpers, (struct hop){ shortcut->ifindex, shortcut->helper });
	}
	return helper.resolved;
}

/* A routing daemon installs the distance-vector routes that have a next hop; we do the rest. */
static void route_through_next_hop(struct plan *plan, const struct knowledge *knowledge,
				   const struct shortcut *shortcut, bool resolved)
{
	const struct hop hop = { shortcut->ifindex, shortcut->next_hop };
	bool usable = resolved;

	if (plan_port_flags(plan, hop.ifindex) & FG_PORT_ARP_VERIFY) {
		vec_push(&plan->third_parties, hop);
		usable = usable && verdict_on(knowledge, hop) == FG_VERIFIED;
		if (!usable && shortcut->origin == FG_ORIGIN_VECTOR)
			add_route(plan, &shortcut->prefix, hop.ifindex, shortcut->detour);
	}
	if (usable && shortcut->origin != FG_ORIGIN_VECTOR)
		add_route(plan, &shortcut->prefix, hop.ifindex, hop.addr);
}

static bool is_attached(const struct plan *plan, const struct prefix *prefix)
{
	vec_each(address, &plan->snapshot->addresses)
		if (prefix_equal(&address->subnet, prefix))
			return true;
	return false;
}

/*
 * Section 5. Every address of an on-link prefix is a third party. Those in use are tested, and
 * one that fails is reached through a router until it passes.
 */
static void watch_prefix(struct plan *plan, const struct knowledge *knowledge,
			 const struct shortcut *shortcut)
{
	vec_each(neighbour, &plan->snapshot->neighbours)
		if (neighbour->ifindex == shortcut->ifindex && !neighbour->managed &&
		    !neighbour->permanent && prefix_has_v4(&shortcut->prefix, neighbour->addr) &&
		    !snapshot_subnet_of(plan->snapshot, shortcut->ifindex, neighbour->addr))
			vec_push(&plan->third_parties,
				 (struct hop){ neighbour->ifindex, neighbour->addr });
	vec_each(tested, &knowledge->tested) {
		const struct prefix host = prefix_v4(tested->hop.addr, 32);

		if (tested->verdict == FG_FAILED && tested->hop.ifindex == shortcut->ifindex &&
		    prefix_has(&shortcut->prefix, &host.addr))
			add_route(plan, &host, shortcut->ifindex, shortcut->detour);
	}
}

static void add_shortcut(struct plan *plan, const struct knowledge *knowledge,
			 const struct shortcut *shortcut, struct intern *listed)
{
	const uint16_t flags = plan_port_flags(plan, shortcut->ifindex);

	if (!(flags & (FG_PORT_ARP_HELPED | FG_PORT_ARP_VERIFY)) || (flags & FG_PORT_NO_ETHERNET))
		return;

	const bool resolved = (!shortcut->helper || add_helper(plan, shortcut, listed)) &&
			      !(flags & FG_PORT_DOWN);
	const struct hop alone = { shortcut->ifindex, shortcut->prefix.addr.word[3] };

	if (shortcut->helper_only)
		return;
	if (shortcut->next_hop) {
		route_through_next_hop(plan, knowledge, shortcut, resolved);
		return;
	}
	if (!resolved || is_attached(plan, &shortcut->prefix))
		return;
	if (flags & FG_PORT_ARP_VERIFY)
		watch_prefix(plan, knowledge, shortcut);
	if (shortcut->prefix.bits < 128 || verdict_on(knowledge, alone) != FG_FAILED)
		add_route(plan, &shortcut->prefix, shortcut->ifindex, 0);
}

static void add_statement(struct plan *plan, const struct knowledge *knowledge,
			  const struct role *role, struct intern *listed)
{
	const struct fg_port_set ports = ports_named(plan, &role->interfaces);
	const struct fg_arp_network network = { role->mac, role->kind == ROLE_ARP_PUBLISH };

	bits_each(slot, &ports) {
		const uint32_t ifindex = plan->fixed->ports[slot].ifindex;
		const struct shortcut shortcut = { role->prefix, ifindex,      0,
						   role->helper, role->helper, FG_ORIGIN_CONFIG,
						   false };

		if (role->kind == ROLE_ARP_HELPER)
			add_shortcut(plan, knowledge, &shortcut, listed);
		else
			table_add_prefix(plan, TABLE_ARP_NETWORKS, ifindex, &role->prefix,
					 &network);
	}
}

/* Ordinary ARP serves the attached subnets, and it alone may resolve a helper (3.2). */
static void mark_native(struct plan *plan)
{
	const struct fg_helper none = {};

	vec_each(address, &plan->snapshot->addresses)
		if (fg_addr_is_v4(&address->local) &&
		    (plan_port_flags(plan, address->ifindex) & FG_PORT_ARP_HELPED))
			table_add_prefix(plan, TABLE_HELPERS, address->ifindex, &address->subnet,
					 &none);
	vec_each(helper, &plan->helpers) {
		const struct prefix host = prefix_v4(helper->addr, 32);

		table_add_prefix(plan, TABLE_HELPERS, helper->ifindex, &host, &none);
	}
}

/* Figure 4 asks whether a target is a next hop, and what the administered table has for it. */
static void list_neighbours(struct plan *plan)
{
	const bool publishes = config_find_role(plan->config, ROLE_ARP_PUBLISH);
	hop_list next_hops = {}, all = {};

	vec_each(route, &plan->snapshot->routes)
		if (route->gateway && (plan_port_flags(plan, route->ifindex) & FG_PORT_ARP_ROUTER))
			vec_push(&next_hops, (struct hop){ route->ifindex, route->gateway });
	sort_unique(&next_hops);
	vec_each(hop, &next_hops)
		vec_push(&all, *hop);
	vec_each(neighbour, &plan->snapshot->neighbours)
		if (publishes && neighbour->permanent &&
		    (plan_port_flags(plan, neighbour->ifindex) & FG_PORT_ARP_ROUTER))
			vec_push(&all, (struct hop){ neighbour->ifindex, neighbour->addr });
	sort_unique(&all);
	vec_each(hop, &all) {
		const struct neighbour *known =
			snapshot_neighbour(plan->snapshot, hop->ifindex, hop->addr);
		const struct fg_hop_key key = { 0, hop->ifindex, hop->addr };
		struct fg_neighbour entry = { .next_hop =
						      vec_search(&next_hops, hop, hop_compare) };

		if (known && known->permanent) {
			entry.mac = known->mac;
			entry.published = true;
		}
		table_add(plan, TABLE_NEIGHBOURS, &key, &entry);
	}
	vec_free(&next_hops);
	vec_free(&all);
}

/* The kernel lists the routes for one prefix together, the one in use first. */
static void list_routes(struct plan *plan)
{
	const route_list *routes = &plan->snapshot->routes;
	const struct route *listed = NULL;

	vec_each(route, routes) {
		const struct prefix prefix = prefix_v4(route->dest, route->bits);
		struct fg_route entry = {};

		if (route->broadcast ||
		    (listed && listed->dest == route->dest && listed->bits == route->bits))
			continue;
		listed = route;
		for (size_t i = 0; i < FG_MAX_GATEWAYS && route + i < routes->at + routes->count &&
				   (!i || route[i].further_hop);
		     i++)
			entry.hop[i] = (struct fg_first_hop){ route[i].ifindex, route[i].gateway };
		table_add_prefix(plan, TABLE_ROUTES, 0, &prefix, &entry);
	}
}

void plan_arp(struct plan *plan, const struct knowledge *knowledge)
{
	CLEANUP(intern_free) struct intern listed = {};

	vec_each(role, &plan->config->roles)
		if (role->kind == ROLE_ARP_HELPER || role->kind == ROLE_ARP_REQUEST ||
		    role->kind == ROLE_ARP_PUBLISH)
			add_statement(plan, knowledge, role, &listed);
	vec_each(shortcut, &knowledge->shortcuts)
		add_shortcut(plan, knowledge, shortcut, &listed);
	vec_each(route, &plan->snapshot->routes)
		if (knowledge->keep_routes && route->ours && !route->broadcast)
			vec_push(&plan->routes, *route);
	sort_unique(&plan->helpers);
	sort_unique(&plan->third_parties);
	mark_native(plan);
	list_neighbours(plan);
	if (config_find_role(plan->config, ROLE_ARP_HOST) ||
	    config_find_role(plan->config, ROLE_ARP_VERIFY))
		list_routes(plan);
}
