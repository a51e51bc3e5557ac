// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* The flooding draft, packet by packet. */
#include "harness/rig.h"

#include <netinet/in.h>
#include <openssl/evp.h>
#include <pthread.h>

#include "inspect/events.h"
#include "util/text.h"

#define A "10.9.9.9"
#define A6 "fd09::9"
#define G "239.2.3.1"
#define G6 "ff05::100"
#define LONG_MEMORY "set record-time 200s\n"

/* clang-format off */
TEST(packets_flood, each_packet_once, ON_6_1 | MAIN_JOB)
{
	rig_build();
	rig_attach(LONG_MEMORY "flood " G "," G6 " on lan,iot\nflood 239.8.0.0/16,ff08::/16 udp 7 between lan,iot");
	CHECK_ROWS(
	{ "the first", "lan", { A, G, 1 }, "forwarded", ENDS_IN_XDP, "lan iot", 63 },
	{ "the same", "lan", { A, G, 1 }, "duplicate", ENDS_IN_XDP, .again = true },
	{ "by another way", "iot", { A, G, 1, CHANGED_IN_TRANSIT, .ttl = 9, .sender = 3 }, "duplicate", ENDS_IN_XDP, .again = true },
	{ "before offload", "lan", { A, G, 1, OFFLOADED }, "duplicate", ENDS_IN_XDP, .again = true },
	{ "the same ID, another payload", "lan", { A, G, 1 }, "forwarded", ENDS_IN_XDP, "lan iot", 63 },
	{ "another source port", "lan", { A, G, 1, .source_port = 9 }, "forwarded", ENDS_IN_XDP, "lan iot", 63, true },
	{ "another destination port", "lan", { A, G, 2 }, "forwarded", ENDS_IN_XDP, "lan iot", 63, true },
	{ "not UDP", "lan", { A, G, .protocol = 253 }, "forwarded", PASSES, "lan iot", 63 },
	{ "another protocol", "lan", { A, G, .protocol = 254 }, "forwarded", PASSES, "lan iot", 63, true },
	{ "another offset", "lan", { A, G, 0, LAST_FRAGMENT, .protocol = 254 }, "forwarded", PASSES, "lan iot", 63, true },
	{ "IPv6", "lan", { A6, G6, 1, WITH_OPTIONS }, "forwarded", ENDS_IN_XDP, "lan iot", 63 },
	{ "IPv6 changed in transit", "iot", { A6, G6, 1, WITH_OPTIONS | CHANGED_IN_TRANSIT, .ttl = 3 }, "duplicate", ENDS_IN_XDP, .again = true },
	{ "IPv6 without the options", "lan", { A6, G6, 1 }, "forwarded", ENDS_IN_XDP, "lan iot", 63, true },
	{ "an IPv6 first fragment", "lan", { A6, "ff08::1", 7, FIRST_FRAGMENT, .id = 3 }, "forwarded", PASSES, "iot", 63 },
	{ "its last", "lan", { A6, "ff08::1", 0, LAST_FRAGMENT, .id = 3 }, "forwarded", PASSES, "iot", 63 },
	{ "its last again", "iot", { A6, "ff08::1", 0, LAST_FRAGMENT, .id = 3 }, "duplicate", ENDS_IN_XDP, .again = true },
	{ "between, by prefix", "lan", { A, "239.8.1.1", 7 }, "forwarded", ENDS_IN_XDP, "iot", 63 },
	{ "another group", "lan", { A, "239.8.1.2", 7 }, "forwarded", ENDS_IN_XDP, "iot", 63, true },
	{ "another port", "lan", { A, "239.8.1.1", 8 }, "no_rule" },
	{ "our own", "lan", { "10.0.1.1", G, 1 }, "duplicate", ENDS_IN_XDP },
	{ "from nobody", "lan", { "0.0.0.0", G, 1 }, "link_only" },
	{ "from a link-local source", "lan", { "fe80::9", G6, 1 }, "link_only" },
	{ "from IPv6 loopback", "lan", { "::1", G6, 1 }, "martian" },
	{ "from an IPv6 group", "lan", { "ff05::9", G6, 1 }, "martian" },
	{ "from a mapped address", "lan", { "::ffff:" A, G6, 1 }, "bad_header" },
	{ "IGMP", "lan", { A, G, .protocol = IPPROTO_IGMP }, "link_only" },
	{ "an MLD report", "lan", { A6, G6, .protocol = IPPROTO_ICMPV6, .size = 4, .payload = "\x83\0\0" }, "link_only" });
}

