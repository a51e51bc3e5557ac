// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "plan/dests.h"

#include "config/services.h"
#include "plan/all_subnets.h"
#include "plan/findings.h"
#include "plan/shares.h"
#include "plan/tables.h"

#define KIND(kind) (1U << (kind))

struct dests {
	struct plan *plan;
	struct classes *classes;
	struct intern addresses;
	VEC(struct fg_dest) entries; /* one for each address */
};

static const struct rule *rule_of(const struct dests *dests, const struct clause *clause)
{
	return &dests->plan->config->rules.at[clause->rule];
}

static bool is_group(const struct clause *clause)
{
	return fg_addr_is_multicast(&clause->dest.addr);
}

/*
 * Returns the class of a list that starts with an enum reach, or 0 if it has no clause. Frees it.
 */
static uint32_t class_of(struct dests *dests, index_list *list)
{
	uint32_t class = 0;

	if (list->count > 1)
		class = 1 + intern_add(&dests->classes->dests, list->at,
				       list->count * sizeof(*list->at), NULL);
	vec_free(list);
	return class;
}

/* Picks the clauses that match an address other than a group. */
struct selection {
	enum reach reach;
	unsigned int kinds;
	uint32_t egress;    /* REACH_DIRECTED */
	bool hairpin;	    /* REACH_DIRECTED: from that egress itself */
	__be32 all_subnets; /* or 0 */
	__be32 listed;	    /* picks the clauses that list this broadcast address, */
	bool only_listed;   /* and then not those for any broadcast */
	bool ipv6;	    /* REACH_UNICAST */
	bool only_unicast;  /* REACH_UNICAST: only the rules with `unicast` */
};

static bool selects(const struct dests *dests, const struct selection *selection,
		    const struct clause *clause)
{
	const struct rule *rule = rule_of(dests, clause);

	if (!(selection->kinds & KIND(rule->policy.kind)))
		return false;
	if (selection->reach == REACH_UNICAST)
		return clause->ports && clause->dest.bits == 128 &&
		       (rule->unicast || !selection->only_unicast) &&
		       fg_addr_is_v4(&clause->dest.addr) != selection->ipv6;
	if (selection->hairpin)
		return rule_hairpins(rule, dests->plan->ifaces.at[selection->egress].link->name);
	if (selection->reach == REACH_DIRECTED)
		return fg_iface_set_has(&dests->plan->rules.at[clause->rule].to, selection->egress);
	if (may_be_broadcast(&clause->dest.addr))
		return clause->dest.addr.word[3] == selection->listed;
	return !is_group(clause) && !selection->only_listed &&
	       (!selection->all_subnets ||
		prefix_all_ones(&rule->network) == selection->all_subnets);
}

static uint32_t select_class(struct dests *dests, struct selection selection)
{
	index_list list = {};

	vec_push(&list, selection.reach);
	vec_each(clause, &dests->classes->clauses)
		if (selects(dests, &selection, clause))
			vec_push(&list, clause - dests->classes->clauses.at);
	return class_of(dests, &list);
}

/* The first kind that an address is given stands. */
static struct fg_dest *add_dest(struct dests *dests, struct fg_addr addr, enum fg_dest_kind kind,
				uint32_t class)
{
	bool added;
	const uint32_t index = intern_add(&dests->addresses, &addr, sizeof(addr), &added);

	if (added)
		vec_push(&dests->entries, (struct fg_dest){ .kind = kind, .class = class });
	return &dests->entries.at[index];
}

/* These are the first classes, and so their numbers are small. A tunnel has no link broadcast. */
static void add_hairpin_classes(struct dests *dests)
{
	for (uint32_t slot = 0; slot < dests->plan->ifaces.count; slot++) {
		struct fg_iface *iface = &dests->plan->bpf->ifaces[slot];

		if (!(iface->flags & (FG_IFACE_NO_ETHERNET | FG_IFACE_PEERS)))
			iface->hairpin_class = select_class(
				dests, (struct selection){ REACH_DIRECTED, KIND(FG_DIRECTED),
							   .egress = slot, .hairpin = true });
	}
}

