/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * E-CDS (RFC 6621, A.4): whether one node has to relay, from what it knows of the nodes within two
 * hops. Each node decides for itself, and those that relay form a connected dominating set.
 */
#pragma once

#include "mesh.h"
#include "util/net.h"

#define MAX_PRIORITY 127
#define NEIGHBOURHOOD_NODES (2 * FG_MAX_MESH_LINKS)

/* RtrPri in the RFC. The router ID is a node's largest address, and breaks ties. */
struct rank {
	struct fg_addr id;
	uint8_t priority;
};

struct node_set {
	uint64_t word[NEIGHBOURHOOD_NODES / 64];
};

/* The node itself is not among the nodes. Leaving out a two-hop node or a link is always safe. */
struct neighbourhood {
	struct rank own;
	size_t neighbours; /* the first so many nodes; the others are two hops away */
	size_t count;
	struct rank ranks[NEIGHBOURHOOD_NODES];
	struct node_set reaches[NEIGHBOURHOOD_NODES];
};

struct election {
	enum fg_reason reason;
	struct fg_addr node; /* the one that the reason is about */
};

bool outranks(const struct rank *a, const struct rank *b);
void node_set_add(struct node_set *set, size_t node);

/* With a coverage of 2, the relays still reach every node after any one of them has gone. */
struct election elect(const struct neighbourhood *hood, unsigned int coverage);