TEST(packets_flood, an_expired_copy_blocks_no_live_one, ON_6_1)
{
	rig_build();
	udp_socket("r", "0.0.0.0", 1);
	rig_attach(LONG_MEMORY "flood " G " on lan");
	CHECK_ROWS(
	{ "TTL 1 is delivered", "lan", { A, G, 1, .ttl = 1 }, "ttl_expired" },
	{ "TTL 1 again is not", "lan", { A, G, 1, .ttl = 1, .sender = 2 }, "duplicate", ENDS_IN_XDP, .again = true },
	{ "TTL 8 goes on, undelivered", "lan", { A, G, 1, .ttl = 8 }, "forwarded", ENDS_IN_TC, "lan", 7, true },
	{ "TTL 9 comes too late", "lan", { A, G, 1, .ttl = 9 }, "duplicate", ENDS_IN_XDP, .again = true });
}

TEST(packets_flood, a_routing_headers_body_is_left_out, ON_6_1)
{
	rig_build();
	rig_attach(LONG_MEMORY "set fpi draft\nflood " G6 " between lan,iot");
	CHECK_ROWS(
	{ "the first", "lan", { A6, G6, .protocol = IPPROTO_ROUTING, .size = 12, .payload = "\xfd\0\xfd\0abcdsame" }, "forwarded", PASSES, "iot", 63 },
	{ "another body", "lan", { A6, G6, .protocol = IPPROTO_ROUTING, .size = 12, .payload = "\xfd\0\xfd\0wxyzsame" }, "duplicate", ENDS_IN_XDP },
	{ "another payload", "lan", { A6, G6, .protocol = IPPROTO_ROUTING, .size = 12, .payload = "\xfd\0\xfd\0wxyzelse" }, "forwarded", PASSES, "iot", 63 });
}

TEST(packets_flood, the_drafts_ipv4_identifier, ON_6_1)
{
	rig_build();
	rig_attach(LONG_MEMORY "set fpi draft\nflood " G " between lan,iot local never");
	CHECK_ROWS(
	{ "the first", "lan", { A, G, 1, .id = 1 }, "forwarded", ENDS_IN_XDP, "iot", 63 },
	{ "another payload", "lan", { A, G, 2, .id = 1 }, "duplicate", ENDS_IN_XDP },
	{ "another ID", "lan", { A, G, 1, .id = 2 }, "forwarded", ENDS_IN_XDP, "iot", 63 },
	{ "another source", "lan", { "10.9.9.8", G, 1, .id = 1 }, "forwarded", ENDS_IN_XDP, "iot", 63 },
	{ "another offset", "lan", { A, G, 1, LAST_FRAGMENT, .id = 1 }, "forwarded", ENDS_IN_XDP, "iot", 63 },
	{ "not UDP, whose checksum XDP cannot judge", "lan", { A, G, .protocol = 253, .id = 3 }, "forwarded", ENDS_IN_TC, "iot", 63 });
}

TEST(packets_flood, limited_broadcast_and_selective_retransmission, ON_6_1)
{
	rig_build();
	rig_attach(LONG_MEMORY "set retransmit off\nflood 255.255.255.255," G " on lan,iot");
	CHECK_ROWS(
	{ "retransmit off", "lan", { A, G, 1 }, "not_retransmitted" },
	{ "still no duplicates", "iot", { A, G, 1 }, "duplicate", ENDS_IN_XDP, .again = true });
	sh("r", "floodgate set retransmit on");
	rig_attach(LONG_MEMORY "set retransmit off\nflood 255.255.255.255," G " on lan,iot name renamed");
	CHECK_ROWS(
	{ "the switch outlives a reload", "lan", { A, G, 1 }, "forwarded", ENDS_IN_XDP, "lan iot", 63 },
	{ "all ones is only delivered", "lan", { A, "255.255.255.255", 1 }, "not_retransmitted" },
	{ "from a link-local source too", "lan", { "169.254.1.1", "255.255.255.255", 1 }, "not_retransmitted", .again = true },
	{ "which is also heard once", "lan", { "169.254.1.1", "255.255.255.255", 1 }, "duplicate", ENDS_IN_XDP, .again = true },
	{ "and only once", "iot", { A, "255.255.255.255", 1 }, "duplicate", ENDS_IN_XDP, .again = true });
}
/* clang-format on */