static void add_subnet(struct dests *dests, __be32 broadcast, uint32_t slot, uint32_t relay_class)
{
	struct fg_dest *dest = add_dest(dests, fg_addr_v4(broadcast), FG_DEST_SUBNET, relay_class);

	if (dest->kind != FG_DEST_SUBNET || slot == FG_NO_SLOT)
		return;
	fg_iface_set_add(&dest->owners, slot);

	const uint32_t class = select_class(
		dests, (struct selection){ REACH_DIRECTED, KIND(FG_DIRECTED), .egress = slot });

	if (!dest->directed_class) {
		dest->directed_class = class;
		dest->directed_slot = slot;
	} else if (class && class != dest->directed_class) {
		const struct iface *ifaces = dests->plan->ifaces.at;

		plan_warn(
			dests->plan, 0,
			"%s and %s are both on the subnet of %s, and only the 'directed' rules for %s apply to it",
			ifaces[dest->directed_slot].link->name, ifaces[slot].link->name,
			v4_text(broadcast).s, ifaces[dest->directed_slot].link->name);
	}
}

static void add_own_addresses(struct dests *dests)
{
	const unsigned int peer_kinds =
		KIND(FG_RELAY) | KIND(FG_FLOOD) | KIND(FG_SUBNETS) | KIND(FG_MULTICAST);
	const struct plan *plan = dests->plan;
	uint32_t peer_class[2] = {}, unicast_class[2];

	for (int ipv6 = 0; ipv6 < 2; ipv6++) {
		struct selection selection = { REACH_UNICAST, peer_kinds, .ipv6 = ipv6 };

		if (config_find_role(plan->config, ROLE_PEERS))
			peer_class[ipv6] = select_class(dests, selection);
		selection.only_unicast = true;
		unicast_class[ipv6] = select_class(dests, selection);
	}
	vec_each(address, &plan->snapshot->addresses) {
		const bool ipv6 = !fg_addr_is_v4(&address->local);
		struct fg_dest *own =
			add_dest(dests, address->local, FG_DEST_OWN, peer_class[ipv6]);
		const uint32_t slot = plan_slot(plan, plan_iface_ifindex(plan, address->ifindex));

		if (slot != FG_NO_SLOT)
			fg_iface_set_add(&own->owners, slot);
		if (addr_is_routable(&address->local) || slot != FG_NO_SLOT)
			own->unicast_class = unicast_class[ipv6];
	}
}

static void add_subnets(struct dests *dests, uint32_t relay_class)
{
	const struct plan *plan = dests->plan;

	vec_each(address, &plan->snapshot->addresses) {
		const uint32_t slot = plan_slot(plan, plan_iface_ifindex(plan, address->ifindex));

		if (!address_broadcast(address))
			continue;
		add_subnet(dests, address_broadcast(address), slot, relay_class);
		if (address->broadcast)
			add_subnet(dests, address->broadcast, slot, relay_class);
	}
}

/* ifconfig gives a /32 the broadcast address of its class, so a `subnets` statement goes first. */
static void add_borrowed_broadcasts(struct dests *dests, uint32_t relay_class)
{
	const struct plan *plan = dests->plan;

	vec_each(address, &plan->snapshot->addresses) {
		const uint32_t slot = plan_slot(plan, plan_iface_ifindex(plan, address->ifindex));

		if (slot != FG_NO_SLOT && address_borrowed_broadcast(address))
			add_subnet(dests, address_borrowed_broadcast(address), slot, relay_class);
	}
}

static bool is_in_attached_subnet(const struct plan *plan, const struct fg_addr *addr)
{
	vec_each(address, &plan->snapshot->addresses)
		if (prefix_has(&address->subnet, addr))
			return true;
	return false;
}

/*
 * RFC 922, 7.1, holds for the other networks on a link too. Inside an attached subnet, that
 * subnet's mask says which address is the broadcast.
 */
static void add_foreign_networks(struct dests *dests)
{
	vec_each(role, &dests->plan->config->roles) {
		if (role->kind < ROLE_ARP_ROUTER || !prefix_has_broadcast(&role->prefix))
			continue;

		const struct fg_addr last = fg_addr_v4(prefix_all_ones(&role->prefix));
		const struct fg_iface_set ifaces = ifaces_named(dests->plan, &role->interfaces);

		if (is_in_attached_subnet(dests->plan, &last))
			continue;

		struct fg_dest *dest = add_dest(dests, last, FG_DEST_FOREIGN, 0);

		if (dest->kind == FG_DEST_FOREIGN)
			iface_set_join(&dest->owners, &ifaces);
	}
}

static void add_network(struct dests *dests, unsigned int line, const struct prefix *network)
{
	const __be32 all_ones = prefix_all_ones(network);
	const struct fg_addr addr = fg_addr_v4(all_ones);
	const uint32_t class = select_class(
		dests, (struct selection){ .kinds = KIND(FG_SUBNETS), .all_subnets = all_ones });

	if (add_dest(dests, addr, FG_DEST_ALL_SUBNETS, class)->kind == FG_DEST_ALL_SUBNETS)
		plan_all_subnets_route(dests->plan, network);
	else
		plan_refuse(
			dests->plan, line,
			"%s is already an address of an attached subnet, so it cannot stand for all of %s; use 'directed' or 'relay', or a wider network",
			addr_text(&addr).s, prefix_text(network).s);
}

