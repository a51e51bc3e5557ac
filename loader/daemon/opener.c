// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "daemon/opener.h"

#include <sys/param.h>

#include "config/kind_ports.h"
#include "kernel/neighbours.h"
#include "kernel/routes.h"
#include "util/intern.h"
#include "util/text.h"

#define MAX_CLAIMS 262144
#define MAX_CLAIMS_OF_MAC 8192
/* A Thread border router has a few hundred, and a router before this one may have more. */
#define MAX_ADDRESSES_OF_MAC 1024
/* Each may take a place in the kernel's table of neighbours, which has 1024, for five seconds. */
#define SOLICIT_BURST 200
#define SOLICIT_INTERVAL_NS (20 * FG_MSEC)

static size_t count_for_mac(struct hash_table *counts, const struct claim *claim)
{
	return ++hash_add(counts, hash_bytes(claim->ifindex, &claim->mac, sizeof(claim->mac)) | 1)
			 ->number;
}

void opener_take(struct opener *opener, const struct share_view *view, const struct envelope *piece)
{
	struct claim claim;

	if (piece->size != sizeof(claim))
		return;
	memcpy(&claim, envelope_body(piece), sizeof(claim));

	const struct fg_share_set from = rules_from(view, claim.ifindex);
	const struct fg_iface_set allowed =
		askers_links(view, &from, share_view_slot(view, claim.ifindex));

	iface_set_narrow(&claim.askers, &allowed);
	if (!view->mark || !iface_set_size(&claim.askers) || !addr_is_routable(&claim.addr))
		return;
	if (opener->coming.count < MAX_CLAIMS &&
	    count_for_mac(&opener->coming_by_mac, &claim) <= MAX_CLAIMS_OF_MAC)
		vec_push(&opener->coming, claim);
	else
		opener->has_left_out = true;
}

static int compare_addresses(const void *a, const void *b)
{
	return addr_compare(&((const struct claim *)a)->addr, &((const struct claim *)b)->addr);
}

static int compare_claimants(const struct claim *a, const struct claim *b)
{
	return compare_addresses(a, b)
		       ?: COMPARE(a->ifindex, b->ifindex)
				  ?: memcmp(&a->mac, &b->mac, sizeof(a->mac));
}

static int compare_claims(const void *a, const void *b)
{
	const struct claim *x = a, *y = b;

	return compare_claimants(x, y) ?: COMPARE(x->port, y->port);
}

static int compare_keys(const void *a, const void *b)
{
	return memcmp(a, b, sizeof(struct fg_opening_key));
}

/* Returns false if there is no room. */
static bool add_range(struct fg_opening *opening, struct fg_port_range range)
{
	for (struct fg_port_range *at = opening->ports; at < opening->ports + FG_MAX_OPEN_RANGES;
	     at++) {
		if (!at->flags)
			*at = range;
		if (at->flags == range.flags && at->first <= range.first && at->last >= range.last)
			return true;
	}
	return false;
}

/* One device's claims to one address, in the order of their ports, for one link of askers. */
struct claimed {
	const struct claim *first, *end;
	uint32_t slot;
};

static bool has_port(const struct claimed *claimed, const struct claim *claim, uint16_t flags)
{
	return claim->port && (claim->protocols & flags) && !(flags & FG_PORT_OF_ASKER) &&
	       fg_iface_set_has(&claim->askers, claimed->slot);
}

static bool add_around_closed(struct fg_opening *opening, const struct claimed *claimed,
			      struct fg_port_range rest)
{
	for (const struct claim *claim = claimed->first; claim < claimed->end; claim++) {
		if (!claim->closes || !has_port(claimed, claim, rest.flags) ||
		    claim->port < rest.first || claim->port > rest.last)
			continue;
		if (claim->port > rest.first &&
		    !add_range(opening,
			       (struct fg_port_range){ rest.first, claim->port - 1, rest.flags }))
			return false;
		if (claim->port == rest.last)
			return true;
		rest.first = claim->port + 1;
	}
	return add_range(opening, rest);
}

/* The kinds' ports come first, so a device that announces too many loses only its highest. */
static bool fill_ports(struct fg_opening *opening, const struct claimed *claimed)
{
	uint64_t of_kinds = 0;
	bool fits = true;

	for (const struct claim *claim = claimed->first; claim < claimed->end; claim++)
		if (fg_iface_set_has(&claim->askers, claimed->slot))
			of_kinds |= claim->kind_ports;
	for (size_t i = 0; kind_ports[i].of; i++)
		if (of_kinds >> i & 1)
			fits &= add_around_closed(opening, claimed, kind_ports[i].range);
	for (const struct claim *claim = claimed->first; fits && claim < claimed->end; claim++)
		for (unsigned int protocol = FG_PORT_TCP; protocol <= FG_PORT_UDP; protocol++)
			if (!claim->closes && has_port(claimed, claim, protocol))
				fits &= add_range(opening,
						  (struct fg_port_range){ claim->port, claim->port,
									  protocol });
	return fits;
}

static bool may_solicit(const struct opener *opener)
{
	return opener->solicit_ns < now_ns() + SOLICIT_BURST * SOLICIT_INTERVAL_NS;
}

/* `mac` is where it is expected to lead. */
static void solicit(struct opener *opener, uint32_t ifindex, const struct fg_addr *next_hop,
		    const struct fg_mac *mac)
{
	if (may_solicit(opener) && neighbour_solicit(ifindex, next_hop, mac))
		opener->solicit_ns = MAX(opener->solicit_ns, now_ns()) + SOLICIT_INTERVAL_NS;
}