TEST(packets_flood, duplicates_do_not_renew_a_record, ON_6_1)
{
	static struct wire_frame frame;

	rig_build();
	rig_attach("set net-diameter 2\nset record-time 500ms\nflood " G " between lan,iot");
	build_frame(&frame, &(struct packet){ A, G, 1 });

	const uint64_t start = now_ns();

	CHECK_EQUAL(rig_test_run(PROGRAM_XDP, 0, &frame, NULL), XDP_REDIRECT);
	EVENTUALLY(rig_test_run(PROGRAM_XDP, 0, &frame, NULL) == XDP_REDIRECT);
	CHECK(now_ns() - start >= 490 * FG_MSEC);
}

TEST(packets_flood, every_byte_of_the_payload_counts)
{
	static struct wire_frame frame;
	static uint8_t payload[1400];

	rig_build();
	rig_attach(LONG_MEMORY "flood " G "," G6 " between lan,iot");
	for (size_t i = 0; i < 2 * sizeof(payload); i++) {
		payload[i / 2] = 1;
		build_frame(&frame,
			    &(struct packet){ i % 2 ? A6 : A, i % 2 ? G6 : G, 1,
					      .size = sizeof(payload), .payload = payload });
		payload[i / 2] = 0;
		CHECK_EQUAL(rig_test_run(PROGRAM_XDP, 0, &frame, NULL), XDP_REDIRECT);
		rig_test_run(PROGRAM_INGRESS, 0, &frame, NULL);
	}
	CHECK_EQUAL(total("r", "duplicate"), 2 * sizeof(payload));
}

struct digests {
	uint8_t by_hook[2][16];
};

static void collect_digest(const struct fg_event *event, void *digests)
{
	memcpy(((struct digests *)digests)->by_hook[event->hook == FG_HOOK_TC], event->md5,
	       sizeof(event->md5));
}

/* The draft, section 4: the whole packet, with what changes in transit as zeros. */
static void reference_md5(struct packet packet, uint8_t *digest)
{
	static struct wire_frame frame;

	packet.traits = (packet.traits & ~CHANGED_IN_TRANSIT) | NO_CHECKSUM;
	build_frame(&frame, &packet);
	frame.bytes[ETH_HLEN + 7] = 0;
	EVP_Digest(frame.bytes + ETH_HLEN, frame.length - ETH_HLEN, digest, NULL, EVP_md5(), NULL);
}

/* A jumbo frame reaches tc only by the wire, and XDP on a veth only by a test run. */
TEST(packets_md5, equals_openssl_at_every_length)
{
	const char *config =
		LONG_MEMORY "set fpi draft\nset records 500000\nflood " G6 " between lan,iot";
	static struct wire_frame frame;
	CLEANUP(events_close) struct events events = {};
	struct digests digests;
	uint8_t expected[16];

	rig_build();
	sh("far", "ethtool -K lan tx-vlan-hw-insert off tx-vlan-stag-hw-insert off");
	rig_attach(config);

	const int xdp = rig_datapath.programs[PROGRAM_XDP], far = tap("far", "lan");

	const uint64_t generation = datapath_knob(&rig_datapath, FG_KNOB_XDP_GENERATION);

	rig_attach(text("set hook tc\n%s", config));
	rig_datapath.programs[PROGRAM_XDP] = xdp;
	datapath_set_knob(&rig_datapath, FG_KNOB_XDP_GENERATION, generation);
	sh("r", "ip link set lan mtu 9100; ip -n far link set lan mtu 9100");
	REQUIRE(!events_open(&events, &rig_datapath, collect_digest, &digests));
	for (uint16_t size = 1; size <= 9000; size++) {
		const struct packet packet = { A6,
					       G6,
					       1,
					       CHANGED_IN_TRANSIT |
						       (size % 128 < 64 ? WITH_OPTIONS : 0),
					       .protocol = size < 10 ? 253 : IPPROTO_UDP,
					       .size = size,
					       .content = size };

		CONTEXT("%u bytes", size);
		digests = (struct digests){};
		build_frame(&frame, &packet);
		reference_md5(packet, expected);
		events_renew(&events);
		inject(far, &frame);
		EVENTUALLY((events_drain(&events),
			    !memcmp(digests.by_hook[1], expected, sizeof(expected))));
		REQUIRE(rig_test_run(PROGRAM_XDP, 0, &frame, NULL) == XDP_DROP);
		events_drain(&events);
		REQUIRE(!memcmp(digests.by_hook[0], expected, sizeof(expected)));
	}
}

