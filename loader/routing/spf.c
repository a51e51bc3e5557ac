// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "routing/spf.h"

struct candidate {
	uint64_t rank;
	uint32_t vertex;
};

struct search {
	const struct graph *graph;
	struct way *ways;
	bool *on_tree;
	struct edge *edges; /* by edge_compare() */
	size_t *first_edge;
	VEC(struct candidate) heap;
};

static void heap_push(struct search *search, struct candidate candidate)
{
	size_t at = vec_push(&search->heap, candidate);
	struct candidate *heap = search->heap.at;

	for (; at && heap[(at - 1) / 2].rank > candidate.rank; at = (at - 1) / 2)
		heap[at] = heap[(at - 1) / 2];
	heap[at] = candidate;
}

static uint32_t heap_pop(struct search *search)
{
	struct candidate *heap = search->heap.at;
	const size_t count = --search->heap.count;
	const struct candidate top = heap[0], last = heap[count];
	size_t at = 0;

	for (size_t child = 1; child < count; at = child, child = 2 * at + 1) {
		child += child + 1 < count && heap[child + 1].rank < heap[child].rank;
		if (heap[child].rank >= last.rank)
			break;
		heap[at] = heap[child];
	}
	heap[at] = last;
	return top.vertex;
}

/* At equal distance networks come first, so a router finds the one that led to it on the tree. */
static void offer(struct search *search, uint32_t vertex, struct way way)
{
	const struct way *best = &search->ways[vertex];

	if (search->on_tree[vertex] || way.distance > best->distance ||
	    (way.distance == best->distance && (way.helper || !best->helper)))
		return;
	search->ways[vertex] = way;
	heap_push(search, (struct candidate){
				  2 * way.distance + !search->graph->vertices.at[vertex].is_network,
				  vertex });
}

/* Item 2: with a next hop, a neighbour inherits that and the helper from its parent. */
static struct way extend(const struct search *search, const struct edge *edge)
{
	struct way way = search->ways[edge->from];

	way.distance += edge->cost;
	if (way.direct && !(edge->from == search->graph->root &&
			    search->graph->vertices.at[edge->to].is_network)) {
		way.direct = false;
		way.next_hop = edge->address;
	}
	return way;
}

/*
 * Item 1: a network on the same link as one on the tree is as near as that one. The router has to
 * be a neighbour on that network, or it could not be the helper.
 */
static void offer_shared_link(struct search *search, const struct edge *known)
{
	const struct edge key = { .from = known->to, .to = known->from };
	const struct edge *back =
		bsearch(&key, search->edges, search->graph->edges.count, sizeof(key), edge_compare);
	struct way way = search->ways[known->to];

	if (!back)
		return;
	if (way.direct && !way.helper)
		way.helper = back->address;
	if (way.direct && !way.helper)
		return;
	for (size_t i = search->first_edge[known->from]; i < search->first_edge[known->from + 1];
	     i++)
		if (search->edges[i].link == known->link)
			offer(search, search->edges[i].to, way);
}

static void add_to_tree(struct search *search, uint32_t vertex)
{
	search->on_tree[vertex] = true;
	for (size_t i = search->first_edge[vertex]; i < search->first_edge[vertex + 1]; i++) {
		const struct edge *edge = &search->edges[i];

		if (edge->link && search->on_tree[edge->to])
			offer_shared_link(search, edge);
		offer(search, edge->to, extend(search, edge));
	}
}

static void index_edges(struct search *search)
{
	const struct graph *graph = search->graph;

	vec_each(edge, &graph->edges) {
		search->edges[edge - graph->edges.at] = *edge;
		search->first_edge[edge->from + 1]++;
	}
	qsort(search->edges, graph->edges.count, sizeof(*search->edges), edge_compare);
	for (size_t i = 0; i < graph->vertices.count; i++)
		search->first_edge[i + 1] += search->first_edge[i];
}

struct way *shortest_ways(const struct graph *graph)
{
	const size_t count = graph->vertices.count;
	AUTO_FREE bool *on_tree = allocate(count * sizeof(*on_tree));
	AUTO_FREE struct edge *edges = allocate(graph->edges.count * sizeof(*edges));
	AUTO_FREE size_t *first_edge = allocate((count + 1) * sizeof(*first_edge));
	struct search search = { graph,	     allocate(count * sizeof(struct way)),
				 on_tree,    edges,
				 first_edge, {} };

	index_edges(&search);
	for (size_t i = 0; i < count; i++)
		search.ways[i].distance = UNREACHABLE;
	if (graph->has_root)
		offer(&search, graph->root, (struct way){ .direct = true });
	while (search.heap.count) {
		const uint32_t vertex = heap_pop(&search);

		if (!on_tree[vertex])
			add_to_tree(&search, vertex);
	}
	vec_free(&search.heap);
	return search.ways;
}