void opener_answer_call(struct opener *opener, const struct fg_arrival *call)
{
	const struct claim wanted = { .addr = call->dest };
	const struct claim *claim = vec_search(&opener->claims, &wanted, compare_addresses);

	if (claim)
		solicit(opener, call->ifindex, &call->source, &claim->mac);
}

/* So that the first connection does not have to wait for its retransmission. */
static void solicit_ahead(struct opener *opener, const struct claim *claim)
{
	struct fg_addr next_hop;

	if (may_solicit(opener) && routes_next_hop(&claim->addr, claim->ifindex, &next_hop))
		solicit(opener, claim->ifindex, &next_hop, &claim->mac);
}

struct writing {
	struct opener *opener;
	const struct share_view *view;
	const struct datapath *datapath;
	written_list written;
	struct hash_table addresses; /* how many each MAC address has */
	bool has_changed, is_full;
};

/* Returns whether the datapath had no such opening. Where the map is full, the old ones stay. */
static bool write_opening(struct writing *writing, const struct opening *opening)
{
	const struct written *old =
		vec_search(&writing->opener->written, &opening->key, compare_keys);
	const uint64_t digest = hash_bytes(0, &opening->value, sizeof(opening->value)) | 1;
	const bool differs = !old || old->digest != digest;
	const bool is_in_force = !differs || opening_put(writing->datapath, opening);

	if (is_in_force)
		vec_push(&writing->written, (struct written){ opening->key, digest });
	writing->has_changed |= differs;
	writing->is_full |= !is_in_force;
	return !old && is_in_force;
}

/* The claims are those of one device for one address. */
static void write_address(struct writing *writing, const struct claim *first,
			  const struct claim *end)
{
	struct fg_iface_set askers = {};
	bool is_new = false;

	if (count_for_mac(&writing->addresses, first) > MAX_ADDRESSES_OF_MAC) {
		writing->is_full = true;
		return;
	}
	for (const struct claim *claim = first; claim < end; claim++)
		iface_set_join(&askers, &claim->askers);
	iface_set_each(slot, &askers) {
		struct opening opening = { .key = { first->addr, first->ifindex,
						    writing->view->ifaces.at[slot].ifindex,
						    first->mac, 0 } };

		writing->is_full |=
			!fill_ports(&opening.value, &(struct claimed){ first, end, slot });
		if (opening.value.ports->flags)
			is_new |= write_opening(writing, &opening);
	}
	if (is_new)
		solicit_ahead(writing->opener, first);
}

/* What an earlier daemon has left stays in force until it is replaced. */
static void adopt_map(struct opener *opener, const struct map *map)
{
	size_t count;
	AUTO_FREE struct fg_opening_key *keys = map_keys(map, &count);

	opener->map_id = map->info.id;
	opener->written.count = 0;
	for (size_t i = 0; i < count; i++)
		vec_push(&opener->written, (struct written){ keys[i], 0 });
	vec_sort(&opener->written, compare_keys);
	free(opener->filter);
	opener->filter = NULL;
}

static void commit(struct opener *opener, const struct datapath *datapath)
{
	struct open_filter *filter = allocate(sizeof(*filter));

	vec_each(written, &opener->written)
		open_filter_add(filter, &written->key.addr);
	openings_commit(datapath, opener->filter, filter);
	free(opener->filter);
	opener->filter = filter;
}

static void write_all(struct writing *writing)
{
	struct opener *opener = writing->opener;
	const claim_list *claims = &opener->claims;

	for (size_t first = 0, end = 0; first < claims->count; first = end) {
		while (end < claims->count &&
		       !compare_claimants(&claims->at[first], &claims->at[end]))
			end++;
		write_address(writing, claims->at + first, claims->at + end);
	}
	vec_sort(&writing->written, compare_keys);
	vec_each(old, &opener->written) {
		if (vec_search(&writing->written, &old->key, compare_keys))
			continue;
		opening_remove(writing->datapath, &old->key);
		writing->has_changed = true;
	}
	vec_free(&opener->written);
	opener->written = writing->written;
	hash_free(&writing->addresses);
}

void opener_end_walk(struct opener *opener, const struct share_view *view,
		     const struct datapath *datapath, bool is_whole)
{
	const struct map *map = datapath_map(datapath, FG_MAP_OPENINGS);
	struct writing writing = { opener, view, .datapath = datapath,
				   .is_full = opener->has_left_out };

	opener->has_left_out = false;
	hash_free(&opener->coming_by_mac);
	if (!is_whole || !map) {
		vec_free(&opener->coming);
		return;
	}
	if (map->info.id != opener->map_id)
		adopt_map(opener, map);
	vec_free(&opener->claims);
	opener->claims = opener->coming;
	opener->coming = (claim_list){};
	vec_sort(&opener->claims, compare_claims);
	write_all(&writing);
	if (writing.has_changed)
		commit(opener, datapath);
	if (writing.is_full && !opener->was_full)
		log_message(
			"warning: the firewall stays closed for some of what is shared; there is room for %d ports of one address, %d addresses behind one MAC address, and %d pairs of an address and a link of askers",
			FG_MAX_OPEN_RANGES, MAX_ADDRESSES_OF_MAC, FG_MAX_OPENINGS);
	opener->was_full = writing.is_full;
}

void opener_free(struct opener *opener)
{
	vec_free(&opener->claims);
	vec_free(&opener->coming);
	hash_free(&opener->coming_by_mac);
	vec_free(&opener->written);
	free(opener->filter);
}
