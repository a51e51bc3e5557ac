// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "plan/ifaces.h"

#include <net/if_arp.h>
#include <sys/param.h>

#include "plan/addresses.h"
#include "plan/findings.h"
#include "plan/macvlans.h"
#include "plan/tables.h"
#include "util/intern.h"

static bool is_usable(const struct link *link)
{
	static const uint16_t types[] = { ARPHRD_ETHER,	 ARPHRD_NONE,	 ARPHRD_PPP, ARPHRD_RAWIP,
					  ARPHRD_TUNNEL, ARPHRD_TUNNEL6, ARPHRD_SIT, ARPHRD_IPGRE };

	for (size_t i = 0; i < ARRAY_SIZE(types); i++)
		if (link->type == types[i])
			return !link->master;
	return false;
}

static void explain_unusable(struct plan *plan, unsigned int line, const struct link *link)
{
	const struct short_text master = snapshot_link_name(plan->snapshot, link->master);

	if (link->master)
		plan_warn(plan, line,
			  "%s is a member of %s, so floodgate ignores it; name %s instead",
			  link->name, master.s, master.s);
	else
		plan_warn(plan, line,
			  "%s is neither Ethernet nor an IP tunnel, so floodgate ignores it",
			  link->name);
}

/* If there are too many links, those with the strongest claim get the slots. */
enum claim {
	UNNAMED,
	BY_GLOB,
	BY_GLOB_AND_IN_USE,
	BY_NAME,
};

static enum claim claim_of(const struct link *link, const char *name)
{
	if (!name_is_glob(name))
		return BY_NAME;
	return link_tc_program(link, AT_INGRESS) ? BY_GLOB_AND_IN_USE : BY_GLOB;
}

/* Marks the links that one name or glob stands for. */
static void resolve_name(struct plan *plan, unsigned int line, const char *name, enum claim *claims)
{
	bool found = false;

	vec_each(link, &plan->snapshot->links) {
		enum claim *claim = &claims[link - plan->snapshot->links.at];

		if (!name_matches(name, link->name))
			continue;
		if (is_usable(link))
			*claim = MAX(*claim, claim_of(link, name));
		else if (name_is_glob(name))
			continue;
		else
			explain_unusable(plan, line, link);
		found = true;
	}
	if (found)
		return;
	vec_push(&plan->awaited, text_copy(name));

	AUTO_FREE char *missing = snapshot_missing_link(plan->snapshot, name);

	if (name_is_glob(name))
		plan_warn(plan, line, "no interface matches '%s' yet", name);
	else
		plan_warn(plan, line, "%s", missing);
}

static void resolve_names(struct plan *plan, unsigned int line, const text_list *names,
			  enum claim *claims)
{
	vec_each(name, names) {
		bool added;

		intern_add(&plan->names, *name, strlen(*name), &added);
		if (added)
			resolve_name(plan, line, *name, claims);
	}
}

static void drop_excess(struct plan *plan, enum claim *claims)
{
	const struct link *links = plan->snapshot->links.at, *first_dropped = NULL;
	size_t count = 0;

	for (enum claim claim = BY_NAME; claim > UNNAMED; claim--) {
		for (size_t i = 0; i < plan->snapshot->links.count; i++) {
			if (claims[i] != claim || ++count <= FG_MAX_IFACES)
				continue;
			claims[i] = UNNAMED;
			first_dropped = first_dropped ?: &links[i];
		}
	}
	if (first_dropped)
		plan_warn_limit(
			plan,
			"%zu interfaces match, and the limit is %d, so floodgate ignores %s%s; narrow the globs",
			count, FG_MAX_IFACES, first_dropped->name,
			count > FG_MAX_IFACES + 1 ? " and others" : "");
}

static void choose_ifaces(struct plan *plan)
{
	AUTO_FREE enum claim *claims = allocate(plan->snapshot->links.count * sizeof(*claims));

	vec_each(rule, &plan->config->rules) {
		resolve_names(plan, rule->line, &rule->from, claims);
		resolve_names(plan, rule->line, &rule->to, claims);
	}
	vec_each(role, &plan->config->roles)
		resolve_names(plan, role->line, &role->interfaces, claims);
	drop_excess(plan, claims);
	vec_each(link, &plan->snapshot->links)
		if (claims[link - plan->snapshot->links.at])
			vec_push(&plan->ifaces, (struct iface){ .link = link });
	vec_each(item, &plan->names.items) {
		AUTO_FREE char *name =
			text_format("%.*s", (int)item->size, (const char *)item->bytes);
		const struct fg_iface_set set = ifaces_named(plan, &(text_list){ &name, 1, 1 });

		vec_push(&plan->named, set);
	}
}

