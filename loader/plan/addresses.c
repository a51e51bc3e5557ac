// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "plan/addresses.h"

#include "plan/findings.h"
#include "plan/tables.h"

typedef VEC(struct fg_address) subnet_list;

static bool in_leaf_network(const struct plan *plan, const struct link *link,
			    const struct address *address)
{
	vec_each(rule, &plan->config->rules)
		if (rule->leaves.count && prefix_has(&rule->network, &address->local) &&
		    names_match(&rule->leaves, link->name))
			return true;
	return false;
}

/* A /32 within a subnet of its link is of that subnet, whatever `brd` ifconfig has given it. */
static __be32 broadcast_for(const struct plan *plan, const struct link *link,
			    const struct address *address)
{
	if (address_broadcast(address) || !address_borrowed_broadcast(address))
		return address_broadcast(address);
	vec_each(other, &plan->snapshot->addresses)
		if (other->ifindex == link->ifindex && address_broadcast(other) &&
		    prefix_has(&other->subnet, &address->local))
			return 0;
	return address_borrowed_broadcast(address);
}

static void add_subnet(struct plan *plan, const struct link *link, const struct address *address,
		       subnet_list *subnets)
{
	const __be32 broadcast = broadcast_for(plan, link, address);

	if (!broadcast)
		return;
	vec_each(subnet, subnets)
		if (subnet->broadcast == broadcast)
			return;
	if (subnets->count < FG_MAX_IFACE_SUBNETS)
		vec_push(subnets, (struct fg_address){ address->local.word[3], broadcast,
						       in_leaf_network(plan, link, address) });
	else
		plan_warn(
			plan, 0,
			"%s has more than %d subnets, and the rest get no copies of their own; use 'as all-ones'",
			link->name, FG_MAX_IFACE_SUBNETS);
}

/* Of several addresses the first counts, as it does for the kernel. */
static void take_address(struct plan *plan, const struct link *link, const struct address *address,
			 struct fg_iface *entry, subnet_list *subnets)
{
	struct fg_addr *own6 =
		fg_addr_is_link_local(&address->local) ? &entry->link_local6 : &entry->global6;

	if (!fg_addr_is_v4(&address->local)) {
		if (fg_addr_is_unspecified(own6) && !address->tentative)
			*own6 = address->local;
		return;
	}
	if (!entry->address)
		entry->address = address->local.word[3];
	add_subnet(plan, link, address, subnets);
}

/* A leaf that has no subnet in the network gets its copies on its first. */
static void list_subnets(struct plan *plan, subnet_list *subnets, struct fg_iface *entry)
{
	entry->broadcast = subnets->count ? subnets->at[0].broadcast : FG_ALL_ONES;
	vec_each(subnet, subnets)
		if (subnet->is_leaf && !entry->leaf_broadcast)
			entry->leaf_broadcast = subnet->broadcast;
	if (!entry->leaf_broadcast)
		entry->leaf_broadcast = entry->broadcast;
	if (subnets->count < 2)
		return;
	entry->flags |= FG_IFACE_MANY_SUBNETS;
	vec_each(subnet, subnets) {
		const struct fg_list_key key = { 0, entry->ifindex, subnet - subnets->at };

		subnet->is_leaf |= subnet->broadcast == entry->leaf_broadcast;
		plan->ifaces.at[entry - plan->bpf->ifaces].leaf_subnets += subnet->is_leaf;
		table_add(plan, FG_MAP_ADDRESSES, &key, subnet);
	}
}

void plan_addresses(struct plan *plan, const struct link *link, struct fg_iface *entry)
{
	subnet_list subnets = {};

	vec_each(address, &plan->snapshot->addresses)
		if (address->ifindex == link->ifindex)
			take_address(plan, link, address, entry, &subnets);
	vec_each(address, &plan->snapshot->addresses)
		if (link->has_uppers && address->ifindex != link->ifindex &&
		    plan_iface_ifindex(plan, address->ifindex) == link->ifindex)
			take_address(plan, link, address, entry, &subnets);
	list_subnets(plan, &subnets, entry);
	vec_free(&subnets);
}
