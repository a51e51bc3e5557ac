// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* The daemon's mesh nodes, exchanging their real HELLOs on a clock that the test turns. */
#include "harness/graphs.h"
#include "mesh/node.h"

#define INTERVAL_NS (2 * FG_SEC)
#define STEPS_PER_INTERVAL 100
#define RADIOS 2

static struct {
	struct topology air[RADIOS];
	struct mesh_node nodes[GRAPH_NODES];
	uint8_t loss[GRAPH_NODES][GRAPH_NODES]; /* percent, by sender and receiver */
	uint64_t now;
	unsigned int hellos;
} mesh;

static struct fg_sender_key key_of(int node, uint32_t ifindex)
{
	return (struct fg_sender_key){ ifindex, { { 2, 0, 0, ifindex, node >> 8, node } } };
}

/* Every third node has only IPv6. */
static struct fg_addr address_of(int node, int radio)
{
	struct fg_addr address = fg_addr_v4(bpf_htonl(0x0a000001 + (radio << 16) + node));

	if (node % 3 == 2 && mesh.air[0].count > 8)
		address.word[0] = bpf_htonl(0xfe800000);
	return address;
}

static void configure(int node, struct mesh_settings settings)
{
	mesh_iface_list ifaces = {};

	for (int radio = 0; radio < RADIOS; radio++)
		if (mesh.air[radio].heard_by[node] || (!radio && !mesh.air[1].heard_by[node]))
			vec_push(&ifaces,
				 (struct mesh_iface){ radio + 1, 1452, address_of(node, radio) });
	settings.interval_ns = INTERVAL_NS;
	node_configure(&mesh.nodes[node], &settings, &ifaces, mesh.now);
}

static void start_on_two(struct topology first, struct topology second, unsigned int coverage)
{
	for (int i = 0; i < GRAPH_NODES; i++)
		node_free(&mesh.nodes[i]);
	memset(&mesh, 0, sizeof(mesh));
	first.count = second.count > first.count ? second.count : first.count;
	mesh.air[0] = first;
	mesh.air[1] = second;
	mesh.now = 100 * FG_SEC;
	for (int i = 0; i < first.count; i++) {
		node_init(&mesh.nodes[i], random_below(1000000), mesh.now);
		configure(i, (struct mesh_settings){ .coverage = coverage, .priority = 255 });
	}
}

static void start(struct topology topology, unsigned int coverage)
{
	start_on_two(topology, (struct topology){}, coverage);
}

static void transmit(int sender, struct mesh_iface *iface)
{
	const struct fg_sender_key key = key_of(sender, iface->ifindex);
	uint8_t bytes[1452];
	const size_t size = node_write_hello(&mesh.nodes[sender], iface, bytes, mesh.now);

	mesh.hellos++;
	for (uint64_t left = mesh.air[iface->ifindex - 1].heard_by[sender]; left; left &= left - 1)
		if (random_below(100) >= mesh.loss[sender][__builtin_ctzll(left)])
			node_hear_hello(&mesh.nodes[__builtin_ctzll(left)], &key, &iface->address,
					bytes, size, mesh.now);
}

static void run(int intervals)
{
	for (int step = 0; step < intervals * STEPS_PER_INTERVAL; step++) {
		mesh.now += INTERVAL_NS / STEPS_PER_INTERVAL;
		for (int i = 0; i < mesh.air[0].count; i++) {
			if (mesh.now >= node_election_due(&mesh.nodes[i]))
				node_elect(&mesh.nodes[i], mesh.now);
			vec_each(iface, &mesh.nodes[i].ifaces)
				if (mesh.now >= iface->due_at)
					transmit(i, iface);
		}
	}
}

static enum fg_reason reason_of(int node)
{
	return mesh.nodes[node].election.reason;
}

static uint64_t relays(void)
{
	uint64_t set = 0;

	for (int i = 0; i < mesh.air[0].count; i++)
		set |= fg_reason_relays(reason_of(i)) ? NODE_BIT(i) : 0;
	return set;
}

static unsigned int changes(void)
{
	unsigned int sum = 0;

	for (int i = 0; i < mesh.air[0].count; i++)
		sum += mesh.nodes[i].election.changes;
	return sum;
}

static enum fg_link_status status_of(int at, int from)
{
	const struct fg_sender_key key = key_of(from, 1);
	const struct mesh_link *link = links_find(&mesh.nodes[at].links, &key);

	return link ? link_status(link, mesh.now) : FG_STATUS_COUNT;
}

/* `gone` is a node that is left out, or -1. */
static bool is_covered_without(int gone)
{
	struct topology both = mesh.air[0];

	for (int i = 0; i < both.count; i++)
		both.heard_by[i] |= mesh.air[1].heard_by[i];
	if (gone >= 0)
		topology_isolate(&both, gone);
	for (int source = 0; source < both.count; source++)
		if (flood_reach(&both, source, relays()) != flood_reach(&both, source, UINT64_MAX))
			return false;
	return true;
}

