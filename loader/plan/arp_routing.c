// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "plan/arp_routing.h"

/*
 * Of two routes for one prefix, the first counts. One that stands in for a routing daemon's keeps
 * its source, and is only just ahead of it, so that a static route can still be added ahead of
 * both.
 */
void routing_add(struct routing *routing, const struct shortcut *shortcut,
		 const struct prefix *prefix, struct hop hop)
{
	const struct route *replaced =
		shortcut->replaces ? route_for(routing->others, &shortcut->prefix) : NULL;
	bool added;

	intern_add(&routing->routed, prefix, sizeof(*prefix), &added);
	if (added)
		vec_push(&routing->plan->routes,
			 (struct route){ .dest = prefix->addr.word[3],
					 .bits = prefix->bits - FG_V4_OFFSET_BITS,
					 .ifindex = hop.ifindex,
					 .gateway = hop.addr,
					 .source = replaced ? replaced->source : 0,
					 .metric = replaced && replaced->metric
							   ? replaced->metric - 1
							   : 0 });
}
