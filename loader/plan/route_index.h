/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Finds the route that the kernel would use if floodgate had added none. */
#pragma once

#include "plan/snapshot.h"

struct route_index {
	const route_list *routes;
	VEC(const struct route *) in_use; /* one for each prefix, in their order */
};

/* Goes through the next hops of a route, which may be NULL. */
#define route_each_hop(hop, index, first) \
	for (const struct route *hop = (first); hop; hop = route_further_hop(index, hop))

/* The index points into `routes`, which has to outlive it. */
void route_index_build(struct route_index *index, const route_list *routes);
void route_index_free(struct route_index *index);

/*
 * The route for exactly this prefix; the longest one that covers the prefix; and the one for an
 * address. Each returns the first next hop, or NULL.
 */
const struct route *route_for(const struct route_index *index, const struct prefix *prefix);
const struct route *route_covering(const struct route_index *index, const struct prefix *prefix);
const struct route *route_to(const struct route_index *index, __be32 addr);

/* The route's next hop after `hop`, or NULL. */
const struct route *route_further_hop(const struct route_index *index, const struct route *hop);
/* False for no route, and for a gateway of 0. */
bool route_has_gateway(const struct route_index *index, const struct route *route, __be32 gateway);
