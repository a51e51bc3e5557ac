// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "plan/arp.h"

#include "plan/arp_conditions.h"
#include "plan/arp_routes.h"
#include "plan/findings.h"
#include "plan/tables.h"

/* Of two entries for one of these, the first counts. */
struct scoped_prefix {
	struct prefix prefix;
	uint32_t scope;
};

static void add_no_helper(struct plan *plan, uint32_t scope, const struct prefix *prefix,
			  struct intern *listed)
{
	const struct scoped_prefix key = { *prefix, scope };
	bool added;

	intern_add(listed, &key, sizeof(key), &added);
	if (added)
		table_add_prefix(plan, FG_MAP_HELPERS, scope, prefix, &(struct fg_helper){});
}

/* Returns false if there is no room for the helper. */
static bool add_helper(struct plan *plan, const struct shortcut *shortcut, struct intern *listed)
{
	const struct prefix prefix =
		shortcut->next_hop ? prefix_v4(shortcut->next_hop, 32) : shortcut->prefix;
	const struct scoped_prefix key = { prefix, shortcut->ifindex };

	if (!shortcut->helper || !plan_allows_shortcuts(plan, shortcut->ifindex) ||
	    intern_find(listed, &key, sizeof(key)) != NOT_INTERNED)
		return true;
	if (plan->tables[FG_MAP_HELPERS].count >= FG_MAX_PREFIXES) {
		plan_exceed(plan, "prefixes with helpers", FG_MAX_PREFIXES);
		return false;
	}
	intern_add(listed, &key, sizeof(key), NULL);

	const struct fg_mac *mac =
		snapshot_resolved(plan->snapshot, shortcut->ifindex, shortcut->helper);
	const struct fg_helper helper = { shortcut->helper, mac ? *mac : (struct fg_mac){},
					  mac != NULL, shortcut->origin };

	table_add_prefix(plan, FG_MAP_HELPERS, shortcut->ifindex, &prefix, &helper);
	vec_push(&plan->helpers, (struct hop){ shortcut->ifindex, shortcut->helper });
	return true;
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
			table_add_prefix(plan, FG_MAP_ARP_NETWORKS, ifindex, &role->prefix,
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

static bool is_inside_helpers_prefix(const struct plan *plan, const struct route *route)
{
	const struct prefix prefix = prefix_v4(route->dest, route->bits);

	vec_each(role, &plan->config->roles)
		if (role->kind == ROLE_ARP_HELPER && role->prefix.bits < prefix.bits &&
		    prefix_has(&role->prefix, &prefix.addr) &&
		    names_match(&role->interfaces,
				snapshot_link_name(plan->snapshot, route->ifindex).s))
			return true;
	return false;
}

/* Whether a helper may be given for what the kernel would ask by ordinary ARP without us. */
static bool may_be_helped(const struct plan *plan, const struct route *first_hop)
{
	return (plan_iface_flags(plan, first_hop->ifindex) & FG_IFACE_ARP_HELPED) &&
	       (first_hop->gateway || config_find_role(plan->config, ROLE_ARP_LEARN) ||
		is_inside_helpers_prefix(plan, first_hop));
}

static void mark_routed(struct plan *plan, struct intern *listed)
{
	route_list first_hops = {};

	route_table_first_hops(&plan->snapshot->routes, true, &first_hops);
	vec_each(hop, &first_hops) {
		const struct prefix asked = hop->gateway ? prefix_v4(hop->gateway, 32)
							 : prefix_v4(hop->dest, hop->bits);

		if (may_be_helped(plan, hop))
			add_no_helper(plan, hop->ifindex + FG_SCOPE_ROUTED, &asked, listed);
	}
	vec_free(&first_hops);
}

/* Ordinary ARP serves the attached subnets, and it alone may resolve a helper (3.2). */
static void mark_native(struct plan *plan)
{
	const struct fg_helper none = {};

	vec_each(address, &plan->snapshot->addresses)
		if (fg_addr_is_v4(&address->local) &&
		    (plan_iface_flags(plan, address->ifindex) & FG_IFACE_ARP_HELPED))
			table_add_prefix(plan, FG_MAP_HELPERS, address->ifindex, &address->subnet,
					 &none);
	vec_each(helper, &plan->helpers) {
		const struct prefix host = prefix_v4(helper->addr, 32);

		table_add_prefix(plan, FG_MAP_HELPERS, helper->ifindex, &host, &none);
	}
}

/* Figure 4 asks whether a target is a next hop, and what the administered table has for it. */
static void list_neighbours(struct plan *plan)
{
	const bool publishes = config_find_role(plan->config, ROLE_ARP_PUBLISH);
	hop_list next_hops = {}, all = {};
	route_list gateways = {};

	route_table_first_hops(&plan->snapshot->routes, false, &gateways);
	vec_each(route, &plan->routes)
		vec_push(&gateways, *route);
	vec_each(hop, &gateways)
		if (hop->gateway && (plan_iface_flags(plan, hop->ifindex) & FG_IFACE_ARP_ROUTER))
			vec_push(&next_hops, (struct hop){ hop->ifindex, hop->gateway });
	vec_free(&gateways);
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
		table_add(plan, FG_MAP_NEIGHBOURS, &key, &entry);
	}
	vec_free(&next_hops);
	vec_free(&all);
}

static bool reads_redirects(const struct config *config)
{
	return config_find_role(config, ROLE_ARP_HOST) || config_find_role(config, ROLE_ARP_VERIFY);
}

/* With a part of the table, the datapath would take Redirects from the wrong routers. */
static bool routes_fit(const struct plan *plan)
{
	return reads_redirects(plan->config) &&
	       plan->snapshot->routes.prefixes.count <= FG_MAX_ROUTES;
}

bool plan_arp_is_outdated(const struct plan *plan, const struct route_journal *journal)
{
	const bool helps = plan->helpers.count || config_find_role(plan->config, ROLE_ARP_LEARN);

	vec_each(hop, &journal->first_hops)
		if ((helps && may_be_helped(plan, hop)) ||
		    (hop->gateway && (plan_iface_flags(plan, hop->ifindex) & FG_IFACE_ARP_ROUTER)))
			return true;
	return journal->answer_changed || plan->copies_routes != routes_fit(plan);
}

/* A route to a foreign address would be a black hole without its helper, so both are left out. */
static void add_helpers(struct plan *plan, const shortcut_list *shortcuts, shortcut_list *taken,
			struct intern *listed)
{
	vec_each(shortcut, shortcuts)
		if (add_helper(plan, shortcut, listed))
			vec_push(taken, *shortcut);
}

void plan_arp(struct plan *plan, const struct knowledge *knowledge)
{
	CLEANUP(intern_free) struct intern listed = {};
	shortcut_list stated = {}, configured = {};
	struct knowledge usable = *knowledge;

	usable.shortcuts = (shortcut_list){};
	vec_each(role, &plan->config->roles)
		if (role->kind == ROLE_ARP_HELPER || role->kind == ROLE_ARP_REQUEST ||
		    role->kind == ROLE_ARP_PUBLISH)
			add_statement(plan, role, &stated);
	add_helpers(plan, &stated, &configured, &listed);
	vec_each(role, &plan->config->roles)
		if (role->kind == ROLE_ARP_REQUEST || role->kind == ROLE_ARP_PUBLISH)
			mark_configured(plan, role, &listed);
	add_helpers(plan, &knowledge->shortcuts, &usable.shortcuts, &listed);
	hops_sort_unique(&plan->helpers);
	plan_arp_routes(plan, &configured, &usable);
	mark_native(plan);
	if (plan->helpers.count)
		mark_routed(plan, &listed);
	vec_free(&stated);
	vec_free(&configured);
	vec_free(&usable.shortcuts);
	list_neighbours(plan);
	plan->copies_routes = routes_fit(plan);
	if (reads_redirects(plan->config) && !plan->copies_routes)
		plan_warn_limit(
			plan,
			"the routing table has more than %d prefixes, so 'arp host' and 'arp verify' learn nothing from Redirects",
			FG_MAX_ROUTES);
}
