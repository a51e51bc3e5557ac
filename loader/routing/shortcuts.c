// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "routing/shortcuts.h"

#include "routing/spf.h"

struct context {
	const struct snapshot *snapshot;
	VEC(const struct address *) addresses; /* of the named interfaces */
	route_list on_link;		       /* their routes with no next hop and no helper */
	shortcut_list *shortcuts;
};

static const struct address *attached_subnet(const struct context *context,
					     const struct fg_addr *addr)
{
	vec_each(address, &context->addresses)
		if (prefix_has(&(*address)->subnet, addr))
			return *address;
	return NULL;
}

static bool is_own(const struct context *context, __be32 v4)
{
	const struct fg_addr addr = fg_addr_v4(v4);

	vec_each(address, &context->snapshot->addresses)
		if (fg_addr_equal(&address->local, &addr))
			return true;
	return false;
}

static bool resolves_already(const struct context *context, uint32_t ifindex, __be32 addr)
{
	vec_each(route, &context->on_link) {
		const struct prefix prefix = prefix_v4(route->dest, route->bits);

		if (route->ifindex == ifindex && prefix_has_v4(&prefix, addr))
			return true;
	}
	return false;
}

/* 4.2. Only a neighbour can be a helper. A native third party needs none, but is still tested. */
static void add_advert(const struct context *context, const struct advert *advert)
{
	const struct fg_addr advertiser = fg_addr_v4(advert->advertiser);
	const struct address *subnet = attached_subnet(context, &advertiser);
	struct shortcut shortcut = { prefix_v4(advert->dest, advert->bits),
				     subnet ? subnet->ifindex : 0,
				     0,
				     advert->advertiser,
				     advert->advertiser,
				     FG_ORIGIN_VECTOR,
				     false };

	if (!subnet || is_own(context, advert->advertiser))
		return;
	if (!is_own(context, advert->next_hop)) {
		if (advert->gateway != advert->next_hop || !advert->gateway ||
		    advert->gateway == advert->advertiser)
			return;
		shortcut.next_hop = advert->gateway;
		if (resolves_already(context, shortcut.ifindex, shortcut.next_hop))
			shortcut.helper = 0;
	}
	vec_push(context->shortcuts, shortcut);
}

/* 4.3. The routing daemon's own routes serve wherever no helper comes into it. */
static void add_area(const struct context *context, const struct graph *area)
{
	AUTO_FREE struct way *ways = shortest_ways(area);

	vec_each(vertex, &area->vertices) {
		const struct way *way = &ways[vertex - area->vertices.at];

		if (!vertex->is_network || way->distance == UNREACHABLE || !way->helper ||
		    (!way->direct && !way->next_hop))
			continue;

		const struct fg_addr helper = fg_addr_v4(way->helper);
		const struct address *subnet = attached_subnet(context, &helper);

		if (subnet &&
		    !(vertex->prefix.bits == 128 && is_own(context, vertex->prefix.addr.word[3])))
			vec_push(context->shortcuts,
				 (struct shortcut){ vertex->prefix, subnet->ifindex, way->next_hop,
						    way->helper, way->helper, FG_ORIGIN_LINK_STATE,
						    false });
	}
}

void shortcuts_from(const struct routing_view *view, const struct snapshot *snapshot,
		    const text_list *interfaces, shortcut_list *shortcuts)
{
	struct context context = { .snapshot = snapshot, .shortcuts = shortcuts };

	vec_each(address, &snapshot->addresses)
		if (fg_addr_is_v4(&address->local) &&
		    names_match(interfaces, snapshot_link_name(snapshot, address->ifindex).s))
			vec_push(&context.addresses, address);
	vec_each(route, &snapshot->routes)
		if (!route->gateway && !route_is_ours(route) && route->ifindex)
			vec_push(&context.on_link, *route);
	vec_each(advert, &view->adverts)
		add_advert(&context, advert);
	vec_each(area, &view->areas)
		add_area(&context, area);
	vec_free(&context.addresses);
	vec_free(&context.on_link);
}
