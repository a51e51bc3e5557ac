// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "routing/shortcut_context.h"

static uint32_t search_subnets(const struct shortcut_context *context, __be32 addr)
{
	vec_each(address, &context->addresses)
		if (prefix_has_v4(&(*address)->subnet, addr) && (*address)->local.word[3] != addr)
			return (*address)->ifindex;
	return 0;
}

uint32_t neighbours_ifindex(const struct shortcut_context *context, __be32 addr)
{
	const size_t known = context->ifindexes->count;
	struct hash_entry *entry = hash_add(context->ifindexes, route_key(addr, 32));

	if (context->ifindexes->count != known)
		entry->number = search_subnets(context, addr);
	return entry->number;
}

const struct route *daemons_route(const struct shortcut_context *context,
				  const struct prefix *prefix)
{
	const struct route *route = route_for(context->others, prefix);

	return route && route->protocol == context->query->daemon_protocol ? route : NULL;
}