static void add_networks(struct dests *dests)
{
	vec_each(role, &dests->plan->config->roles)
		if (role->kind == ROLE_SUBNETS_HOST)
			add_network(dests, role->line, &role->prefix);
	vec_each(rule, &dests->plan->config->rules)
		if (rule->policy.kind == FG_SUBNETS)
			add_network(dests, rule->line, &rule->network);
}

/* On a link that has this subnet, the rules for any broadcast match too. */
static void add_listed_broadcast(struct dests *dests, const struct clause *clause)
{
	struct selection selection = { .kinds = KIND(FG_RELAY),
				       .listed = clause->dest.addr.word[3] };
	struct fg_dest *dest = add_dest(dests, clause->dest.addr, FG_DEST_FOREIGN, 0);

	if (dest->kind != FG_DEST_SUBNET && dest->kind != FG_DEST_FOREIGN) {
		plan_refuse(dests->plan, rule_of(dests, clause)->line,
			    "%s cannot be in 'group', since it is %s",
			    addr_text(&clause->dest.addr).s,
			    dest->kind == FG_DEST_OWN ? "an address of the router; use 'unicast'"
						      : "the address of a 'subnets' statement");
		return;
	}
	if (dest->listed_class)
		return;
	if (dest->kind == FG_DEST_SUBNET)
		dest->class = select_class(dests, selection);
	selection.only_listed = true;
	dest->listed_class = select_class(dests, selection);
}

/* The clauses of each distinct group or prefix. */
struct group_index {
	struct intern prefixes;
	VEC(index_list) clauses;
	bool has_length[129];
};

static bool takes_group(const struct dests *dests, const struct clause *clause,
			const struct prefix *group)
{
	return rule_of(dests, clause)->policy.kind != FG_MULTICAST || group->bits < 128 ||
	       multicast_item_has(&clause->dest, &group->addr);
}

static uint32_t group_class(struct dests *dests, const struct group_index *groups,
			    const struct prefix *group)
{
	const bool exact_only = group->bits == 128 && fg_group_is_link_local(&group->addr);
	index_list list = {};

	vec_push(&list, REACH_PLAIN);
	for (unsigned int bits = exact_only ? 128 : 0; bits <= group->bits; bits++) {
		const struct prefix wider = prefix_of(&group->addr, bits);
		const uint32_t index = groups->has_length[bits] ? intern_find(&groups->prefixes,
									      &wider, sizeof(wider))
								: NOT_INTERNED;

		if (index < groups->clauses.count)
			vec_each(clause, &groups->clauses.at[index])
				if (takes_group(dests, &dests->classes->clauses.at[*clause], group))
					vec_push(&list, *clause);
	}
	vec_sort(&list, index_compare);
	return class_of(dests, &list);
}

/* `share` has no clauses, and still needs its groups. A `multicast` prefix has to leave them out.
 */
static const char *const shared_services[] = { "mdns", "mdns6", "ssdp", "ssdp6" };

static struct fg_iface_set ifaces_sharing_group(const struct plan *plan, const struct prefix *group)
{
	static const uint16_t ports[] = { FG_MDNS_PORT, FG_SSDP_PORT, FG_WSD_PORT };
	struct fg_iface_set all = {};

	for (size_t i = 0; i < ARRAY_SIZE(ports) && group->bits == 128; i++) {
		if (!fg_is_discovery_group(&group->addr, ports[i]))
			continue;

		const struct fg_iface_set ifaces = ifaces_sharing(plan, ports[i]);

		iface_set_join(&all, &ifaces);
	}
	return all;
}

/* The draft, section 3: a node is a member of its rules' groups, whatever its applications do. */
static void join(struct dests *dests, const struct prefix *group, const index_list *clauses)
{
	struct plan *plan = dests->plan;
	struct fg_iface_set ifaces = ifaces_sharing_group(plan, group);

	vec_each(index, clauses) {
		const struct planned_rule *rule =
			&plan->rules.at[dests->classes->clauses.at[*index].rule];

		/* The daemon joins those while they have members. */
		if (rule->bpf.policy.kind == FG_MULTICAST)
			continue;
		iface_set_join(&ifaces, &rule->from);
		/* A loop through another relay may begin there; see overhear(). */
		if (rule->bpf.policy.masquerade)
			iface_set_join(&ifaces, &rule->to);
	}
	iface_set_each(slot, &ifaces) {
		struct iface *iface = &plan->ifaces.at[slot];

		if (!link_is_ethernet(iface->link))
			continue;
		iface->receives_groups = true;
		if (group->bits == 128)
			vec_push(&plan->memberships,
				 (struct membership){ iface->link->ifindex, group->addr });
	}
}

