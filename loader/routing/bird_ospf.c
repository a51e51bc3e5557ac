// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/*
 * Builds a graph for each area from `show ospf state`:
 *
 *	area 0.0.0.0
 *		router 10.1.0.1
 *			distance 10
 *			network 10.1.0.0/24 metric 10
 *			stubnet 10.2.0.0/24 metric 10
 *			external 10.2.0.0/24 metric2 10000 tag 0015dda9
 *		network 10.1.0.0/24
 *			router 10.1.0.1
 */
#include "routing/bird_replies.h"

#include "util/text.h"

#define LARGEST_METRIC 0xffffff

void ospf_reader_free(struct ospf_reader *reader)
{
	vec_free(&reader->neighbours);
	vec_free(&reader->host_routes);
	vec_free(&reader->attachments);
	vec_free(&reader->members);
	vec_free(&reader->peers);
}

void ospf_begin(struct ospf_reader *reader, const char *name)
{
	ospf_reader_free(reader);
	*reader = (struct ospf_reader){ .protocol = bird_protocol_hash(name) };
}

/* 10.1.0.1  1  Full/DR  3.512  eth0  10.1.0.1. Only the last word shows the version. */
void ospf_read_neighbour(struct ospf_reader *reader, const struct words *words)
{
	const char *last = words->at[words->count - 1];
	struct router_address known;

	if (words->count < 6 || !v4_parse(words->at[0], &known.router))
		return;
	if (v4_parse(last, &known.address))
		vec_push(&reader->neighbours, known);
	else
		reader->is_version_3 |= strchr(last, ':') != NULL;
}

static const char *word_after(const struct words *words, const char *keyword)
{
	for (size_t i = 0; i + 1 < words->count; i++)
		if (!strcmp(words->at[i], keyword))
			return words->at[i + 1];
	return NULL;
}

/* Returns the prefix's vertex. A router can make its address known by a host route. */
static uint32_t add_advertised(struct ospf_reader *reader, struct graph *area,
			       const struct prefix *prefix)
{
	if (prefix->bits == 128)
		vec_push(&reader->host_routes,
			 (struct router_address){
				 area->vertices.at[reader->vertex].prefix.addr.word[3],
				 prefix->addr.word[3] });
	return graph_add(area, VERTEX_PREFIX, prefix);
}

/*
 * A border router that translates an NSSA's route keeps the tag, though the link is not its own.
 * Such a route has a forwarding address (RFC 3101, 3.2), which one for an attached network lacks.
 */
static void read_external(struct ospf_reader *reader, struct graph *area, const struct words *words,
			  const struct prefix *prefix, uint32_t metric)
{
	const char *forwarder = word_after(words, "via"), *link = word_after(words, "tag");
	struct tag tag = { .router = reader->vertex,
			   .link = link ? strtoul(link, NULL, 16) : 0,
			   .metric = metric };

	if (tag.link < FIRST_LINK_TAG || tag.link > LAST_LINK_TAG ||
	    (forwarder &&
	     (!strcmp(words->at[0], "external") || !v4_parse(forwarder, &tag.forwarder))))
		return;
	tag.prefix = add_advertised(reader, area, prefix);
	vec_push(&area->tags, tag);
}

static void read_routers_line(struct ospf_reader *reader, struct graph *area,
			      const struct words *words, const struct prefix *prefix)
{
	const char *kind = words->at[0];
	struct edge edge = { .from = reader->vertex };

	if (words->count < 4 || !number_parse(words->at[3], 0, LARGEST_METRIC, &edge.cost))
		return;
	if (!strcmp(kind, "external") || !strcmp(kind, "nssa-ext")) {
		read_external(reader, area, words, prefix, edge.cost);
	} else if (!strcmp(kind, "stubnet")) {
		edge.to = add_advertised(reader, area, prefix);
		vec_push(&area->edges, edge);
	} else if (!strcmp(kind, "network")) {
		edge.to = graph_add(area, VERTEX_PREFIX, prefix);
		vec_push(&reader->attachments, edge);
	} else if (!strcmp(kind, "router")) {
		edge.to = graph_add(area, VERTEX_ROUTER, prefix);
		vec_push(&reader->peers, edge);
	}
}

