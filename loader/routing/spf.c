// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "routing/spf.h"

struct candidate {
	uint64_t distance;
	uint32_t vertex;
};

struct search {
	struct spf_path *paths;
	VEC(struct candidate) heap;
};

static void heap_push(struct search *search, struct candidate candidate)
{
	size_t at = vec_push(&search->heap, candidate);
	struct candidate *heap = search->heap.at;

	for (; at && heap[(at - 1) / 2].distance > candidate.distance; at = (at - 1) / 2)
		heap[at] = heap[(at - 1) / 2];
	heap[at] = candidate;
}

static struct candidate heap_pop(struct search *search)
{
	struct candidate *heap = search->heap.at;
	const size_t count = --search->heap.count;
	const struct candidate top = heap[0], last = heap[count];
	size_t at = 0;

	for (size_t child = 1; child < count; at = child, child = 2 * at + 1) {
		child += child + 1 < count && heap[child + 1].distance < heap[child].distance;
		if (heap[child].distance >= last.distance)
			break;
		heap[at] = heap[child];
	}
	heap[at] = last;
	return top;
}

static void offer(struct search *search, uint32_t vertex, struct spf_path path)
{
	if (path.distance >= search->paths[vertex].distance)
		return;
	search->paths[vertex] = path;
	heap_push(search, (struct candidate){ path.distance, vertex });
}

struct spf_path *shortest_paths(const struct graph *graph, const struct start *starts, size_t count)
{
	struct search search = { .paths = allocate(graph->vertices.count *
						   sizeof(struct spf_path)) };

	for (size_t i = 0; i < graph->vertices.count; i++)
		search.paths[i].distance = UNREACHABLE;
	for (size_t i = 0; i < count; i++)
		offer(&search, starts[i].vertex, (struct spf_path){ starts[i].distance, i });
	while (search.heap.count) {
		const struct candidate nearest = heap_pop(&search);
		const struct spf_path path = search.paths[nearest.vertex];

		if (nearest.distance > path.distance)
			continue;
		graph_each_edge(edge, graph, nearest.vertex)
			offer(&search, edge->to,
			      (struct spf_path){ path.distance + edge->cost, path.start });
	}
	vec_free(&search.heap);
	return search.paths;
}
