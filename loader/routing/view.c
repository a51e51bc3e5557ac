// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "routing/view.h"

#include "util/intern.h"

int edge_compare(const void *a, const void *b)
{
	const struct edge *x = a, *y = b;

	return COMPARE(x->from, y->from) ?: COMPARE(x->to, y->to);
}

void graph_free(struct graph *graph)
{
	vec_free(&graph->vertices);
	vec_free(&graph->edges);
}

void view_free(struct routing_view *view)
{
	vec_each(area, &view->areas)
		graph_free(area);
	vec_free(&view->areas);
	vec_free(&view->adverts);
}

uint64_t view_digest(const struct routing_view *view)
{
	uint64_t digest = 0;

	vec_each(advert, &view->adverts)
		digest = hash_bytes(digest, advert,
				    offsetof(struct advert, bits) + sizeof(advert->bits));
	vec_each(area, &view->areas) {
		vec_each(vertex, &area->vertices)
			digest = hash_bytes(digest, &vertex->prefix, sizeof(vertex->prefix));
		digest = hash_bytes(digest + area->root, area->edges.at,
				    area->edges.count * sizeof(struct edge));
	}
	return digest;
}