static void begin_vertex(struct ospf_reader *reader, struct graph *area, const struct words *words)
{
	const bool is_network = !strcmp(words->at[0], "network");
	struct prefix prefix;

	reader->in_vertex = (is_network || !strcmp(words->at[0], "router")) &&
			    bird_parse_prefix(words->at[1], &prefix);
	if (!reader->in_vertex)
		return;
	reader->vertex = graph_add(area, is_network ? VERTEX_NETWORK : VERTEX_ROUTER, &prefix);
	if (is_network) {
		const uint32_t to = graph_add(area, VERTEX_PREFIX, &prefix);

		vec_push(&area->edges, (struct edge){ .from = reader->vertex, .to = to });
	}
}

static void read_vertex_line(struct ospf_reader *reader, struct graph *area,
			     const struct words *words)
{
	const bool of_router = area->vertices.at[reader->vertex].kind == VERTEX_ROUTER;
	struct prefix prefix;

	if (!strcmp(words->at[0], "distance")) {
		if (of_router && area->root == NO_VERTEX && !strcmp(words->at[1], "0"))
			area->root = reader->vertex;
	} else if (!bird_parse_prefix(words->at[1], &prefix)) {
		return;
	} else if (of_router) {
		read_routers_line(reader, area, words, &prefix);
	} else if (!strcmp(words->at[0], "router")) {
		const uint32_t to = graph_add(area, VERTEX_ROUTER, &prefix);

		vec_push(&reader->members, (struct edge){ .from = reader->vertex, .to = to });
	}
}

void ospf_read_state(struct ospf_reader *reader, area_list *areas, const struct words *words)
{
	if (!words->tabs) {
		ospf_finish_area(reader, areas);
		reader->in_area = !strcmp(words->at[0], "area");
		if (reader->in_area)
			vec_push(areas,
				 (struct graph){ .root = NO_VERTEX, .protocol = reader->protocol });
	} else if (reader->in_area && words->count >= 2) {
		if (words->tabs == 1)
			begin_vertex(reader, vec_last(areas), words);
		else if (reader->in_vertex)
			read_vertex_line(reader, vec_last(areas), words);
	}
}

static int router_compare(const void *a, const void *b)
{
	return COMPARE(((const struct router_address *)a)->router,
		       ((const struct router_address *)b)->router);
}

static __be32 known_address(const router_address_list *addresses, __be32 router,
			    const struct prefix *network)
{
	const struct router_address key = { .router = router };
	const struct router_address *known = vec_search(addresses, &key, router_compare);

	while (known && known > addresses->at && known[-1].router == router)
		known--;
	for (; known && known <= vec_last(addresses) && known->router == router; known++)
		if (prefix_has_v4(network, known->address))
			return known->address;
	return 0;
}

/* The listing leaves out routers' addresses. Failing better, a router's id often is one. */
static __be32 address_on(const struct ospf_reader *reader, __be32 router,
			 const struct prefix *network)
{
	const __be32 known = known_address(&reader->neighbours, router, network)
				     ?: known_address(&reader->host_routes, router, network);

	return known || !prefix_has_v4(network, router) ? known : router;
}

static void add_member(const struct ospf_reader *reader, struct graph *area, struct edge member)
{
	const struct prefix *network = &area->vertices.at[member.from].prefix;
	const struct edge *attachment = edges_find(&reader->attachments, member.to,
						   graph_find(area, VERTEX_PREFIX, network));

	if (!attachment)
		return;
	member.address =
		address_on(reader, area->vertices.at[member.to].prefix.addr.word[3], network);
	vec_push(&area->edges, member);
	vec_push(&area->edges, (struct edge){ member.to, member.from, attachment->cost, 0 });
}

void ospf_finish_area(struct ospf_reader *reader, area_list *areas)
{
	if (!reader->in_area)
		return;

	struct graph *area = vec_last(areas);

	reader->in_area = reader->in_vertex = false;
	vec_sort(&reader->neighbours, router_compare);
	vec_sort(&reader->host_routes, router_compare);
	vec_sort(&reader->attachments, edge_compare);
	vec_sort(&reader->peers, edge_compare);
	vec_each(member, &reader->members)
		add_member(reader, area, *member);
	vec_each(peer, &reader->peers)
		if (edges_find(&reader->peers, peer->to, peer->from))
			vec_push(&area->edges, *peer);
	vec_each(neighbour, &reader->neighbours)
		vec_push(&area->neighbours, *neighbour);
	vec_sort(&area->edges, edge_compare);
	vec_sort(&area->tags, tag_compare);
	reader->attachments.count = reader->members.count = reader->peers.count = 0;
}
