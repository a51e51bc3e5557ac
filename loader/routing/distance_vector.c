// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* RFC 1433, 4.2: the neighbour that advertises a route is the helper for its next hop. */
#include "routing/shortcut_context.h"

/* A native third party needs no helper, but is still tested. */
static bool is_native(const struct shortcut_context *context, const struct shortcut *shortcut,
		      struct hash_table *answers)
{
	const size_t known = answers->count;
	struct hash_entry *entry =
		hash_add(answers, (uint64_t)shortcut->ifindex << 32 | shortcut->next_hop);

	if (answers->count != known)
		entry->number =
			route_is_on_link(context->others, shortcut->ifindex, shortcut->next_hop);
	return entry->number;
}

/* An advert that is not selected is installed only as one path of several. */
static bool is_installed(const struct shortcut_context *context, const struct advert *advert,
			 const struct prefix *prefix)
{
	const struct routing_view *view = context->query->view;
	const struct route *route = daemons_route(context, prefix);

	if (!route || (!advert->selected && !route_further_hop(route)))
		return false;
	for (const struct selected_route *other = view_selected(view, prefix); other;
	     other = view_next_selected(view, other))
		if (route_has_gateway(route, other->gateway))
			return false;
	return route_has_gateway(route, advert->gateway);
}

static void add_advert(const struct shortcut_context *context, const struct advert *advert,
		       struct hash_table *natives)
{
	struct shortcut shortcut = { .prefix = prefix_v4(advert->dest, advert->bits),
				     .ifindex = neighbours_ifindex(context, advert->advertiser),
				     .helper = advert->advertiser,
				     .detour = advert->selected ? advert->advertiser : 0,
				     .replaces = advert->gateway,
				     .origin = FG_ORIGIN_VECTOR };
	const bool installed = is_installed(context, advert, &shortcut.prefix);

	if (!shortcut.ifindex) {
		if (advert->selected && !neighbours_ifindex(context, advert->gateway))
			obstacle_add(context->obstacles, FAR_ADVERTISER, &shortcut.prefix);
	} else if (advert->to_receiver) {
		if (installed && advert->selected)
			vec_push(context->shortcuts, shortcut);
		else if (advert->selected)
			obstacle_add(context->obstacles, ANOTHER_ROUTE, &shortcut.prefix);
	} else if (!advert->gateway) {
		if (advert->selected)
			obstacle_add(context->obstacles, NO_GATEWAY, &shortcut.prefix);
	} else if (installed || advert->selected || !daemons_route(context, &shortcut.prefix)) {
		/* One that is not in the main table may be in another, and need its helper there.
		 */
		shortcut.next_hop = advert->gateway;
		shortcut.helper_only = !installed;
		if (is_native(context, &shortcut, natives))
			shortcut.helper = 0;
		vec_push(context->shortcuts, shortcut);
	}
}

/* Of two helpers for one next hop the first counts, so the selected routes go first. */
void add_distance_vector_shortcuts(const struct shortcut_context *context)
{
	CLEANUP(hash_free) struct hash_table natives = {};

	for (int selected = 1; selected >= 0; selected--)
		vec_each(advert, &context->query->view->routes.adverts)
			if (advert->selected == selected)
				add_advert(context, advert, &natives);
}
