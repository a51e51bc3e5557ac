/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* What floodgate needs to know from a routing daemon, in a form that does not depend on BIRD. */
#pragma once

#include "routing/graph.h"

/* A distance-vector route whose next hop is not its advertiser (RFC 1433, 4.2). */
struct advert {
	__be32 dest;
	__be32 advertiser;
	__be32 gateway; /* that the daemon would use; 0 if it has none */
	uint8_t bits;
	bool selected;
	bool to_receiver; /* the advertised next hop is this node */
	uint8_t pad;
};

enum route_type {
	NOT_LINK_STATE,
	INTRA_AREA,
	INTER_AREA,
	EXTERNAL_1,
	EXTERNAL_2,
};

/* A route of any other protocol that the daemon has selected, in a table that it exports. */
struct selected_route {
	__be32 dest;
	__be32 gateway; /* the first */
	__be32 router;	/* the id of the one that advertises it */
	uint32_t metric;
	uint32_t protocol; /* a hash of its name */
	uint16_t bits;
	uint16_t type;
};

struct route_view {
	VEC(struct advert) adverts;
	VEC(struct selected_route) selected; /* by selected_compare() */
};

typedef VEC(struct graph) area_list;

struct routing_view {
	struct route_view routes;
	area_list areas;
	bool is_old; /* and so good for helpers only, since an old topology may have loops */
};

int selected_compare(const void *a, const void *b);
/* The first of those for a prefix, or NULL; and then the next. */
const struct selected_route *view_selected(const struct routing_view *view,
					   const struct prefix *prefix);
const struct selected_route *view_next_selected(const struct routing_view *view,
						const struct selected_route *route);
uint64_t route_view_digest(const struct route_view *routes);
uint64_t areas_digest(const area_list *areas);
void route_view_free(struct route_view *routes);
void areas_free(area_list *areas);