static index_list *clauses_of(struct group_index *groups, struct prefix group)
{
	const uint32_t index = intern_add(&groups->prefixes, &group, sizeof(group), NULL);

	if (index == groups->clauses.count)
		vec_push(&groups->clauses, (index_list){});
	groups->has_length[group.bits] = true;
	return &groups->clauses.at[index];
}

static void add_groups(struct dests *dests)
{
	const bool needs_discovery =
		dests->plan->shares.count || dests->plan->bpf->settings.has_multicast;
	struct group_index groups = {};

	vec_each(clause, &dests->classes->clauses) {
		index_list *clauses = is_group(clause) ? clauses_of(&groups, clause->dest) : NULL;

		if (clauses)
			vec_push(clauses, clause - dests->classes->clauses.at);
	}
	for (size_t i = 0; i < ARRAY_SIZE(shared_services) && needs_discovery; i++)
		for (const struct endpoint *end = service_named(shared_services[i])->endpoints;
		     end->ports[0]; end++)
			clauses_of(&groups, endpoint_group(end));
	vec_each(clauses, &groups.clauses) {
		const struct prefix *group =
			groups.prefixes.items.at[clauses - groups.clauses.at].bytes;
		const struct fg_dest dest = { .kind = FG_DEST_GROUP,
					      .class = group_class(dests, &groups, group) };

		if (group->bits == 128)
			add_dest(dests, group->addr, FG_DEST_GROUP, dest.class);
		else
			table_add_prefix(dests->plan, FG_MAP_GROUPS, 0, group, &dest);
		join(dests, group, clauses);
	}
	vec_each(clauses, &groups.clauses)
		vec_free(clauses);
	vec_free(&groups.clauses);
	intern_free(&groups.prefixes);
}

/* Unicast for the router stays on the early exit unless some statement has a use for it. */
static void write_dests(const struct dests *dests)
{
	struct plan *plan = dests->plan;
	const bool needs_own =
		plan->bpf->settings.masquerade || plan->shares.count ||
		(plan->bpf->settings.has_multicast && config_find_role(plan->config, ROLE_PEERS)) ||
		config_find_role(plan->config, ROLE_ARP_HOST) ||
		config_find_role(plan->config, ROLE_ARP_VERIFY);

	vec_each(dest, &dests->entries) {
		const struct fg_addr_key key = { .addr = *(struct fg_addr *)dests->addresses.items
								  .at[dest - dests->entries.at]
								  .bytes };
		__u8 *prefilter = &plan->bpf->prefilter[fg_prefilter_index(key.addr.word[3])];
		const bool has_rules = dest->class || dest->directed_class || dest->listed_class;

		*prefilter |= FG_PREFILTER_SOURCE;
		if (has_rules || (dest->kind == FG_DEST_OWN && needs_own))
			*prefilter |= FG_PREFILTER_DEST;
		if (has_rules)
			plan->bpf->dest_cache[fg_cache_index(key.addr.word[3])] =
				(struct fg_cached_dest){ key.addr, *dest };
		table_add(plan, FG_MAP_DESTS, &key, dest);
	}
	plan->bpf->settings.group_prefixes = plan->tables[FG_MAP_GROUPS].count;
}

void plan_dests(struct plan *plan, struct classes *classes)
{
	struct dests dests = { .plan = plan, .classes = classes };

	list_clauses(plan, classes);
	add_hairpin_classes(&dests);
	add_dest(&dests, fg_addr_v4(FG_ALL_ONES), FG_DEST_ALL_ONES,
		 select_class(&dests,
			      (struct selection){ .kinds = KIND(FG_RELAY) | KIND(FG_FLOOD) }));
	add_own_addresses(&dests);

	const uint32_t relay_class =
		select_class(&dests, (struct selection){ .kinds = KIND(FG_RELAY) });

	add_subnets(&dests, relay_class);
	add_networks(&dests);
	add_borrowed_broadcasts(&dests, relay_class);
	add_groups(&dests);
	add_foreign_networks(&dests);
	vec_each(clause, &classes->clauses)
		if (may_be_broadcast(&clause->dest.addr))
			add_listed_broadcast(&dests, clause);
	write_dests(&dests);
	intern_free(&dests.addresses);
	vec_free(&dests.entries);
}
