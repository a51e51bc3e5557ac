/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* What floodgate needs to know from a routing daemon, in terms that belong to none. */
#pragma once

#include "util/net.h"

/* A distance-vector route (RFC 1433, 4.2). */
struct advert {
	__be32 dest;
	__be32 advertiser;
	__be32 gateway;	 /* that the daemon would use; 0 if it found none */
	__be32 next_hop; /* as advertised */
	uint8_t bits;
};

/* A router has its id for a prefix. */
struct vertex {
	struct prefix prefix;
	bool is_network;
};

struct edge {
	uint32_t from;
	uint32_t to;
	uint32_t cost;
	uint32_t link;	/* to a network: equal for a router's edges on one link; 0 for none */
	__be32 address; /* from a network: the router's address there; 0 if unknown */
};

/* One area of a link-state protocol (4.3). */
struct graph {
	VEC(struct vertex) vertices;
	VEC(struct edge) edges;
	uint32_t root;
	bool has_root;
};

struct routing_view {
	VEC(struct advert) adverts;
	VEC(struct graph) areas;
};

int edge_compare(const void *a, const void *b);
void graph_free(struct graph *graph);
void view_free(struct routing_view *view);
uint64_t view_digest(const struct routing_view *view);