TEST(nhdp, nodes_relay_at_first_and_cover_the_mesh_at_every_moment)
{
	for (int seed = 1; seed <= 60; seed++) {
		random_seed(seed);

		const int count = 9 + (int)random_below(20);

		start_on_two(random_radios(count, seed % 2 ? 9 : 5),
			     seed % 2 ? (struct topology){} : random_links(count / 2, 4), 2);
		run(2);
		CHECK_EQUAL(relays(), all_nodes(&mesh.air[0]));
		for (int interval = 0; interval < 10; interval++) {
			run(1);
			REQUIRE(is_covered_without(-1));
		}
		for (int gone = 0; gone < count; gone++)
			REQUIRE(is_covered_without(gone));
		CHECK(seed % 2 == 0 || relays() != all_nodes(&mesh.air[0]));
	}
}

TEST(nhdp, four_intervals_mend_a_loss_or_a_move)
{
	for (int seed = 1; seed <= 60; seed++) {
		random_seed(seed);
		start(random_radios(24, 7), 1 + seed % 2);
		run(12);

		const int relay = __builtin_ctzll(relays()), place = (int)random_below(24);
		const uint64_t around = mesh.air[0].heard_by[place] & ~NODE_BIT(relay);

		topology_isolate(&mesh.air[0], relay);
		for (uint64_t left = seed % 4 < 2 ? around : 0; left; left &= left - 1)
			topology_link(&mesh.air[0], relay, __builtin_ctzll(left));
		run(3);
		for (int interval = 4; interval < 20; interval++) {
			run(1);
			REQUIRE(is_covered_without(-1));
		}
	}
}

TEST(nhdp, a_one_way_link_does_not_count)
{
	random_seed(1);
	start(topology_of("0-1 1-2 2-3 3>1 0>2"), 1);
	run(12);
	CHECK_EQUAL(status_of(1, 3), FG_STATUS_HEARD);
	CHECK_EQUAL(status_of(3, 1), FG_STATUS_COUNT);
	CHECK_EQUAL(mesh.nodes[1].election.neighbours, 2);
	CHECK_EQUAL(relays(), 0x6);
}

TEST(nhdp, a_lossy_link_is_not_relied_on_but_is_better_than_none)
{
	random_seed(1);
	start(topology_of("0-1 1-2 0-2 0-3"), 1);
	mesh.loss[0][2] = 55;
	run(60);

	const unsigned int before = changes();

	for (int i = 0; i < 200; i++) {
		run(1);
		REQUIRE(status_of(0, 2) != FG_STATUS_SYMMETRIC &&
			status_of(2, 0) != FG_STATUS_SYMMETRIC);
	}
	CHECK_EQUAL(relays(), 0x3);
	CHECK_EQUAL(changes(), before);
	mesh.loss[0][2] = 0;
	run(50);
	CHECK_EQUAL(reason_of(1), FG_REASON_COVERED);

	start(topology_of("0-1 1-2"), 1);
	mesh.loss[1][2] = mesh.loss[2][1] = 50;
	run(60);
	CHECK_EQUAL(reason_of(1), FG_REASON_WEAK_LINK);
}

TEST(nhdp, a_tenth_of_the_hellos_lost_changes_little)
{
	int relaying = 0;

	random_seed(1);
	start(random_radios(30, 10), 2);
	memset(mesh.loss, 10, sizeof(mesh.loss));
	run(40);

	const unsigned int before = changes(), hellos = mesh.hellos;

	for (int i = 0; i < 300; i++) {
		run(1);
		REQUIRE(is_covered_without(-1));
		relaying += __builtin_popcountll(relays());
	}
	CHECK_RANGE(changes() - before, 0, 30);
	CHECK_RANGE(relaying / 300, 8, 15);
	CHECK_RANGE(mesh.hellos - hellos, 30 * 300, 30 * 400);
}

TEST(nhdp, a_link_that_comes_and_goes_is_waited_out)
{
	random_seed(1);
	start(topology_of("0-1 1-2 0-2 0-3 2-4"), 1);
	for (int i = 0; i < 20; i++) {
		mesh.loss[0][2] = mesh.loss[2][0] = 0;
		run(16);
		mesh.loss[0][2] = mesh.loss[2][0] = 100;
		run(4);
		CHECK(fg_reason_relays(reason_of(1)));
	}
	CHECK_RANGE(mesh.nodes[1].election.changes, 2, 8);
}

static void run_with_floods(int node, int from, int intervals)
{
	const struct fg_sender_key key = key_of(from, 1);

	while (intervals--) {
		links_hear_flood(&mesh.nodes[node].links, &key, mesh.now);
		run(1);
	}
}

