// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* RFC 1433, 4.2: the neighbour that advertises a route is the helper for its next hop. */
#include "routing/shortcut_context.h"

/* A native third party needs no helper, but is still tested. */
static bool is_native(const route_list *on_link, uint32_t ifindex, __be32 addr)
{
	vec_each(route, on_link) {
		const struct prefix prefix = prefix_v4(route->dest, route->bits);

		if (route->ifindex == ifindex && prefix_has_v4(&prefix, addr))
			return true;
	}
	return false;
}

/* An advert that is not selected is installed only as one path of several. */
static bool is_installed(const struct shortcut_context *context, const struct advert *advert,
			 const struct prefix *prefix)
{
	const struct routing_view *view = context->query->view;
	const struct route *route = daemons_route(context, prefix);

	if (!route || (!advert->selected && !route_further_hop(&context->others, route)))
		return false;
	for (const struct selected_route *other = view_selected(view, prefix); other;
	     other = view_next_selected(view, other))
		if (route_has_gateway(&context->others, route, other->gateway))
			return false;
	return route_has_gateway(&context->others, route, advert->gateway);
}

static void add_advert(const struct shortcut_context *context, const struct advert *advert,
		       const route_list *on_link)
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
		if (is_native(on_link, shortcut.ifindex, shortcut.next_hop))
			shortcut.helper = 0;
		vec_push(context->shortcuts, shortcut);
	}
}

/* Of two helpers for one next hop the first counts, so the selected routes go first. */
void add_distance_vector_shortcuts(const struct shortcut_context *context)
{
	route_list on_link = {};

	vec_each(route, &context->query->snapshot->routes)
		if (!route->gateway && !route_is_ours(route) && route->ifindex)
			vec_push(&on_link, *route);
	for (int selected = 1; selected >= 0; selected--)
		vec_each(advert, &context->query->view->routes.adverts)
			if (advert->selected == selected)
				add_advert(context, advert, &on_link);
	vec_free(&on_link);
}
