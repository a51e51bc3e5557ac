// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/*
 * Relay election among real daemons, on radios that lie at random in a square. Floods come from
 * each node in turn. Transmissions are counted on the air, and deliveries at sockets.
 */
#include "bench/bench.h"

#include <netinet/in.h>
#include <unistd.h>

#include "datapath/election.h"
#include "harness/mesh.h"
#include "harness/rig.h"
#include "mesh/hello.h"
#include "state.h"
#include "util/columns.h"
#include "util/text.h"

#define NODES 40
#define NEIGHBOURS 10
#define INTERVAL_NS (2 * FG_SEC)
#define FLOODS_PER_SEC 20
/* Losses are rare and come in lumps, so delivery takes many more floods to measure than airtime. */
#define DELIVERY_FLOODS 8000
#define DELIVERY_FLOODS_PER_SEC 200
#define PAYLOAD_BYTES 200
#define LOSS_PERCENT 10
#define MESHES 3
#define ROUNDS 31

/* 802.11a/g at 6 Mbit/s: DIFS, the mean backoff and the preamble; then the headers and the body. */
#define FRAME_USEC (34 + 67.5 + 20)
#define WIFI_HEADER_BYTES 36

struct air {
	struct topology topology;
	int sockets[NODES], radios[NODES];
	unsigned int serial;
};

struct tally {
	double floods, wanted, delivered;
	double transmissions, hellos, airtime;
	uint64_t last_miss_ns;
};

static void count_transmissions(const struct air *air, struct tally *tally)
{
	static struct wire_frame frame;

	for (int i = 0; i < NODES; i++) {
		while (take_frame(air->radios[i], &frame)) {
			const uint16_t port = summarise(&frame).dest_port;

			tally->transmissions += port == MESH_PORT;
			tally->hellos += port == FG_HELLO_PORT;
			if (port == MESH_PORT || port == FG_HELLO_PORT)
				tally->airtime += FRAME_USEC + (double)(frame.length - ETH_HLEN +
									WIFI_HEADER_BYTES) *
								       8 / 6;
		}
	}
}

/* A flood crosses the veths long before the next is due. */
static void send_flood(struct air *air, struct tally *tally, unsigned int per_sec)
{
	const int source = (int)(air->serial++ % NODES);
	const int wanted =
		__builtin_popcountll(flood_reach(&air->topology, source, UINT64_MAX)) - 1;
	const uint64_t start = now_ns();
	char payload[PAYLOAD_BYTES] = {};
	int delivered = 0;

	memcpy(payload, &air->serial, sizeof(air->serial));
	send_bytes(air->sockets[source], MESH_GROUP, MESH_PORT, payload, sizeof(payload));
	usleep(1000000 / per_sec / 2);
	for (int i = 0; i < NODES; i++)
		while (recv(air->sockets[i], NULL, 0, MSG_DONTWAIT) >= 0)
			delivered += i != source;
	count_transmissions(air, tally);
	tally->floods++;
	tally->wanted += wanted;
	tally->delivered += delivered;
	if (delivered < wanted)
		tally->last_miss_ns = start;
	for (uint64_t now; (now = now_ns()) < start + FG_SEC / per_sec;)
		usleep((start + FG_SEC / per_sec - now) / 1000);
}

static struct tally flood_for(struct air *air, int intervals)
{
	const uint64_t end = now_ns() + intervals * INTERVAL_NS;
	struct tally tally = {};

	while (now_ns() < end)
		send_flood(air, &tally, FLOODS_PER_SEC);
	return tally;
}

static double percent_delivered(struct air *air)
{
	struct tally tally = {};

	for (int i = 0; i < DELIVERY_FLOODS; i++)
		send_flood(air, &tally, DELIVERY_FLOODS_PER_SEC);
	return 100 * tally.delivered / tally.wanted;
}

static uint64_t relays_now(void)
{
	uint64_t relays = 0;

	for (int i = 0; i < NODES; i++)
		if (!strcmp(member(json_of(mesh_node(i), "mesh"), "/retransmit"), "true"))
			relays |= NODE_BIT(i);
	return relays;
}

/* The relay whose loss only a new election can make good; failing that, the busiest. */
static int most_missed_relay(const struct topology *topology, uint64_t relays)
{
	int best = 0, best_score = -1;

	for (int i = 0; i < NODES; i++) {
		struct topology without = *topology;
		int score = topology_degree(topology, i);

		topology_isolate(&without, i);
		for (int source = 0; source < NODES; source++)
			score += NODES *
				 __builtin_popcountll(flood_reach(&without, source, UINT64_MAX) &
						      ~flood_reach(&without, source, relays));
		if ((relays & NODE_BIT(i)) && score > best_score) {
			best = i;
			best_score = score;
		}
	}
	return best;
}

/* Returns the intervals from the change to the last flood that some node within reach missed. */
static double recovery(struct air *air)
{
	mesh_follow(&air->topology, 0);

	const uint64_t start = now_ns();
	const struct tally tally = flood_for(air, 7);

	return tally.last_miss_ns ? (double)(tally.last_miss_ns - start) / INTERVAL_NS : 0;
}

static double recovery_from_loss(struct air *air)
{
	topology_isolate(&air->topology, most_missed_relay(&air->topology, relays_now()));
	return recovery(air);
}