TEST(packets_flood, a_full_table_says_so_and_holds_the_emergency_limit)
{
	static struct wire_frame frame;
	const int offered = 5000;

	rig_build();
	rig_attach(LONG_MEMORY "set records 48\nflood " G " between lan,iot");

	const uint64_t start = now_ns();

	for (int i = 0; i < offered; i++) {
		build_frame(&frame, &(struct packet){ A, G, 1, .content = i });
		if (rig_test_run(PROGRAM_XDP, 0, &frame, NULL) == XDP_PASS)
			rig_test_run(PROGRAM_INGRESS, 0, &frame, NULL);
	}

	const uint64_t allowed =
		(now_ns() - start) * FG_EMERGENCY_RATE / FG_SEC + FG_EMERGENCY_RATE / 10 + 2;

	CHECK_RANGE(total("r", "record_evicted"), 1, allowed);
	CHECK_EQUAL(total("r", "forwarded"), 48 + total("r", "record_evicted"));
	CHECK_EQUAL(total("r", "forwarded") + total("r", "table_full"), offered);
	CHECK_HAS(sh("r", "floodgate status"), "dropped records early");
}

#define RACES 20000

struct racer {
	pthread_t thread;
	int cpu;
	enum program program;
	uint32_t ifindex;
	uint64_t until_ns; /* 0 to race for the same packets */
};

static uint32_t arrived;

/* CUnit is not for threads, so this one only runs the program. */
static void *race(void *data)
{
	const struct racer *racer = data;
	struct wire_frame frame;

	pin_to_cpu(racer->cpu);
	for (uint32_t i = 0; racer->until_ns ? now_ns() < racer->until_ns : i < RACES; i++) {
		build_frame(&frame, &(struct packet){ A, G, 1, .content = i,
						      .id = racer->until_ns ? racer->cpu : 0 });

		struct xdp_md xdp = { .data_end = frame.length, .ingress_ifindex = racer->ifindex };
		struct __sk_buff skb = { .ifindex = racer->ifindex,
					 .ingress_ifindex = racer->ifindex };
		const bool in_xdp = racer->program == PROGRAM_XDP;
		LIBBPF_OPTS(bpf_test_run_opts, run, .data_in = frame.bytes,
			    .data_size_in = frame.length, .ctx_in = in_xdp ? (void *)&xdp : &skb,
			    .ctx_size_in = in_xdp ? sizeof(xdp) : sizeof(skb));

		__atomic_add_fetch(&arrived, 1, __ATOMIC_SEQ_CST);
		for (int spins = 0;
		     !racer->until_ns &&
		     __atomic_load_n(&arrived, __ATOMIC_SEQ_CST) < 2 * (i + 1) && spins < 100000;
		     spins++)
			;
		bpf_prog_test_run_opts(rig_datapath.programs[racer->program], &run);
	}
	return NULL;
}

static void run_racers(enum program program, uint64_t duration_ns)
{
	struct racer racers[2];

	arrived = 0;
	for (int cpu = 0; cpu < 2; cpu++) {
		racers[cpu] =
			(struct racer){ .cpu = cpu,
					.program = program,
					.ifindex = if_nametoindex("lan"),
					.until_ns = duration_ns ? now_ns() + duration_ns : 0 };
		pthread_create(&racers[cpu].thread, NULL, race, &racers[cpu]);
	}
	for (int cpu = 0; cpu < 2; cpu++)
		pthread_join(racers[cpu].thread, NULL);
}

static void race_on_two_cpus(const char *config, uint64_t duration_ns)
{
	if (cpu_count() < 2)
		skip_test("it needs two CPUs");
	rig_build();
	rig_attach(config);
	run_racers(PROGRAM_XDP, duration_ns);
}

TEST(packets_races, one_packet_on_two_cpus_is_forwarded_once)
{
	race_on_two_cpus(LONG_MEMORY "set records 200000\nflood " G " between lan,iot", 0);
	CHECK_EQUAL(total("r", "forwarded"), RACES);
	CHECK_EQUAL(total("r", "duplicate"), RACES);
	rig_forget();
	run_racers(PROGRAM_INGRESS, 0);
	CHECK_EQUAL(total("r", "forwarded"), 2 * RACES);
	CHECK_EQUAL(total("r", "duplicate"), 2 * RACES);
}

TEST(packets_races, a_limit_holds_over_all_cpus)
{
	race_on_two_cpus("flood " G " between lan,iot limit 1000/s burst 500", 2 * FG_SEC);
	CHECK_RANGE(total("r", "forwarded"), 2250, 2750);
}