TEST(nhdp, a_neighbour_whose_daemon_dies_in_an_idle_mesh_is_still_served)
{
	for (int echoes = 0; echoes < 2; echoes++) {
		start(topology_of("0-1 1-2"), 2);
		run(10);
		mesh.loss[2][1] = 100;
		run(500);
		CHECK_EQUAL(reason_of(1), FG_REASON_WEAK_LINK);
		run_with_floods(1, echoes ? 2 : 0, 20);
		CHECK_EQUAL(reason_of(1),
			    echoes ? FG_REASON_SILENT_NEIGHBOUR : FG_REASON_ONE_NEIGHBOUR);
	}
}

TEST(nhdp, neighbours_with_one_lan_address_are_not_taken_for_one)
{
	start(topology_of("0-1 1-2"), 2);
	for (int node = 0; node <= 2; node += 2) {
		const struct mesh_settings settings = mesh.nodes[node].settings;
		mesh_iface_list ifaces = {};

		vec_push(&ifaces, mesh.nodes[node].ifaces.at[0]);
		vec_push(&ifaces,
			 (struct mesh_iface){ 2, 1452, fg_addr_v4(bpf_htonl(0xc0a80101)) });
		node_configure(&mesh.nodes[node], &settings, &ifaces, mesh.now);
	}
	run(20);
	CHECK_EQUAL(reason_of(1), FG_REASON_SAME_ADDRESS);
}

TEST(nhdp, a_silent_neighbour_is_forgotten_only_as_floods_go_by)
{
	const struct fg_sender_key silent = key_of(9, 1), known = key_of(0, 1);

	start(topology_of("0-1"), 2);
	run(10);
	links_hear_flood(&mesh.nodes[1].links, &known, mesh.now);
	run(1);
	CHECK_EQUAL(reason_of(1), FG_REASON_ONE_NEIGHBOUR);
	links_hear_flood(&mesh.nodes[1].links, &silent, mesh.now);
	run(500);
	for (int i = 0; i < 30; i++) {
		CHECK_EQUAL(reason_of(1), FG_REASON_SILENT_NEIGHBOUR);
		links_hear_flood(&mesh.nodes[1].links, &known, mesh.now);
		run(1);
	}
	run(8);
	CHECK_EQUAL(reason_of(1), FG_REASON_ONE_NEIGHBOUR);
}

TEST(nhdp, a_priority_decides_and_mixed_rules_are_not_relied_on)
{
	start(topology_of("0-1 0-2 1-3 2-3"), 1);
	configure(1, (struct mesh_settings){ .coverage = 1, .priority = 127 });
	run(12);
	CHECK_EQUAL(reason_of(1), FG_REASON_HIGHEST_RANK);
	CHECK_EQUAL(reason_of(2), FG_REASON_COVERED);
	configure(1, (struct mesh_settings){
			     .coverage = 1, .priority = 127, .has_mixed_rules = true });
	run(3);
	CHECK_EQUAL(reason_of(1), FG_REASON_MIXED_RULES);
	CHECK_EQUAL(reason_of(2), FG_REASON_JOINS_NEIGHBOURS);
}

TEST(nhdp, a_crowd_is_bounded, SANITIZED)
{
	static struct hello hello = { .validity_ns = 1000000 * FG_SEC,
				      .count = HELLO_MAX_ADDRESSES };
	static uint8_t bytes[16384];
	int refused = 0;

	start(topology_of("0-1"), 2);
	run(10);
	for (int i = 0; i < 4000; i++) {
		const struct fg_sender_key key = key_of(100 + i % 1000, 1);
		const struct fg_addr source = { { 0xfd, 1, 2, i % 1000 } };

		hello.sequence = i / 1000;
		hello.priority = MAX_PRIORITY;
		for (size_t j = 0; j < hello.count; j++)
			hello.addresses[j] = (struct hello_address){
				j ? (struct fg_addr){ { 0xfd, j, i } } : address_of(1, 0),
				{ NO_VALUE, SYMMETRIC, NO_VALUE, MAX_PRIORITY }
			};
		refused += node_hear_hello(&mesh.nodes[1], &key, &source, bytes,
					   hello_write(&hello, bytes, sizeof(bytes)),
					   mesh.now) == FG_TOO_MANY_NEIGHBOURS;
	}
	run(5);
	CHECK_EQUAL(refused, 4 * (1000 - (FG_MAX_MESH_LINKS - 1)));
	CHECK_EQUAL(mesh.nodes[1].election.neighbours, FG_MAX_MESH_LINKS);
	CHECK_RANGE(mesh.nodes[1].election.two_hop_neighbours, 1,
		    FG_MAX_MESH_LINKS * FG_MAX_MESH_LINKS);
	CHECK_EQUAL(reason_of(1), FG_REASON_CROWDED);
	CHECK_EQUAL(status_of(0, 1), FG_STATUS_SYMMETRIC);
	run_with_floods(1, 0, 130);
	CHECK_EQUAL(mesh.nodes[1].links.links.count, 1);
	CHECK_EQUAL(reason_of(1), FG_REASON_ONE_NEIGHBOUR);
}
