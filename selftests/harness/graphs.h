/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Who hears whom in a mesh: seeded random graphs, and how far a flood gets in one. */
#pragma once

#include "harness/check.h"

#define GRAPH_NODES 64
#define NODE_BIT(node) (1ULL << (node))

/* Sets of nodes have a bit for each. */
struct topology {
	int count;
	uint64_t heard_by[GRAPH_NODES];
};

uint64_t all_nodes(const struct topology *topology);
void topology_link(struct topology *topology, int one, int other);
void topology_isolate(struct topology *topology, int node);
int topology_degree(const struct topology *topology, int node);
/* Takes pairs such as "0-1 1-2". "0>1" is a link on which only 1 hears 0. */
struct topology topology_of(const char *links);
/* Both are connected. Radios lie at random in a square, and the closest pairs are linked. */
struct topology random_radios(int count, int mean_neighbours);
struct topology random_links(int count, int mean_neighbours);
/* The nodes that get a flood, the source among them. */
uint64_t flood_reach(const struct topology *topology, int source, uint64_t relays);
