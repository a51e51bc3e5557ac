// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/*
 * RFC 1433, 4.3: shortest paths that begin on a foreign network of one of this router's links.
 *
 * Only that first hop is made cheaper. The rest of a path has the protocol's own costs, because the
 * routers on it may take no shortcuts. So a path that is shorter than the protocol's has a next hop
 * that is nearer the destination than we are, which rules out loops (RFC 5286, inequality 2).
 */
#include "routing/foreign.h"
#include "routing/shortcut_context.h"
#include "routing/spf.h"

struct gateway_paths {
	__be32 gateway;
	struct spf_path *paths;
};

struct area {
	const struct shortcut_context *context;
	const struct graph *graph;
	struct spf_path *plain;
	struct spf_path *by_helper;
	VEC(struct start) starts; /* of those */
	shortcut_list first_hops; /* one for each start */
	VEC(struct gateway_paths) by_gateway;
};

static void add_obstacle(const struct area *area, enum obstacle obstacle, uint32_t vertex)
{
	obstacle_add(area->context->obstacles, obstacle, &area->graph->vertices.at[vertex].prefix);
}

/* The router that tagged a network answers for itself, even if it directs no requests. */
static const struct edge *other_router_on(const struct graph *graph,
					  const struct foreign_network *foreign)
{
	graph_each_edge(member, graph, foreign->network)
		if (member->address && member->to != foreign->router)
			return member;
	return NULL;
}

/*
 * Takes the edge from a network to a router. Returns an address that is nearer to us, and that this
 * router reaches by another link, so that strict rp_filter would drop what it sends by a shortcut;
 * or 0. The address is a network's own, which no host has.
 */
static __be32 source_at_risk(const struct area *area, const struct edge *member)
{
	const struct graph *graph = area->graph;
	const struct edge *back = edges_find(&graph->edges, member->to, member->from);
	AUTO_FREE struct spf_path *best =
		shortest_paths(graph, &(struct start){ member->to, 0 }, 1);
	AUTO_FREE struct spf_path *by_link =
		shortest_paths(graph, &(struct start){ member->from, back ? back->cost : 0 }, 1);
	uint32_t nearest = NO_VERTEX;

	for (uint32_t vertex = 0; vertex < graph->vertices.count; vertex++) {
		const uint64_t ours = area->plain[vertex].distance;

		if (graph->vertices.at[vertex].kind == VERTEX_PREFIX &&
		    prefix_has_broadcast(&graph->vertices.at[vertex].prefix) &&
		    ours < best[vertex].distance &&
		    best[vertex].distance < by_link[vertex].distance &&
		    (nearest == NO_VERTEX || ours < area->plain[nearest].distance))
			nearest = vertex;
	}
	return nearest == NO_VERTEX ? 0 : graph->vertices.at[nearest].prefix.addr.word[3];
}

static void depend_on(const struct area *area, struct shortcut *shortcut, const struct edge *member)
{
	shortcut->must_answer = member ? member->address : 0;
	shortcut->must_accept = shortcut->must_answer ? source_at_risk(area, member) : 0;
}

static void add_start(struct area *area, uint32_t vertex, uint32_t cost, struct shortcut first_hop)
{
	vec_push(&area->starts, (struct start){ vertex, cost });
	vec_push(&area->first_hops, first_hop);
}

static void add_foreign_network(struct area *area, const struct foreign_network *foreign)
{
	const struct graph *graph = area->graph;
	struct shortcut hop = { .prefix = graph->vertices.at[foreign->prefix].prefix,
				.ifindex = neighbours_ifindex(area->context, foreign->helper),
				.helper = foreign->helper,
				.origin = FG_ORIGIN_LINK_STATE,
				.helper_only = true };

	if (!hop.ifindex) {
		add_obstacle(area, UNLISTED_INTERFACE, foreign->prefix);
		return;
	}
	if (snapshot_has_strict_rp_filter(area->context->query->snapshot, hop.ifindex))
		add_obstacle(area, STRICT_RP_FILTER, foreign->prefix);
	/* Others count on this router to direct their requests, whatever its own route is. */
	vec_push(area->context->shortcuts, hop);
	hop.helper_only = false;
	depend_on(area, &hop, other_router_on(graph, foreign));
	add_start(area, foreign->prefix, foreign->cost, hop);
	graph_each_edge(member, graph, foreign->network) {
		if (graph->vertices.at[member->to].kind != VERTEX_ROUTER ||
		    foreign->cost >= area->plain[member->to].distance)
			continue;
		hop.next_hop = member->address;
		depend_on(area, &hop, member);
		if (member->address)
			add_start(area, member->to, foreign->cost, hop);
		else if (member->to != foreign->router)
			add_obstacle(area, NO_ADDRESS, member->to);
	}
}

