/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The foreign networks on this router's own links, and their helpers (RFC 1433, 4.3, item 1). */
#pragma once

#include "routing/graph.h"

struct foreign_network {
	uint32_t prefix;
	uint32_t network; /* NO_VERTEX unless it is a transit network */
	uint32_t router;  /* that has tagged it */
	uint32_t cost;	  /* that of the root's own network on the link */
	uint32_t helpers; /* how many a request passes */
	__be32 helper;	  /* the first of them */
};

typedef VEC(struct foreign_network) foreign_list;

/* Lists them by the number of helpers, so that each helper is nearer than the one before. */
void foreign_networks(const struct graph *graph, foreign_list *found);
