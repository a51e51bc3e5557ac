// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* Whether the mesh needs this node now: by E-CDS, or for a neighbour that E-CDS knows nothing of.
 */
#include "mesh/node.h"

#include <sys/param.h>

#include "util/hash_table.h"
#include "util/intern.h"

static bool is_symmetric(const struct mesh_link *link, uint64_t now)
{
	return link_status(link, now) == FG_STATUS_SYMMETRIC;
}

/* The hash is keyed, since strangers choose the addresses. */
static uint64_t key_of(const struct mesh_node *node, const struct fg_addr *id)
{
	return hash_bytes(node->secret, id, sizeof(*id)) ?: 1;
}

/* A neighbour has a link on each radio that hears it. */
void node_count_neighbours(const struct mesh_node *node, struct fg_election *election, uint64_t now)
{
	CLEANUP(hash_free) struct hash_table ids = {};

	vec_each(link, &node->links.links)
		if (is_symmetric(link, now))
			hash_add(&ids, key_of(node, &link->rank.id));
	election->neighbours = ids.count;
	vec_each(link, &node->links.links)
		for (size_t i = 0; is_symmetric(link, now) && i < link->neighbours.count; i++)
			hash_add(&ids, key_of(node, &link->neighbours.at[i].id));
	election->two_hop_neighbours = ids.count - election->neighbours;
}

/* Returns the node's index. Of two priorities that are heard for a node, the lower is the safer. */
static size_t add_node(const struct mesh_node *node, struct neighbourhood *hood,
		       struct hash_table *indexes, const struct rank *rank)
{
	struct hash_entry *entry = hash_add(indexes, key_of(node, &rank->id));

	if (!entry->number) {
		hood->ranks[hood->count] = *rank;
		entry->number = ++hood->count;
	}

	struct rank *known = &hood->ranks[entry->number - 1];

	if (entry->number > hood->neighbours)
		known->priority = MIN(known->priority, rank->priority);
	return entry->number - 1;
}

static void add_neighbours_of(const struct mesh_node *node, struct neighbourhood *hood,
			      struct hash_table *indexes, const struct mesh_link *link)
{
	const size_t from = add_node(node, hood, indexes, &link->rank);

	vec_each(rank, &link->neighbours) {
		/* No path leads through a two-hop node of a lower rank. */
		if (!hash_find(indexes, key_of(node, &rank->id)) &&
		    (hood->count == NEIGHBOURHOOD_NODES || !outranks(rank, &hood->own)))
			continue;

		const size_t to = add_node(node, hood, indexes, rank);

		node_set_add(&hood->reaches[from], to);
		/* A neighbour speaks for itself. */
		if (to >= hood->neighbours)
			node_set_add(&hood->reaches[to], from);
	}
}

static struct election hold_election(const struct mesh_node *node, uint64_t now)
{
	AUTO_FREE struct neighbourhood *hood = allocate(sizeof(*hood));
	CLEANUP(hash_free) struct hash_table indexes = {};

	hood->own = node->rank;
	vec_each(link, &node->links.links)
		if (is_symmetric(link, now))
			add_node(node, hood, &indexes, &link->rank);
	hood->neighbours = hood->count;
	vec_each(link, &node->links.links)
		if (is_symmetric(link, now))
			add_neighbours_of(node, hood, &indexes, link);
	return elect(hood, node->settings.coverage);
}

/* Nothing relies on a weak link. But if it is all that a node has, it is better than none. */
static const struct mesh_link *find_uncovered_link(const struct mesh_node *node, uint64_t now)
{
	vec_each(link, &node->links.links)
		if (link_status(link, now) == FG_STATUS_SILENT)
			return link;
	vec_each(link, &node->links.links)
		if (!is_symmetric(link, now) &&
		    !links_reach_in_two_hops(&node->links, &link->rank.id, now))
			return link;
	return NULL;
}

/* Two neighbours with one router ID would pass for one node, which needs no relay to reach itself.
 */
static const struct mesh_link *find_twin(const struct mesh_node *node, uint64_t now)
{
	vec_each(link, &node->links.links)
		for (const struct mesh_link *other = node->links.links.at; other < link; other++)
			if (fg_addr_equal(&link->rank.id, &other->rank.id) &&
			    is_symmetric(link, now) && is_symmetric(other, now) &&
			    (link->identity != other->identity ||
			     (link->key.ifindex == other->key.ifindex &&
			      fg_addr_equal(&link->address, &other->address))))
				return link;
	return NULL;
}

/*
 * One of several interfaces may be a LAN, whose hosts only listen. So the highest-ranked nodes on
 * each interface serve it, as many as the coverage asks for.
 */
static const struct mesh_iface *find_unserved_iface(const struct mesh_node *node, uint64_t now)
{
	vec_each(iface, &node->ifaces) {
		unsigned int higher = 0;

		vec_each(link, &node->links.links)
			higher += link->key.ifindex == iface->ifindex && is_symmetric(link, now) &&
				  outranks(&link->rank, &node->rank);
		if (node->ifaces.count > 1 && higher < node->settings.coverage)
			return iface;
	}
	return NULL;
}

void node_find_need(const struct mesh_node *node, struct fg_election *election, uint64_t now)
{
	const struct election result = hold_election(node, now);
	const struct mesh_link *link = find_uncovered_link(node, now);
	const struct mesh_link *twin = find_twin(node, now);
	const struct mesh_iface *iface = find_unserved_iface(node, now);
	const bool is_silent = link && link_status(link, now) == FG_STATUS_SILENT;

	if (node->settings.has_mixed_rules) {
		election->reason = FG_REASON_MIXED_RULES;
	} else if (now < node->links.crowded_until) {
		election->reason = FG_REASON_CROWDED;
	} else if (twin) {
		election->reason = FG_REASON_SAME_ADDRESS;
		election->node = twin->rank.id;
	} else if (is_silent || (link && !fg_reason_relays(result.reason))) {
		election->reason = is_silent ? FG_REASON_SILENT_NEIGHBOUR : FG_REASON_WEAK_LINK;
		election->link = link->key;
		election->node = link->address;
	} else if (iface && !fg_reason_relays(result.reason)) {
		election->reason = FG_REASON_JOINS_INTERFACES;
		election->link.ifindex = iface->ifindex;
	} else {
		election->reason = result.reason;
		election->node = result.node;
	}
}
