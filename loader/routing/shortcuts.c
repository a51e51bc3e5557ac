// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "routing/shortcut_context.h"

void shortcuts_from(const struct shortcut_query *query, shortcut_list *shortcuts,
		    struct obstacles *obstacles)
{
	const struct snapshot *snapshot = query->snapshot;
	CLEANUP(hash_free) struct hash_table ifindexes = {};
	struct shortcut_context context = { .query = query,
					    .others = &snapshot->routes,
					    .ifindexes = &ifindexes,
					    .shortcuts = shortcuts,
					    .obstacles = obstacles };

	if (!query->view->routes.adverts.count && !query->view->areas.count)
		return;
	vec_each(address, &snapshot->addresses)
		if (fg_addr_is_v4(&address->local) &&
		    names_match(query->interfaces,
				snapshot_link_name(snapshot, address->ifindex).s))
			vec_push(&context.addresses, address);
	add_distance_vector_shortcuts(&context);
	vec_each(area, &query->view->areas)
		if (area->root != NO_VERTEX)
			add_link_state_shortcuts(&context, area);
	vec_free(&context.addresses);
}
