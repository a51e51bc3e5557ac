// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "plan/snapshot.h"

#include <net/if_arp.h>

#include "config/hints.h"
#include "util/suggest.h"

int link_compare(const void *a, const void *b)
{
	return COMPARE(((const struct link *)a)->ifindex, ((const struct link *)b)->ifindex);
}

int neighbour_compare(const void *a, const void *b)
{
	const struct neighbour *x = a, *y = b;

	return x->ifindex != y->ifindex ? COMPARE(x->ifindex, y->ifindex)
					: COMPARE(x->addr, y->addr);
}

struct link *snapshot_link(const struct snapshot *snapshot, uint32_t ifindex)
{
	const struct link key = { .ifindex = ifindex };

	return vec_search(&snapshot->links, &key, link_compare);
}

const struct link *snapshot_link_named(const struct snapshot *snapshot, const char *name)
{
	vec_each(link, &snapshot->links)
		if (!strcmp(link->name, name))
			return link;
	return NULL;
}

struct short_text snapshot_link_name(const struct snapshot *snapshot, uint32_t ifindex)
{
	const struct link *link = snapshot_link(snapshot, ifindex);
	struct short_text text;

	snprintf(text.s, sizeof(text.s), "%s", link ? link->name : "(removed)");
	return text;
}

char *snapshot_missing_link(const struct snapshot *snapshot, const char *name)
{
	struct suggestion suggestion = { .typed = name };
	AUTO_FREE char *hint = hint_for_interface(name);

	if (hint)
		return text_format("there is no interface '%s'; %s", name, hint);
	vec_each(link, &snapshot->links)
		if (!(link->flags & IFF_LOOPBACK))
			suggestion_offer(&suggestion, link->name);
	return text_format("there is no interface '%s'%s", name, suggestion_text(&suggestion).s);
}

const struct neighbour *snapshot_neighbour(const struct snapshot *snapshot, uint32_t ifindex,
					   __be32 addr)
{
	const struct neighbour key = { .ifindex = ifindex, .addr = addr };

	return vec_search(&snapshot->neighbours, &key, neighbour_compare);
}

const struct fg_mac *snapshot_resolved(const struct snapshot *snapshot, uint32_t ifindex,
				       __be32 addr)
{
	const struct neighbour *neighbour = snapshot_neighbour(snapshot, ifindex, addr);

	return neighbour && neighbour->valid ? &neighbour->mac : NULL;
}

bool snapshot_has_address(const struct snapshot *snapshot, const struct fg_addr *addr)
{
	vec_each(address, &snapshot->addresses)
		if (fg_addr_equal(&address->local, addr))
			return true;
	return false;
}

const struct address *snapshot_subnet_of(const struct snapshot *snapshot, uint32_t ifindex,
					 __be32 addr)
{
	vec_each(address, &snapshot->addresses)
		if (address->ifindex == ifindex && prefix_has_v4(&address->subnet, addr))
			return address;
	return NULL;
}

/* The anchor, on the first link, is the last to be replaced. */
uint32_t snapshot_attached_program(const struct snapshot *snapshot)
{
	vec_each(link, &snapshot->links) {
		if (link->filters[AT_ANCHOR].program_id)
			return link->filters[AT_ANCHOR].program_id;
		if (link_tc_program(link, AT_INGRESS))
			return link_tc_program(link, AT_INGRESS);
	}
	return 0;
}

bool snapshot_splits_on_loopback(const struct snapshot *snapshot)
{
	const struct link *loopback = snapshot_link(snapshot, FG_LOOPBACK_IFINDEX);

	if (!loopback)
		return true;
	vec_each(link, &snapshot->links)
		if (link->settings[FG_GRO_LIST] && loopback->settings[FG_GSO_LIST])
			return false;
	return !loopback->has_root_qdisc;
}

void snapshot_free(struct snapshot *snapshot)
{
	vec_free(&snapshot->links);
	vec_free(&snapshot->addresses);
	route_table_free(&snapshot->routes);
	vec_free(&snapshot->neighbours);
}

uint32_t link_tc_program(const struct link *link, enum attach_point point)
{
	return link->tcx[point].program_id ?: link->filters[point].program_id;
}

bool filter_is_behind_others(const struct filter *filter)
{
	return filter->program_id && filter->first_of_others &&
	       filter->first_of_others < filter->priority;
}

bool link_has_egress_hook(const struct snapshot *snapshot, const struct link *link)
{
	if (snapshot->has_tcx)
		return link->tcx[AT_EGRESS].first_id == link->tcx[AT_EGRESS].program_id;
	return link->qdisc != QDISC_INGRESS && link->filters[AT_EGRESS].first_of_others != 1;
}

bool link_is_up(const struct link *link)
{
	return (link->flags & (IFF_UP | IFF_RUNNING)) == (IFF_UP | IFF_RUNNING);
}

bool link_is_ethernet(const struct link *link)
{
	return link->type == ARPHRD_ETHER;
}

bool link_has_containers(const struct link *link)
{
	return link->container_macs || link->has_container_ipvlans;
}

bool link_is_veth(const struct link *link)
{
	return !strcmp(link->kind, "veth");
}

bool link_accepts_redirects(const struct snapshot *snapshot, const struct link *link)
{
	const bool own = link->conf.accept_redirects, all = snapshot->all.accept_redirects;

	return link->conf.forwarding ? own && all : own || all;
}

/* The greater value counts, and 2 is loose. */
bool snapshot_has_strict_rp_filter(const struct snapshot *snapshot, uint32_t ifindex)
{
	const struct link *link = snapshot_link(snapshot, ifindex);

	return link && (link->conf.rp_filter | snapshot->all.rp_filter) == 1;
}

bool link_is_shared(const struct snapshot *snapshot, const struct link *link)
{
	return link->conf.shared_media || snapshot->all.shared_media;
}

__be32 address_broadcast(const struct address *address)
{
	if (!fg_addr_is_v4(&address->local) || address->subnet.bits > FG_V4_OFFSET_BITS + 30)
		return 0;
	return prefix_all_ones(&address->subnet);
}

/* Some tools fill in the address itself, or all ones. */
__be32 address_borrowed_broadcast(const struct address *address)
{
	const struct fg_addr given = fg_addr_v4(address->broadcast);

	if (address_broadcast(address) || !addr_is_routable(&given) ||
	    prefix_has(&address->subnet, &given) || fg_addr_equal(&address->local, &given))
		return 0;
	return address->broadcast;
}

bool address_has_broadcast(const struct address *address, const struct fg_addr *dest)
{
	const __be32 usual = address_broadcast(address);

	return fg_addr_is_v4(dest) && dest->word[3] &&
	       (dest->word[3] == usual ||
		dest->word[3] ==
			(usual ? address->broadcast : address_borrowed_broadcast(address)));
}
