// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "routing/graph.h"

struct name {
	struct vertex vertex;
	uint32_t serial; /* tells networks apart */
};

uint32_t graph_add(struct graph *graph, enum vertex_kind kind, const struct prefix *prefix)
{
	const struct name name = { { *prefix, kind },
				   kind == VERTEX_NETWORK ? graph->vertices.count : 0 };
	const uint32_t index = intern_add(&graph->names, &name, sizeof(name), NULL);

	if (index == graph->vertices.count)
		vec_push(&graph->vertices, name.vertex);
	return index;
}

uint32_t graph_find(const struct graph *graph, enum vertex_kind kind, const struct prefix *prefix)
{
	const struct name name = { { *prefix, kind }, 0 };

	return intern_find(&graph->names, &name, sizeof(name));
}

uint32_t graph_find_router(const struct graph *graph, __be32 id)
{
	const struct prefix prefix = prefix_v4(id, 32);

	return graph_find(graph, VERTEX_ROUTER, &prefix);
}

int edge_compare(const void *a, const void *b)
{
	const struct edge *x = a, *y = b;

	return COMPARE(x->from, y->from) ?: COMPARE(x->to, y->to) ?: COMPARE(x->cost, y->cost);
}

/* The first edge that does not sort before these ends, or NULL. */
static const struct edge *lower_bound(const edge_list *edges, uint32_t from, uint32_t to)
{
	const struct edge key = { .from = from, .to = to };
	size_t low = 0;

	for (size_t high = edges->count; low < high;) {
		const size_t middle = (low + high) / 2;

		if (edge_compare(&edges->at[middle], &key) < 0)
			low = middle + 1;
		else
			high = middle;
	}
	return low < edges->count ? &edges->at[low] : NULL;
}

const struct edge *graph_first_edge(const struct graph *graph, uint32_t from)
{
	return lower_bound(&graph->edges, from, 0);
}

const struct edge *edges_find(const edge_list *edges, uint32_t from, uint32_t to)
{
	const struct edge *edge = lower_bound(edges, from, to);

	return edge && edge->from == from && edge->to == to ? edge : NULL;
}

int tag_compare(const void *a, const void *b)
{
	const struct tag *x = a, *y = b;

	return COMPARE(x->router, y->router) ?: COMPARE(x->prefix, y->prefix);
}

const struct tag *graph_find_tag(const struct graph *graph, uint32_t router, uint32_t prefix)
{
	const struct tag key = { .router = router, .prefix = prefix };

	return vec_search(&graph->tags, &key, tag_compare);
}

uint64_t graph_digest(const struct graph *graph, uint64_t seed)
{
	uint64_t digest = seed + graph->root + ((uint64_t)graph->protocol << 32);

	digest = vec_hash(digest, &graph->vertices);
	digest = vec_hash(digest, &graph->edges);
	digest = vec_hash(digest, &graph->tags);
	return vec_hash(digest, &graph->neighbours);
}

void graph_free(struct graph *graph)
{
	vec_free(&graph->vertices);
	intern_free(&graph->names);
	vec_free(&graph->edges);
	vec_free(&graph->tags);
	vec_free(&graph->neighbours);
}