/* Where the edge to a neighbour ends, and what it costs. */
static struct start start_at(const struct graph *graph, __be32 gateway)
{
	graph_each_edge(own, graph, graph->root)
		graph_each_edge(member, graph, own->to)
			if (member->address == gateway)
				return (struct start){ member->to, own->cost };
	vec_each(neighbour, &graph->neighbours) {
		const struct edge *edge = edges_find(&graph->edges, graph->root,
						     graph_find_router(graph, neighbour->router));

		if (edge && neighbour->address == gateway)
			return (struct start){ edge->to, edge->cost };
	}
	return (struct start){ NO_VERTEX, 0 };
}

static bool begins_shortest_path(struct area *area, __be32 gateway, uint32_t vertex)
{
	const struct gateway_paths *known = NULL;

	vec_each(cached, &area->by_gateway)
		if (cached->gateway == gateway)
			known = cached;
	if (!known) {
		const struct start start = start_at(area->graph, gateway);
		struct spf_path *paths =
			shortest_paths(area->graph, &start, start.vertex != NO_VERTEX);

		vec_push(&area->by_gateway, (struct gateway_paths){ gateway, paths });
		known = vec_last(&area->by_gateway);
	}
	return known->paths[vertex].distance == area->plain[vertex].distance;
}

/* The daemon's record of the installed route, if this protocol gave it. */
static const struct selected_route *
selected_for(const struct area *area, const struct prefix *prefix, const struct route *installed)
{
	const struct routing_view *view = area->context->query->view;
	const struct selected_route *found = NULL;

	for (const struct selected_route *route = view_selected(view, prefix); route;
	     route = view_next_selected(view, route)) {
		if (!route_has_gateway(installed, route->gateway))
			continue;
		if (route->type == NOT_LINK_STATE || route->protocol != area->graph->protocol)
			return NULL;
		found = route;
	}
	return found;
}

/* An external route leads to its forwarding address, or else to its router (RFC 2328, 16.4). */
static uint32_t exit_of(const struct area *area, const struct tag *tag)
{
	for (int bits = 32; tag->forwarder && bits >= 0; bits--) {
		const struct prefix prefix = prefix_v4(tag->forwarder, bits);
		const uint32_t vertex = graph_find(area->graph, VERTEX_PREFIX, &prefix);

		if (vertex != NO_VERTEX && area->plain[vertex].distance != UNREACHABLE)
			return vertex;
	}
	return tag->forwarder ? NO_VERTEX : tag->router;
}

/* The installed route, as this area explains it. */
struct plain_route {
	const struct selected_route *selected;
	uint32_t exit; /* the last vertex of its path in the area */
	__be32 forwarder;
};

/* Fails if another protocol, area or router, or a filter, has influenced the route. */
static bool explain_route(struct area *area, uint32_t prefix, struct plain_route *plain)
{
	const struct graph *graph = area->graph;
	const struct prefix *dest = &graph->vertices.at[prefix].prefix;
	const struct route *installed = daemons_route(area->context, dest);
	const struct selected_route *route = selected_for(area, dest, installed);

	if (!route || (route->type == INTRA_AREA) != (area->plain[prefix].distance != UNREACHABLE))
		return false;

	const struct tag *tag =
		graph_find_tag(graph, graph_find_router(graph, route->router), prefix);
	uint64_t metric = 0;

	*plain = (struct plain_route){ route, prefix, 0 };
	if (route->type != INTRA_AREA) {
		if (!tag)
			return false;
		plain->exit = exit_of(area, tag);
		plain->forwarder = tag->forwarder;
		metric = route->type == EXTERNAL_1 ? tag->metric : 0;
	}
	if (plain->exit == NO_VERTEX || area->plain[plain->exit].distance == UNREACHABLE ||
	    (route->type != INTER_AREA &&
	     route->metric != area->plain[plain->exit].distance + metric))
		return false;
	route_each_hop(hop, installed)
		if (!hop->gateway || (hop->gateway != plain->forwarder &&
				      !begins_shortest_path(area, hop->gateway, plain->exit)))
			return false;
	return true;
}

