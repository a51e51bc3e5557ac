// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "plan/arp.h"

#include "plan/arp_conditions.h"
#include "plan/arp_routes.h"
#include "plan/tables.h"

/* Of two entries for one address, the first counts. */
static bool is_new(struct intern *listed, uint32_t scope, const struct prefix *prefix)
{
	const struct {
		struct prefix prefix;
		uint32_t scope;
	} key = { *prefix, scope };
	bool added;

	intern_add(listed, &key, sizeof(key), &added);
	return added;
}

static void add_no_helper(struct plan *plan, uint32_t scope, const struct prefix *prefix,
			  struct intern *listed)
{
	if (is_new(listed, scope, prefix))
		table_add_prefix(plan, TABLE_HELPERS, scope, prefix, &(struct fg_helper){});
}

static void add_helper(struct plan *plan, const struct shortcut *shortcut, struct intern *listed)
{
	const struct prefix prefix =
		shortcut->next_hop ? prefix_v4(shortcut->next_hop, 32) : shortcut->prefix;

	if (!shortcut->helper || !plan_allows_shortcuts(plan, shortcut->ifindex) ||
	    !is_new(listed, shortcut->ifindex, &prefix))
		return;

	const struct fg_mac *mac =
		snapshot_resolved(plan->snapshot, shortcut->ifindex, shortcut->helper);
	const struct fg_helper helper = { shortcut->helper, mac ? *mac : (struct fg_mac){},
					  mac != NULL, shortcut->origin };

	table_add_prefix(plan, TABLE_HELPERS, shortcut->ifindex, &prefix, &helper);
	vec_push(&plan->helpers, (struct hop){ shortcut->ifindex, shortcut->helper });
}

static void add_statement(struct plan *plan, const struct role *role, shortcut_list *configured)
{
	const struct fg_iface_set ifaces = ifaces_named(plan, &role->interfaces);
	const struct fg_arp_network network = { role->mac, role->kind == ROLE_ARP_PUBLISH };

	iface_set_each(slot, &ifaces) {
		const uint32_t ifindex = plan->bpf->ifaces[slot].ifindex;

		if (role->kind == ROLE_ARP_HELPER)
			vec_push(configured, (struct shortcut){ .prefix = role->prefix,
								.ifindex = ifindex,
								.helper = role->helper,
								.detour = role->helper,
								.origin = FG_ORIGIN_CONFIG });
		else
			table_add_prefix(plan, TABLE_ARP_NETWORKS, ifindex, &role->prefix,
					 &network);
	}
}

/* 3.1: a network whose procedure is configured has no helper, though a wider prefix may. */
static void mark_configured(struct plan *plan, const struct role *role, struct intern *listed)
{
	const struct fg_iface_set ifaces = ifaces_named(plan, &role->interfaces);

	iface_set_each(slot, &ifaces)
		add_no_helper(plan, plan->bpf->ifaces[slot].ifindex, &role->prefix, listed);
}

static bool is_inside_helpers_prefix(const shortcut_list *configured, uint32_t ifindex,
				     const struct prefix *prefix)
{
	vec_each(shortcut, configured)
		if (shortcut->ifindex == ifindex && shortcut->prefix.bits < prefix->bits &&
		    prefix_has(&shortcut->prefix, &prefix->addr))
			return true;
	return false;
}

/* Other people's routes, for which the kernel would ask by ordinary ARP without us. */
static void mark_routed(struct plan *plan, const shortcut_list *configured, struct intern *listed)
{
	const bool learns = config_find_role(plan->config, ROLE_ARP_LEARN);

	vec_each(route, &plan->snapshot->routes) {
		const struct prefix asked = route->gateway ? prefix_v4(route->gateway, 32)
							   : prefix_v4(route->dest, route->bits);

		if (!route_is_ours(route) &&
		    (plan_iface_flags(plan, route->ifindex) & FG_IFACE_ARP_HELPED) &&
		    (route->gateway || learns ||
		     is_inside_helpers_prefix(configured, route->ifindex, &asked)) &&
		    plan->tables[TABLE_HELPERS].count < FG_MAX_PREFIXES)
			add_no_helper(plan, route->ifindex + FG_SCOPE_ROUTED, &asked, listed);
	}
}

/* Ordinary ARP serves the attached subnets, and it alone may resolve a helper (3.2). */
static void mark_native(struct plan *plan)
{
	const struct fg_helper none = {};

	vec_each(address, &plan->snapshot->addresses)
		if (fg_addr_is_v4(&address->local) &&
		    (plan_iface_flags(plan, address->ifindex) & FG_IFACE_ARP_HELPED))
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
		if (route->gateway &&
		    (plan_iface_flags(plan, route->ifindex) & FG_IFACE_ARP_ROUTER))
			vec_push(&next_hops, (struct hop){ route->ifindex, route->gateway });
	/* This router cannot reach these directly, but the nodes that ask for them may. */
	vec_each(hop, &plan->detoured)
		if (plan_iface_flags(plan, hop->ifindex) & FG_IFACE_ARP_ROUTER)
			vec_push(&next_hops, *hop);
	hops_sort_unique(&next_hops);
	vec_each(hop, &next_hops)
		vec_push(&all, *hop);
	vec_each(neighbour, &plan->snapshot->neighbours)
		if (publishes && neighbour->permanent &&
		    (plan_iface_flags(plan, neighbour->ifindex) & FG_IFACE_ARP_ROUTER))
			vec_push(&all, (struct hop){ neighbour->ifindex, neighbour->addr });
	hops_sort_unique(&all);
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
	shortcut_list configured = {};

	vec_each(role, &plan->config->roles)
		if (role->kind == ROLE_ARP_HELPER || role->kind == ROLE_ARP_REQUEST ||
		    role->kind == ROLE_ARP_PUBLISH)
			add_statement(plan, role, &configured);
	vec_each(shortcut, &configured)
		add_helper(plan, shortcut, &listed);
	vec_each(role, &plan->config->roles)
		if (role->kind == ROLE_ARP_REQUEST || role->kind == ROLE_ARP_PUBLISH)
			mark_configured(plan, role, &listed);
	vec_each(shortcut, &knowledge->shortcuts)
		add_helper(plan, shortcut, &listed);
	hops_sort_unique(&plan->helpers);
	plan_arp_routes(plan, &configured, knowledge);
	mark_native(plan);
	if (plan->helpers.count)
		mark_routed(plan, &configured, &listed);
	vec_free(&configured);
	list_neighbours(plan);
	if (config_find_role(plan->config, ROLE_ARP_HOST) ||
	    config_find_role(plan->config, ROLE_ARP_VERIFY))
		list_routes(plan);
}
