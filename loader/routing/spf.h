/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The shortest-path calculation with ARP helpers (RFC 1433, 4.3). A pure function of a graph. */
#pragma once

#include "routing/view.h"

#define UNREACHABLE UINT64_MAX

struct way {
	uint64_t distance;
	bool direct;	 /* the next hop is NULL */
	__be32 next_hop; /* if not direct; 0 if the router's address is unknown */
	__be32 helper;
};

/* Returns a way for each vertex. */
struct way *shortest_ways(const struct graph *graph);
