// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "plan/route_index.h"

static int prefix_order(const void *a, const void *b)
{
	const struct route *x = *(const struct route *const *)a,
			   *y = *(const struct route *const *)b;

	return COMPARE(x->dest, y->dest) ?: COMPARE(x->bits, y->bits);
}

/* The kernel lists the routes for one prefix together, the one in use first. */
void route_index_build(struct route_index *index, const route_list *routes)
{
	*index = (struct route_index){ .routes = routes };
	vec_each(route, routes)
		if (!route_is_ours(route) &&
		    (!index->in_use.count || prefix_order(vec_last(&index->in_use), &route) != 0))
			vec_push(&index->in_use, route);
	vec_sort(&index->in_use, prefix_order);
}

void route_index_free(struct route_index *index)
{
	vec_free(&index->in_use);
}

const struct route *route_for(const struct route_index *index, const struct prefix *prefix)
{
	const struct route wanted = { .dest = prefix->addr.word[3],
				      .bits = prefix->bits - FG_V4_OFFSET_BITS };
	const struct route *const key = &wanted;
	const struct route *const *found = vec_search(&index->in_use, &key, prefix_order);

	return found ? *found : NULL;
}

const struct route *route_covering(const struct route_index *index, const struct prefix *prefix)
{
	const struct route *route = NULL;

	for (unsigned int bits = prefix->bits; bits >= FG_V4_OFFSET_BITS && !route; bits--) {
		const struct prefix wider = prefix_of(&prefix->addr, bits);

		route = route_for(index, &wider);
	}
	return route;
}

const struct route *route_to(const struct route_index *index, __be32 addr)
{
	const struct prefix host = prefix_v4(addr, 32);

	return route_covering(index, &host);
}

const struct route *route_further_hop(const struct route_index *index, const struct route *hop)
{
	return hop < vec_last(index->routes) && hop[1].further_hop ? hop + 1 : NULL;
}

bool route_has_gateway(const struct route_index *index, const struct route *route, __be32 gateway)
{
	route_each_hop(hop, index, route)
		if (gateway && hop->gateway == gateway)
			return true;
	return false;
}
