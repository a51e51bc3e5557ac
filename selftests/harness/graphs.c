// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "harness/graphs.h"

#include <sys/param.h>

uint64_t all_nodes(const struct topology *topology)
{
	return UINT64_MAX >> (GRAPH_NODES - topology->count);
}

void topology_link(struct topology *topology, int one, int other)
{
	topology->heard_by[one] |= NODE_BIT(other);
	topology->heard_by[other] |= NODE_BIT(one);
}

void topology_isolate(struct topology *topology, int node)
{
	topology->heard_by[node] = 0;
	for (int i = 0; i < topology->count; i++)
		topology->heard_by[i] &= ~NODE_BIT(node);
}

int topology_degree(const struct topology *topology, int node)
{
	return __builtin_popcountll(topology->heard_by[node]);
}

struct topology topology_of(const char *links)
{
	struct topology topology = {};

	for (char *at = (char *)links; *at;) {
		const int one = (int)strtol(at, &at, 10);
		const bool both_ways = *at == '-';
		const int other = (int)strtol(at + 1, &at, 10);

		topology.heard_by[one] |= NODE_BIT(other);
		topology.heard_by[other] |= both_ways ? NODE_BIT(one) : 0;
		topology.count = MAX(topology.count, MAX(one, other) + 1);
	}
	return topology;
}

struct pair {
	int distance, one, other;
};

static int pair_compare(const void *one, const void *other)
{
	const struct pair *a = one, *b = other;

	return COMPARE(a->distance, b->distance) ?: COMPARE(a->one, b->one) ?: COMPARE(a->other, b->other);
}

static struct topology place_radios(int count, int mean_neighbours)
{
	static struct pair pairs[GRAPH_NODES * GRAPH_NODES / 2];
	struct topology topology = { .count = count };
	int x[GRAPH_NODES], y[GRAPH_NODES], known = 0;

	for (int i = 0; i < count; i++) {
		x[i] = (int)random_below(10000);
		y[i] = (int)random_below(10000);
		for (int j = 0; j < i; j++)
			pairs[known++] = (struct pair){
				(x[i] - x[j]) * (x[i] - x[j]) + (y[i] - y[j]) * (y[i] - y[j]), i, j
			};
	}
	qsort(pairs, known, sizeof(*pairs), pair_compare);
	for (int i = 0; i < known && 2 * i < count * mean_neighbours; i++)
		topology_link(&topology, pairs[i].one, pairs[i].other);
	return topology;
}

struct topology random_radios(int count, int mean_neighbours)
{
	for (;;) {
		const struct topology topology = place_radios(count, mean_neighbours);

		if (flood_reach(&topology, 0, UINT64_MAX) == all_nodes(&topology))
			return topology;
	}
}

struct topology random_links(int count, int mean_neighbours)
{
	struct topology topology = { .count = count };

	for (int i = 1; i < count; i++)
		topology_link(&topology, i, (int)random_below(i));
	for (int links = count - 1; 2 * links < count * mean_neighbours; links++) {
		const int one = (int)random_below(count), other = (int)random_below(count);

		if (one != other)
			topology_link(&topology, one, other);
	}
	return topology;
}

uint64_t flood_reach(const struct topology *topology, int source, uint64_t relays)
{
	uint64_t reached = NODE_BIT(source), sent = 0;

	for (uint64_t waiting; (waiting = reached & (relays | NODE_BIT(source)) & ~sent);) {
		const int sender = __builtin_ctzll(waiting);

		sent |= NODE_BIT(sender);
		reached |= topology->heard_by[sender];
	}
	return reached;
}