static bool is_nearer_by_helper(const struct area *area, uint32_t vertex)
{
	return vertex != NO_VERTEX &&
	       area->by_helper[vertex].distance < area->plain[vertex].distance;
}

/* Item 2: a path inherits its next hop and its helper from where it began. */
static void add_prefix(struct area *area, uint32_t prefix)
{
	struct plain_route plain;

	if (!explain_route(area, prefix, &plain)) {
		if (is_nearer_by_helper(area, prefix))
			add_obstacle(area, ANOTHER_ROUTE, prefix);
		return;
	}

	/* A tagged network need not run OSPF. On our own link it is no farther than its router. */
	const bool on_link = plain.exit != prefix &&
			     area->by_helper[prefix].distance <= area->plain[plain.exit].distance;

	if (!on_link &&
	    (plain.selected->type == INTER_AREA || !is_nearer_by_helper(area, plain.exit)))
		return;

	struct shortcut shortcut =
		area->first_hops.at[area->by_helper[on_link ? prefix : plain.exit].start];

	if (!on_link && !shortcut.next_hop && plain.forwarder) {
		if (shortcut.must_answer != plain.forwarder)
			shortcut.must_accept = 0;
		shortcut.next_hop = shortcut.must_answer = plain.forwarder;
	}
	shortcut.prefix = area->graph->vertices.at[prefix].prefix;
	shortcut.replaces = shortcut.detour = plain.selected->gateway;
	vec_push(area->context->shortcuts, shortcut);
}

static void check_routes_from_outside(const struct area *area)
{
	vec_each(route, &area->context->query->view->routes.selected) {
		const struct prefix prefix = prefix_v4(route->dest, route->bits);

		if (route->type > INTRA_AREA && route->protocol == area->graph->protocol &&
		    graph_find(area->graph, VERTEX_PREFIX, &prefix) == NO_VERTEX &&
		    is_nearer_by_helper(area, graph_find_router(area->graph, route->router)))
			obstacle_add(area->context->obstacles, OUTSIDE_THE_AREA, &prefix);
	}
}

/* Over a point-to-point or point-to-multipoint link no network says who shares it. */
static void check_tags_without_network(const struct area *area)
{
	const struct graph *graph = area->graph;

	vec_each(neighbour, &graph->neighbours) {
		const uint32_t router = graph_find_router(graph, neighbour->router);
		const struct tag *shared = NULL;

		if (!edges_find(&graph->edges, graph->root, router) ||
		    !neighbours_ifindex(area->context, neighbour->address))
			continue;
		vec_each(tag, &graph->tags)
			if (tag->router == router &&
			    prefix_has_v4(&graph->vertices.at[tag->prefix].prefix,
					  neighbour->address))
				shared = tag;
		vec_each(tag, &graph->tags)
			if (shared && tag != shared && tag->router == router &&
			    tag->link == shared->link)
				add_obstacle(area, NO_TRANSIT_NETWORK, tag->prefix);
	}
}

void add_link_state_shortcuts(const struct shortcut_context *context, const struct graph *graph)
{
	struct area area = { .context = context, .graph = graph };
	foreign_list foreign = {};

	check_tags_without_network(&area);
	foreign_networks(graph, &foreign);
	if (!foreign.count)
		return;
	area.plain = shortest_paths(graph, &(struct start){ graph->root, 0 }, 1);
	vec_each(network, &foreign)
		add_foreign_network(&area, network);
	area.by_helper = shortest_paths(graph, area.starts.at, area.starts.count);
	if (area.first_hops.at && !context->query->view->is_old) {
		for (uint32_t vertex = 0; vertex < graph->vertices.count; vertex++)
			if (graph->vertices.at[vertex].kind == VERTEX_PREFIX)
				add_prefix(&area, vertex);
		check_routes_from_outside(&area);
	}

	vec_each(cached, &area.by_gateway)
		free(cached->paths);
	vec_free(&area.by_gateway);
	vec_free(&area.starts);
	vec_free(&area.first_hops);
	vec_free(&foreign);
	free(area.plain);
	free(area.by_helper);
}
