/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* What distance_vector.c and link_state.c make their shortcuts from, and where they put them. */
#pragma once

#include "routing/shortcuts.h"

struct shortcut_context {
	const struct shortcut_query *query;
	VEC(const struct address *) addresses; /* of the named interfaces */
	const struct route_table *others;
	struct hash_table *ifindexes; /* what neighbours_ifindex() has answered */
	shortcut_list *shortcuts;
	struct obstacles *obstacles;
};

/* The interface of `arp learn` whose subnet has this neighbour, or 0. */
uint32_t neighbours_ifindex(const struct shortcut_context *context, __be32 addr);
/* The route in use for a prefix, if the routing daemon installed it. */
const struct route *daemons_route(const struct shortcut_context *context,
				  const struct prefix *prefix);

void add_distance_vector_shortcuts(const struct shortcut_context *context);
void add_link_state_shortcuts(const struct shortcut_context *context, const struct graph *graph);
