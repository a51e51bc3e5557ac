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

/* 10.1.0.1  1  Full/DR  3.512  eth0  10.1.0.1 */
void ospf_read_neighbour(struct bird_replies *replies, char *const *words, size_t count)
{
	struct router_address known;

	if (count >= 6 && v4_parse(words[0], &known.router) &&
	    v4_parse(words[count - 1], &known.address))
		vec_push(&replies->addresses, known);
}

static bool find_vertex(struct bird_replies *replies, const char *kind, const char *name,
			uint32_t *index)
{
	struct graph *area = vec_last(&replies->view.areas);
	struct {
		struct prefix prefix;
		uint32_t is_network;
	} key = { .is_network = strcmp(kind, "router") != 0 };

	if (key.is_network && strcmp(kind, "network") != 0 && strcmp(kind, "stubnet") != 0 &&
	    strcmp(kind, "external") != 0)
		return false;
	if (!prefix_parse(name, &key.prefix) || !fg_addr_is_v4(&key.prefix.addr) ||
	    key.prefix.bits < FG_V4_OFFSET_BITS)
		return false;
	key.prefix = prefix_of(&key.prefix.addr, key.prefix.bits);
	*index = intern_add(&replies->vertices, &key, sizeof(key), NULL);
	if (*index == area->vertices.count)
		vec_push(&area->vertices, (struct vertex){ key.prefix, key.is_network });
	return true;
}

static uint32_t link_tag(char *const *words, size_t count)
{
	const unsigned long tag = count >= 6 && !strcmp(words[count - 2], "tag")
					  ? strtoul(words[count - 1], NULL, 16)
					  : 0;

	return tag >= FIRST_LINK_TAG && tag <= LAST_LINK_TAG ? tag : 0;
}

static void read_edge(struct bird_replies *replies, char *const *words, size_t count)
{
	struct graph *area = vec_last(&replies->view.areas);
	const bool from_network = area->vertices.at[replies->vertex].is_network;
	const bool external = !strcmp(words[0], "external");
	struct edge edge = { .from = replies->vertex,
			     .link = external ? link_tag(words, count) : 0 };

	if (from_network ? strcmp(words[0], "router") != 0
			 : count < 4 || !number_parse(words[3], 0, LARGEST_METRIC, &edge.cost))
		return;
	if ((external && !edge.link) || !find_vertex(replies, words[0], words[1], &edge.to))
		return;
	if (external)
		vec_push(&replies->tags, edge);
	else
		vec_push(&area->edges, edge);

	/* A router can make its address known by advertising it as a host route. */
	if (area->vertices.at[edge.to].is_network && area->vertices.at[edge.to].prefix.bits == 128)
		vec_push(&replies->addresses,
			 (struct router_address){ area->vertices.at[edge.from].prefix.addr.word[3],
						  area->vertices.at[edge.to].prefix.addr.word[3] });
}

void ospf_read_state(struct bird_replies *replies, size_t depth, char *const *words, size_t count)
{
	if (!depth) {
		ospf_finish_area(replies);
		replies->in_area = !strcmp(words[0], "area");
		if (replies->in_area)
			vec_push(&replies->view.areas, (struct graph){});
		return;
	}
	if (!replies->in_area || count < 2)
		return;

	struct graph *area = vec_last(&replies->view.areas);

	if (depth == 1) {
		replies->in_vertex = find_vertex(replies, words[0], words[1], &replies->vertex);
	} else if (replies->in_vertex && !strcmp(words[0], "distance")) {
		if (!strcmp(words[1], "0") && !area->has_root &&
		    !area->vertices.at[replies->vertex].is_network) {
			area->root = replies->vertex;
			area->has_root = true;
		}
	} else if (replies->in_vertex) {
		read_edge(replies, words, count);
	}
}

static int router_compare(const void *a, const void *b)
{
	return COMPARE(((const struct router_address *)a)->router,
		       ((const struct router_address *)b)->router);
}

/* The listing leaves out routers' addresses. Failing better, a router's id often is one. */
static __be32 address_on(const struct bird_replies *replies, __be32 router,
			 const struct prefix *network)
{
	const struct router_address key = { .router = router };
	const struct router_address *known = vec_search(&replies->addresses, &key, router_compare);

	while (known && known > replies->addresses.at && known[-1].router == router)
		known--;
	for (; known && known <= vec_last(&replies->addresses) && known->router == router; known++)
		if (prefix_has_v4(network, known->address))
			return known->address;
	return prefix_has_v4(network, router) ? router : 0;
}

void ospf_finish_area(struct bird_replies *replies)
{
	if (!replies->in_area)
		return;

	struct graph *area = vec_last(&replies->view.areas);

	replies->in_area = replies->in_vertex = false;
	vec_sort(&replies->addresses, router_compare);
	vec_sort(&replies->tags, edge_compare);
	vec_each(edge, &area->edges) {
		const struct edge *tag = vec_search(&replies->tags, edge, edge_compare);

		edge->link = tag ? tag->link : 0;
		if (area->vertices.at[edge->from].is_network)
			edge->address =
				address_on(replies, area->vertices.at[edge->to].prefix.addr.word[3],
					   &area->vertices.at[edge->from].prefix);
	}
	/* A tagged network need not run OSPF. Any way inside the area beats an external. */
	vec_each(tag, &replies->tags)
		if (area->vertices.at[tag->to].prefix.bits < 128)
			vec_push(&area->edges,
				 (struct edge){ tag->from, tag->to, LARGEST_METRIC + tag->cost,
						tag->link, 0 });
	vec_free(&replies->tags);
	intern_free(&replies->vertices);
	replies->vertices = (struct intern){};
}
