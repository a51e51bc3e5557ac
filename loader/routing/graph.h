/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The topology of one OSPF area, as a graph of routers, networks and prefixes (RFC 1433, 4.3). */
#pragma once

#include "util/intern.h"
#include "util/net.h"

#define NO_VERTEX NOT_INTERNED

enum vertex_kind {
	VERTEX_ROUTER,	/* its id is its prefix */
	VERTEX_NETWORK, /* a transit network; two may have one prefix */
	VERTEX_PREFIX,	/* what a route leads to; no edge leaves it */
};

struct vertex {
	struct prefix prefix;
	enum vertex_kind kind;
};

/* Both ends confirm it, unless it leads to a prefix (RFC 2328, 16.1). */
struct edge {
	uint32_t from;
	uint32_t to;
	uint32_t cost;
	__be32 address; /* from a network: the router's address there; 0 if unknown */
};

/* A router's claim that a prefix is on one of its links. It comes as a tagged external route. */
struct tag {
	uint32_t router;
	uint32_t prefix;
	uint32_t link; /* equal for a router's tags on one link */
	uint32_t metric;
	__be32 forwarder; /* the route's forwarding address, or 0 */
};

struct router_address {
	__be32 router;
	__be32 address;
};

typedef VEC(struct edge) edge_list;
typedef VEC(struct router_address) router_address_list;

struct graph {
	VEC(struct vertex) vertices;
	struct intern names;
	edge_list edges;      /* by edge_compare() */
	VEC(struct tag) tags; /* by tag_compare() */
	router_address_list neighbours;
	uint32_t root;
	uint32_t protocol; /* as in struct selected_route */
};

#define graph_each_edge(item, graph, vertex)                            \
	for (const struct edge *item = graph_first_edge(graph, vertex); \
	     item && item <= vec_last(&(graph)->edges) && item->from == (vertex); item++)

/* Returns the vertex that there is already, unless it is a network. */
uint32_t graph_add(struct graph *graph, enum vertex_kind kind, const struct prefix *prefix);
/* Both return NO_VERTEX if there is no such vertex. */
uint32_t graph_find(const struct graph *graph, enum vertex_kind kind, const struct prefix *prefix);
uint32_t graph_find_router(const struct graph *graph, __be32 id);
const struct edge *graph_first_edge(const struct graph *graph, uint32_t from);
/* Of parallel edges, the cheapest. */
const struct edge *edges_find(const edge_list *edges, uint32_t from, uint32_t to);
const struct tag *graph_find_tag(const struct graph *graph, uint32_t router, uint32_t prefix);
uint64_t graph_digest(const struct graph *graph, uint64_t seed);
void graph_free(struct graph *graph);

int edge_compare(const void *a, const void *b);
int tag_compare(const void *a, const void *b);
