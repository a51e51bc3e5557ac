// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/*
 * Relay election among real daemons, on radios that lie at random in a square. Floods come from
 * each node in turn. Transmissions are counted on the air, and deliveries at sockets.
 */
#include "bench/bench.h"

#include <netinet/in.h>
#include <unistd.h>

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
#define PAYLOAD_BYTES 200
#define MESHES 3
#define ROUNDS 15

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
			tally->hellos += port == MANET_PORT;
			if (port == MESH_PORT || port == MANET_PORT)
				tally->airtime += FRAME_USEC + (double)(frame.length - ETH_HLEN +
									WIFI_HEADER_BYTES) *
								       8 / 6;
		}
	}
}

/* A flood crosses the veths long before the next is due. */
static void send_flood(struct air *air, struct tally *tally)
{
	const int source = (int)(air->serial++ % NODES);
	const int wanted =
		__builtin_popcountll(flood_reach(&air->topology, source, UINT64_MAX)) - 1;
	const uint64_t start = now_ns();
	char payload[PAYLOAD_BYTES] = {};
	int delivered = 0;

	memcpy(payload, &air->serial, sizeof(air->serial));
	send_bytes(air->sockets[source], MESH_GROUP, MESH_PORT, payload, sizeof(payload));
	usleep(1000000 / FLOODS_PER_SEC / 2);
	for (int i = 0; i < NODES; i++)
		while (recv(air->sockets[i], NULL, 0, MSG_DONTWAIT) >= 0)
			delivered += i != source;
	count_transmissions(air, tally);
	tally->floods++;
	tally->wanted += wanted;
	tally->delivered += delivered;
	if (delivered < wanted)
		tally->last_miss_ns = start;
	for (uint64_t now; (now = now_ns()) < start + FG_SEC / FLOODS_PER_SEC;)
		usleep((start + FG_SEC / FLOODS_PER_SEC - now) / 1000);
}

static struct tally flood_for(struct air *air, int intervals)
{
	const uint64_t end = now_ns() + intervals * INTERVAL_NS;
	struct tally tally = {};

	while (now_ns() < end)
		send_flood(air, &tally);
	return tally;
}

static void add_row(struct columns *columns, const char *name, int loss, const struct tally *tally,
		    const struct tally *base)
{
	const double frames = (tally->transmissions + tally->hellos) / tally->floods;

	columns_add(columns, PLAIN, "%s", name);
	columns_add(columns, PLAIN, "%d%%", loss);
	columns_add(columns, PLAIN, "%.1f", tally->transmissions / tally->floods);
	columns_add(columns, PLAIN, "%.2f", tally->hellos / tally->floods);
	columns_add(columns, PLAIN, "%.3f", frames / (base->transmissions / base->floods));
	columns_add(columns, PLAIN, "%.3f",
		    tally->airtime / tally->floods / (base->airtime / base->floods));
	columns_add(columns, PLAIN, "%.2f%%", 100 * tally->delivered / tally->wanted);
}

static bool is_relay(int node)
{
	return !strcmp(member(json_of(mesh_node(node), "mesh"), "/retransmit"), "true");
}

static int busiest_relay(const struct air *air)
{
	int best = 0;

	for (int i = 1; i < NODES; i++)
		if (topology_degree(&air->topology, i) > topology_degree(&air->topology, best) &&
		    is_relay(i))
			best = i;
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

/* It moves to where the only node that it hears is one that has stood down. */
static void print_recoveries(struct air *air)
{
	int quiet = NODES - 1;

	topology_isolate(&air->topology, busiest_relay(air));
	printf("full delivery %.1f intervals after a relay vanishes", recovery(air));

	const int mover = busiest_relay(air);

	while (quiet && is_relay(quiet))
		quiet--;
	topology_isolate(&air->topology, mover);
	topology_link(&air->topology, mover, quiet);
	printf(", and %.1f after another moves to the edge\n", recovery(air));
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

static void measure_mesh(int seed, unsigned int coverage)
{
	struct columns columns = { .layout = "lrrrrrr" };
	struct tally base[2];
	struct air air = {};

	random_seed(seed);
	air.topology = random_radios(NODES, NEIGHBOURS);
	start_mesh(&air, coverage);
	printf("\nseed %d, coverage %u\n", seed, coverage);
	columns_title(&columns,
		      "retransmit loss sent/flood hellos/flood of-frames of-airtime delivered");
	for (int lossy = 1; lossy >= 0; lossy--) {
		mesh_follow(&air.topology, 10 * lossy);
		base[lossy] = flood_for(&air, 2);
		add_row(&columns, "on", 10 * lossy, &base[lossy], &base[lossy]);
	}
	for (int i = 0; i < NODES; i++)
		sh(mesh_node(i), "floodgate set retransmit auto");
	for (int lossy = 0; lossy <= 1; lossy++) {
		mesh_follow(&air.topology, 10 * lossy);
		flood_for(&air, lossy ? 4 : 10);

		const struct tally tally = flood_for(&air, lossy ? 12 : 4);

		add_row(&columns, "auto", 10 * lossy, &tally, &base[lossy]);
	}
	columns_print(&columns);
	mesh_follow(&air.topology, 0);
	flood_for(&air, 4);
	print_recoveries(&air);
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
	double on[ROUNDS], electing[ROUNDS];

	rig_build();
	rig_attach("set record-time 200s\nflood " MESH_GROUP " on lan");
	enter("r");
	for (int i = 0; i < ROUNDS; i++) {
		on[i] = duplicate_ns(FG_RETRANSMIT_ON);
		electing[i] = duplicate_ns(FG_RETRANSMIT_AUTO);
	}
	printf("\na duplicate in XDP takes %.0f ns under 'retransmit on', and %.0f under 'auto'\n",
	       median(on, ROUNDS), median(electing, ROUNDS));
	lab_clear();
}

void print_mesh_figures(void)
{
	print_packet_cost();
	for (int seed = 1; seed <= MESHES; seed++)
		measure_mesh(seed, 2);
	measure_mesh(1, 1);
}