static void describe_iface(struct plan *plan, uint32_t slot)
{
	const struct link *link = plan->ifaces.at[slot].link;
	const struct fg_ifindex_key key = { .ifindex = link->ifindex };
	struct fg_iface *entry = &plan->bpf->ifaces[slot];

	entry->ifindex = link->ifindex;
	entry->mtu = link->mtu;
	entry->mac = link->mac;
	entry->flags = (link_is_up(link) ? 0 : FG_IFACE_DOWN) |
		       (link->has_uppers ? FG_IFACE_HAS_UPPERS : 0) |
		       (link_has_containers(link) ? FG_IFACE_HAS_CONTAINERS : 0) |
		       (link->has_container_ipvlans ? FG_IFACE_SHARES_MAC : 0) |
		       (link_is_ethernet(link) ? 0 : FG_IFACE_NO_ETHERNET);
	if (plan->config->rules.count && !link_has_egress_hook(plan->snapshot, link)) {
		entry->flags |= FG_IFACE_NO_EGRESS_HOOK;
		plan->finishes_on_loopback = true;
	}
	plan_addresses(plan, link, entry);
	plan->bpf->iface_cache[link->ifindex % ARRAY_SIZE(plan->bpf->iface_cache)] =
		(struct fg_cached_iface){ link->ifindex, link->mac, slot };
	table_add(plan, FG_MAP_SLOTS, &key, &slot);
}

static void list_peers(struct plan *plan, const struct role *role, struct fg_iface *entry)
{
	const struct fg_ifindex_key key = { .ifindex = entry->ifindex };
	struct fg_peers peers = {};

	if (entry->flags & FG_IFACE_PEERS)
		return;
	entry->flags |= FG_IFACE_PEERS | (role->peers.count ? 0 : FG_IFACE_LEARNS_PEERS);
	for (size_t i = 0; i < role->peers.count; i++)
		peers.peer[i] = (struct fg_peer){ role->peers.at[i].addr, UINT64_MAX };
	table_add(plan, FG_MAP_PEERS, &key, &peers);
}

static void give_role(struct plan *plan, const struct role *role)
{
	static const uint32_t flags[ROLE_ARP_LEARN + 1] = {
		[ROLE_ARP_ROUTER] = FG_IFACE_ARP_ROUTER,
		[ROLE_ARP_HOST] = FG_IFACE_ARP_HOST | FG_IFACE_ARP_HELPED,
		[ROLE_ARP_HELPER] = FG_IFACE_ARP_HELPED,
		[ROLE_ARP_REQUEST] = FG_IFACE_ARP_HELPED,
		[ROLE_ARP_VERIFY] = FG_IFACE_ARP_VERIFY,
		[ROLE_ARP_LEARN] = FG_IFACE_ARP_HELPED,
	};
	const struct fg_iface_set ifaces = ifaces_named(plan, &role->interfaces);

	iface_set_each(slot, &ifaces) {
		if (role->kind == ROLE_PEERS)
			list_peers(plan, role, &plan->bpf->ifaces[slot]);
		plan->bpf->ifaces[slot].flags |= flags[role->kind];
	}
}

/* What RPF falls back on: by interface for a strict check, and in scope 0 for a loose one. */
static void list_subnets(struct plan *plan)
{
	vec_each(address, &plan->snapshot->addresses) {
		const struct link *link =
			snapshot_link(plan->snapshot, plan_iface_ifindex(plan, address->ifindex));

		if (!link || (link->flags & IFF_LOOPBACK) ||
		    address->subnet.bits <=
			    (fg_addr_is_v4(&address->local) ? FG_V4_OFFSET_BITS : 0))
			continue;
		table_add_prefix(plan, FG_MAP_SUBNETS, 0, &address->subnet, &link->ifindex);
		if (plan_slot(plan, link->ifindex) != FG_NO_SLOT)
			table_add_prefix(plan, FG_MAP_SUBNETS, link->ifindex, &address->subnet,
					 &link->ifindex);
	}
}

void plan_ifaces(struct plan *plan)
{
	choose_ifaces(plan);
	plan_macvlans(plan);
	plan->bpf->settings.iface_count = plan->ifaces.count;
	/* Some drivers give XDP an ifindex of 0, which an empty cache entry would map to slot 0. */
	plan->bpf->iface_cache[0].slot = FG_NO_SLOT;
	for (size_t slot = 0; slot < plan->ifaces.count; slot++)
		describe_iface(plan, slot);
	vec_each(role, &plan->config->roles)
		give_role(plan, role);
	list_subnets(plan);
}
