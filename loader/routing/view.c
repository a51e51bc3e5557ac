// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "routing/view.h"

int selected_compare(const void *a, const void *b)
{
	const struct selected_route *x = a, *y = b;

	return COMPARE(x->dest, y->dest) ?: COMPARE(x->bits, y->bits);
}

const struct selected_route *view_selected(const struct routing_view *view,
					   const struct prefix *prefix)
{
	const struct selected_route key = { .dest = prefix->addr.word[3],
					    .bits = prefix->bits - FG_V4_OFFSET_BITS };
	const struct selected_route *route =
		vec_search(&view->routes.selected, &key, selected_compare);

	while (route && route > view->routes.selected.at && !selected_compare(route - 1, &key))
		route--;
	return route;
}

const struct selected_route *view_next_selected(const struct routing_view *view,
						const struct selected_route *route)
{
	return route < vec_last(&view->routes.selected) && !selected_compare(route + 1, route)
		       ? route + 1
		       : NULL;
}

uint64_t route_view_digest(const struct route_view *routes)
{
	return vec_hash(vec_hash(0, &routes->adverts), &routes->selected);
}

uint64_t areas_digest(const area_list *areas)
{
	uint64_t digest = 0;

	vec_each(area, areas)
		digest = graph_digest(area, digest);
	return digest;
}

void route_view_free(struct route_view *routes)
{
	vec_free(&routes->adverts);
	vec_free(&routes->selected);
}

void areas_free(area_list *areas)
{
	vec_each(area, areas)
		graph_free(area);
	vec_free(areas);
}
