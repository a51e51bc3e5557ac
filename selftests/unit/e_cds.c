// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* The election as a pure function, on graphs of which each node sees two hops. */
#include "harness/graphs.h"
#include "mesh/election.h"

static void look_around(struct neighbourhood *hood, const struct topology *topology,
			const struct rank *ranks, int self)
{
	const uint64_t one_hop = topology->heard_by[self];
	const uint64_t two_hops = flood_reach(topology, self, one_hop) & ~one_hop & ~NODE_BIT(self);
	int nodes[GRAPH_NODES];

	hood->own = ranks[self];
	hood->neighbours = __builtin_popcountll(one_hop);
	hood->count = 0;
	for (int hops = 1; hops <= 2; hops++)
		for (uint64_t left = hops == 1 ? one_hop : two_hops; left; left &= left - 1)
			nodes[hood->count++] = __builtin_ctzll(left);
	for (size_t i = 0; i < hood->count; i++) {
		hood->ranks[i] = ranks[nodes[i]];
		hood->reaches[i] = (struct node_set){};
		for (size_t j = 0; j < (i < hood->neighbours ? hood->count : hood->neighbours); j++)
			if (topology->heard_by[nodes[i]] & NODE_BIT(nodes[j]))
				node_set_add(&hood->reaches[i], j);
	}
}

static uint64_t relays_of(const struct topology *topology, unsigned int coverage, bool by_degree)
{
	static struct neighbourhood hood;
	struct rank ranks[GRAPH_NODES];
	uint64_t relays = 0;

	for (int i = 0; i < topology->count; i++)
		ranks[i] = (struct rank){ fg_addr_v4(bpf_htonl(i + 1)),
					  by_degree ? topology_degree(topology, i)
						    : (int)random_below(4) };
	for (int i = 0; i < topology->count; i++) {
		look_around(&hood, topology, ranks, i);
		relays |= fg_reason_relays(elect(&hood, coverage).reason) ? NODE_BIT(i) : 0;
	}
	return relays;
}

/* From every source, the relays reach all that plain flooding would. */
static bool reach_as_far(const struct topology *topology, uint64_t relays)
{
	for (int source = 0; source < topology->count; source++)
		if (flood_reach(topology, source, relays) !=
		    flood_reach(topology, source, UINT64_MAX))
			return false;
	return true;
}

static bool survive_any_loss(const struct topology *topology, uint64_t relays)
{
	for (uint64_t left = relays; left; left &= left - 1) {
		struct topology without = *topology;

		topology_isolate(&without, __builtin_ctzll(left));
		if (!reach_as_far(&without, relays))
			return false;
	}
	return true;
}

TEST(e_cds, small_graphs)
{
	static const struct {
		const char *about, *links;
		uint64_t single, twice;
	} rows[] = {
		{ "a pair", "0-1", 0, 0 },
		{ "a chain", "0-1 1-2 2-3", 0x6, 0x6 },
		{ "a clique", "0-1 0-2 0-3 1-2 1-3 2-3", 0x8, 0xc },
		{ "a ring of four", "0-1 1-2 2-3 3-0", 0xc, 0xf },
		{ "4 outranks its neighbours, but not 6", "0-2 0-6 2-6 1-6 1-3 1-4 3-4 3-5 4-5",
		  0x52, 0x5a },
	};

	for (size_t i = 0; i < ARRAY_SIZE(rows); i++) {
		const struct topology topology = topology_of(rows[i].links);

		CONTEXT("%s", rows[i].about);
		CHECK_EQUAL(relays_of(&topology, 1, true), rows[i].single);
		CHECK_EQUAL(relays_of(&topology, 2, true), rows[i].twice);
	}
}

TEST(e_cds, the_relays_cover_thousands_of_random_graphs)
{
	for (int seed = 1; seed <= 4000; seed++) {
		random_seed(seed);

		const int count = 2 + (int)random_below(seed % 8 ? 24 : GRAPH_NODES - 1);
		const struct topology topology =
			seed % 2 ? random_links(count, 2 + (int)random_below(8))
				 : random_radios(count, 6 + (int)random_below(12));
		const bool by_degree = seed % 3;
		const uint64_t twice = relays_of(&topology, 2, by_degree);

		REQUIRE(reach_as_far(&topology, relays_of(&topology, 1, by_degree)));
		REQUIRE(reach_as_far(&topology, twice));
		REQUIRE(survive_any_loss(&topology, twice));
	}
}

TEST(e_cds, about_half_of_the_nodes_stand_down)
{
	int single = 0, twice = 0;

	random_seed(1);
	for (int i = 0; i < 100; i++) {
		const struct topology topology = random_radios(50, 11);

		single += __builtin_popcountll(relays_of(&topology, 1, true));
		twice += __builtin_popcountll(relays_of(&topology, 2, true));
	}
	CHECK_RANGE(single / 100, 10, 15);
	CHECK_RANGE(twice / 100, 20, 25);
}