/* The slowest kind of move: no link is new, and the one that stays is to a node that stands down.
 */
static double recovery_from_move(struct air *air)
{
	const uint64_t relays = relays_now();
	const int mover = most_missed_relay(&air->topology, relays);
	const uint64_t neighbours = air->topology.heard_by[mover];

	topology_isolate(&air->topology, mover);
	topology_link(&air->topology, mover, __builtin_ctzll((neighbours & ~relays) ?: neighbours));
	return recovery(air);
}

static void start_mesh(struct air *air, unsigned int coverage)
{
	mesh_build(NODES);
	mesh_follow(&air->topology, 0);
	for (int i = 0; i < NODES; i++) {
		run_daemon(mesh_node(i),
			   text("set relay-coverage %u\nflood " MESH_GROUP " on eth0 ttl 35",
				coverage));
		air->sockets[i] = member_socket(mesh_node(i), MESH_GROUP, MESH_PORT);
		air->radios[i] = tap("switch", text("n%d-air", i));
	}
}

static void measure_mesh(struct columns *columns, int seed, unsigned int coverage)
{
	struct air air = {};

	random_seed(seed);
	air.topology = random_radios(NODES, NEIGHBOURS);
	start_mesh(&air, coverage);
	columns_add(columns, PLAIN, "%d", seed);
	columns_add(columns, PLAIN, "%u", coverage);

	const struct tally all = flood_for(&air, 1);

	mesh_follow(&air.topology, LOSS_PERCENT);

	const double all_delivered = percent_delivered(&air);

	mesh_follow(&air.topology, 0);
	for (int i = 0; i < NODES; i++)
		sh(mesh_node(i), "floodgate set retransmit auto");
	flood_for(&air, 10);

	const struct tally elected = flood_for(&air, 4);
	const double scale = all.floods / elected.floods;

	columns_add(columns, PLAIN, "%.1f", elected.transmissions / elected.floods);
	columns_add(columns, PLAIN, "%.1f", elected.hellos / elected.floods);
	columns_add(columns, PLAIN, "%.2f",
		    scale * (elected.transmissions + elected.hellos) / all.transmissions);
	columns_add(columns, PLAIN, "%.2f", scale * elected.airtime / all.airtime);
	columns_add(columns, PLAIN, "%.1f%%", 100 * elected.delivered / elected.wanted);
	mesh_follow(&air.topology, LOSS_PERCENT);
	flood_for(&air, 4);
	columns_add(columns, PLAIN, "%.1f%%", percent_delivered(&air));
	columns_add(columns, PLAIN, "%.1f%%", all_delivered);
	mesh_follow(&air.topology, 0);
	flood_for(&air, 4);
	columns_add(columns, PLAIN, "%.1f", recovery_from_loss(&air));
	columns_add(columns, PLAIN, "%.1f", recovery_from_move(&air));
	lab_clear();
}

/* A duplicate takes XDP's shortest path through the switch, so a cost shows best there. */
static double duplicate_ns(enum fg_retransmit mode)
{
	static struct wire_frame frame;
	struct xdp_md xdp = {};

	build_frame(&frame, &(struct packet){ "10.0.1.2", MESH_GROUP, 1 });
	xdp.data_end = frame.length;
	xdp.ingress_ifindex = if_nametoindex("lan");
	datapath_set_knob(&rig_datapath, FG_KNOB_RETRANSMIT, mode);
	sender_write(&rig_datapath,
		     &(struct sender){ { xdp.ingress_ifindex, { { 2, 0, 0, 0, 2, 0 } } },
				       { .status = FG_STATUS_SYMMETRIC } });
	rig_test_run(PROGRAM_XDP, rig_link("lan"), &frame, NULL);

	LIBBPF_OPTS(bpf_test_run_opts, run, .data_in = frame.bytes, .data_size_in = frame.length,
		    .ctx_in = &xdp, .ctx_size_in = sizeof(xdp), .repeat = 1000000);

	bpf_prog_test_run_opts(rig_datapath.programs[PROGRAM_XDP], &run);
	return run.duration;
}

static void print_packet_cost(void)
{
	double on[ROUNDS], added[ROUNDS];

	rig_build();
	rig_attach("set record-time 200s\nflood " MESH_GROUP " on lan");
	enter("r");
	for (int i = 0; i < ROUNDS; i++) {
		on[i] = duplicate_ns(FG_RETRANSMIT_ON);
		added[i] = duplicate_ns(FG_RETRANSMIT_AUTO) - on[i];
	}
	printf("\na duplicate in XDP takes %.0f ns under 'retransmit on', and 'auto' adds %.0f\n",
	       median(on, ROUNDS), median(added, ROUNDS));
	lab_clear();
}

void print_mesh_figures(void)
{
	struct columns columns = { .layout = "rrrrrrrrrrr" };

	print_packet_cost();
	columns_title(
		&columns,
		"mesh coverage sent hellos frames airtime delivered lossy lossy-all-relay vanishes moves");
	for (int seed = 1; seed <= MESHES; seed++)
		measure_mesh(&columns, seed, 2);
	measure_mesh(&columns, 1, 1);
	columns_print(&columns);
}
