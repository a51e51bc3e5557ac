/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * A copy of the kernel's main IPv4 routing table, by prefix. A change costs the same however large
 * the table is, and a journal tells the daemon whether the plan depends on what has changed.
 */
#pragma once

#include "util/hash_table.h"
#include "util/net.h"

/* Marks the routes and neighbours that are ours. */
#define FLOODGATE_PROTOCOL 222

/* A route with several next hops is several of these in a row. */
struct route {
	__be32 dest;
	__be32 gateway;
	__be32 source; /* the preferred one, or 0 */
	uint32_t metric;
	uint32_t ifindex;
	uint8_t bits;
	bool broadcast; /* in the local table; the others are in the main one */
	uint8_t protocol;
	bool further_hop : 1;
	bool has_options : 1; /* metrics, a realm or an encapsulation */
	bool overtaken : 1;   /* one of ours, behind another's for the same prefix */
	bool is_last : 1;     /* of its prefix in a table */
	bool is_marked : 1;
};

typedef VEC(struct route) route_list;

struct route_journal {
	struct hash_table asked; /* the prefixes that route_for() was given */
	bool answer_changed;	 /* for one of those, or a route of ours has changed */
	route_list first_hops;	 /* that have come or gone; see route_table_first_hops() */
	bool lists_changes;
	struct hash_table changed; /* prefixes, while `lists_changes` is set */
};

struct route_table {
	struct hash_table prefixes;  /* to their routes, in the kernel's order */
	struct hash_table ours;	     /* the prefixes that have a route of ours */
	struct hash_table on_link;   /* those with an on-link route that is not ours */
	struct hash_table next_hops; /* how many routes of others have each */
	struct hash_table links;     /* the same, but for those that the kernel gives an address */
	struct hash_table sources;   /* likewise */
	struct route_journal *journal; /* or NULL */
};

/* Goes through the routes of one prefix, and through the next hops of one route. */
#define prefix_each_route(hop, first) \
	for (const struct route *hop = (first); hop; hop = (hop)->is_last ? NULL : (hop) + 1)
#define route_each_hop(hop, first) \
	for (const struct route *hop = (first); hop; hop = route_further_hop(hop))

/* Orders by all that tells two of our routes apart. */
int route_compare(const void *a, const void *b);
bool route_is_ours(const struct route *route);
/* Whether the kernel has made it for an address. */
bool route_is_connected(const struct route *route);
bool routes_equal(const struct route *a, const struct route *b);

uint64_t route_key(__be32 dest, uint8_t bits);
struct prefix route_key_prefix(uint64_t key);

/* All the routes of a prefix, or NULL. */
const struct route *route_table_find(const struct route_table *table, uint64_t key);
/* Replaces them. The list may be empty. */
void route_table_set(struct route_table *table, uint64_t key, const route_list *routes);
/* Puts one route, or one more next hop, behind those of its prefix. */
void route_table_append(struct route_table *table, struct route route);
/* After route_table_mark(), route_table_sweep() removes the prefixes that have not been set since.
 */
void route_table_mark(struct route_table *table);
void route_table_sweep(struct route_table *table);
void route_table_free(struct route_table *table);

/*
 * These two append in the order of route_compare(). A first hop is where others' routes lead on a
 * link: a gateway, which is listed once and with no prefix, or else an on-link prefix.
 */
void route_table_ours(const struct route_table *table, route_list *routes);
void route_table_first_hops(const struct route_table *table, bool with_on_link, route_list *hops);

/* For when a new plan is about to be made. */
void route_journal_restart(struct route_journal *journal);

/*
 * The route that the kernel would use if floodgate had added none: for exactly this prefix; the
 * longest one that covers the prefix; and the one for an address. Each returns the first next hop,
 * or NULL.
 */
const struct route *route_for(const struct route_table *table, const struct prefix *prefix);
const struct route *route_covering(const struct route_table *table, const struct prefix *prefix);
const struct route *route_to(const struct route_table *table, __be32 addr);
/* Whether another's route puts the address on that link. */
bool route_is_on_link(const struct route_table *table, uint32_t ifindex, __be32 addr);

/* The route's next hop after `hop`, or NULL. */
const struct route *route_further_hop(const struct route *hop);
/* False for no route, and for a gateway of 0. */
bool route_has_gateway(const struct route *route, __be32 gateway);
