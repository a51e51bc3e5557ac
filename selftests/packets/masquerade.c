// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* What only tc rewrites: masqueraded copies and their answers, byte by byte, and peers' copies. */
#include "harness/rig.h"

#include <errno.h>
#include <linux/pkt_cls.h>

#define A "10.0.1.2"
#define B "10.0.1.3"
#define ONES "255.255.255.255"
#define ROUTER "10.0.2.1"
#define ROUTER6 "fd00:2::1"
#define CLIENT_MAC "02:00:00:00:02:00"
#define TEST_CHECKSUM_COMPLETE (1U << 2) /* newer than the oldest <linux/bpf.h> */

static const struct result *send_packet(enum route_in route, const char *in, struct packet packet)
{
	static struct wire_frame frame;

	if (packet.traits & TO_ROUTER)
		packet.mac_to = rig_mac(rig_link(in));
	build_frame(&frame, &packet);
	return rig_send(route, rig_link(in), &frame);
}

static void check_copy(const struct result *result, const char *out, struct packet packet)
{
	static struct wire_frame expected;
	const int link = rig_link(out);

	packet.mac_from = rig_mac(link);
	build_frame(&expected, &packet);
	if (CHECK_EQUAL(result->copy_count[link], 1) &&
	    CHECK_EQUAL(result->copy[link].length, expected.length))
		CHECK(!memcmp(result->copy[link].bytes, expected.bytes, expected.length));
}

/* Returns the copy's source port. Each packet gets a payload of its own, so that none is an echo.
 */
static uint16_t masquerade(const char *in, struct packet packet, const char *out,
			   const char *source)
{
	static uint32_t content;
	const struct packet sent = packet;
	uint16_t port = 0;

	for (enum route_in route = 0; route < ROUTES_IN; route++) {
		CONTEXT("from %s to %s on %s, by route %d", sent.from, sent.to, out, route);
		packet = sent;
		packet.content = ++content;

		const struct result *result = send_packet(route, in, packet);

		/* The client keeps the port that it was given. */
		port = port ?: summarise(&result->copy[rig_link(out)]).source_port;
		packet.from = source;
		packet.source_port = port;
		CHECK_TEXT(result->outcomes, "forwarded");
		check_copy(result, out, packet);
	}
	return port;
}

/*
 * As if a NIC had summed the packet: the run fails if that sum no longer fits it. This is not for
 * packets that are copied, since a test run does not add the link header to the sum of a clone.
 */
static void check_hardware_sum(struct packet answer)
{
	static struct wire_frame frame;
	struct __sk_buff skb = { .ifindex = if_nametoindex("iot") };

	answer.mac_to = rig_mac(rig_link("iot"));
	build_frame(&frame, &answer);

	LIBBPF_OPTS(bpf_test_run_opts, run, .data_in = frame.bytes, .data_size_in = frame.length,
		    .ctx_in = &skb, .ctx_size_in = sizeof(skb), .flags = TEST_CHECKSUM_COMPLETE);
	const int err = bpf_prog_test_run_opts(rig_datapath.programs[PROGRAM_INGRESS], &run);

	/* An older kernel does not know the flag. */
	if (err != -EINVAL && CHECK_EQUAL(err, 0))
		CHECK_EQUAL(run.retval, TC_ACT_REDIRECT);
}

static void check_answer(const char *from, const char *router, uint16_t port, const char *client)
{
	const struct packet answer = { from, router, port, TO_ROUTER };

	CONTEXT("the answer for %s", client);
	CHECK_TEXT(send_packet(BY_TC_TEST_RUN, "iot", answer)->outcomes, "answer_returned");
	check_hardware_sum(answer);
	check_copy(send_packet(BY_WIRE, "iot", answer), "lan",
		   (struct packet){ from, client, 40000, .mac_to = CLIENT_MAC });
}

static void check_ports(void)
{
	CHECK_EQUAL(masquerade("lan", (struct packet){ A, ONES, 1 }, "iot", ROUTER), 40000);

	const uint16_t spare = masquerade("lan", (struct packet){ B, ONES, 1 }, "iot", ROUTER);

	CHECK_RANGE(spare, 61000, 65535);
	check_answer("10.0.2.2", ROUTER, 40000, A);
	check_answer("10.0.2.2", ROUTER, spare, B);

	/* Neither another socket of the client's nor one of the router's shares that port. */
	CHECK(masquerade("lan", (struct packet){ B, ONES, 1, .source_port = spare }, "iot",
			 ROUTER) != spare);
	udp_socket("r", "0.0.0.0", spare);
	CHECK(masquerade("lan", (struct packet){ B, ONES, 1 }, "iot", ROUTER) != spare);
}

static void check_ipv6(void)
{
	masquerade("lan", (struct packet){ "fd00:1::7", "ff05::1:9", 1 }, "iot", ROUTER6);
	check_answer("fd00:2::2", ROUTER6, 40000, "fd00:1::7");
	masquerade("lan", (struct packet){ "fd00:1::7", "ff02::1:9", 1 }, "iot",
		   "fe80::ff:fe00:102");
	masquerade("lan", (struct packet){ "fd00:1::7", "ff05::1:9", 2 }, "guest",
		   "fe80::ff:fe00:103");
}

static void check_sizes(void)
{
	const uint16_t port = masquerade(
		"guest", (struct packet){ "10.0.3.2", ONES, 1, .source_port = 7 }, "iot", ROUTER);
	const struct packet answer = { "10.0.2.2", ROUTER, port, TO_ROUTER, .size = 1373 };
	const struct result *result = send_packet(BY_WIRE, "iot", answer);

	CHECK_TEXT(result->outcomes, "answer_returned fragmented");
	CHECK_EQUAL(result->copy_count[rig_link("guest")], 2);
	masquerade("lan", (struct packet){ A, ONES, 1, FIRST_FRAGMENT, .id = 5 }, "iot", ROUTER);
	masquerade("lan", (struct packet){ A, ONES, 1, LAST_FRAGMENT, .id = 5 }, "iot", ROUTER);
}

/* clang-format off */
TEST(packets_masquerade, copies_and_answers)
{
	rig_build();
	sh("r", "ip addr flush dev wan");
	EVENTUALLY(says("r", "ip -br addr", "fe80::ff:fe00:102") && strstr(output, "fe80::ff:fe00:103"));
	rig_attach("relay udp 1 group broadcast,ff05::1:9,ff02::1:9 from lan,guest to iot masquerade\n"
		   "relay udp 2 group broadcast,ff05::1:9 from lan to guest masquerade local always\n"
		   "relay udp 3 from lan to wan masquerade\nrelay any group 239.1.1.1 from lan to iot masquerade");
	check_ports();
	check_ipv6();
	check_sizes();

	/* The rig checks that the router gets these as they came. */
	masquerade("lan", (struct packet){ A, ONES, 2 }, "guest", "10.0.3.1");
	CHECK(masquerade("lan", (struct packet){ B, ONES, 2 }, "guest", "10.0.3.1") != 40000);
	CHECK_ROWS(
	{ "an egress with no address", "lan", { A, ONES, 3 }, "cannot_masquerade" },
	{ "not UDP", "lan", { A, "239.1.1.1", .protocol = 253 }, "cannot_masquerade" });
}
/* clang-format on */

static void check_peers(const char *in, struct packet packet, const char *outcomes, const char *out,
			unsigned int copies)
{
	for (enum route_in route = 0; route < ROUTES_IN; route++) {
		CONTEXT("from %s, by route %d", packet.from, route);
		rig_forget();

		const struct result *result = send_packet(route, in, packet);

		CHECK_TEXT(result->outcomes, outcomes);
		CHECK_EQUAL(result->copy_count[rig_link(out)], copies);
	}
}

TEST(packets_peers, each_gets_one_copy)
{
	rig_build();
	rig_attach("relay any between lan,iot\npeers iot 10.0.2.2,fd00:2::2,10.0.2.3\n"
		   "relay udp 1 between guest,wan\npeers guest auto");
	check_peers("lan", (struct packet){ A, ONES, 1 }, "forwarded", "iot", 2);
	check_peers("lan", (struct packet){ A, ONES, .protocol = 253 }, "send_failed", "iot", 0);
	check_peers("iot", (struct packet){ "10.0.2.2", ONES, 1 }, "forwarded", "iot", 1);
	/* A peer has relayed this one for its own LAN. */
	check_peers("iot", (struct packet){ "10.0.2.9", ONES, 1 }, "forwarded", "iot", 0);

	for (unsigned int known = 0; known < 3; known++)
		check_peers("guest", (struct packet){ text("10.0.3.%u", 2 + known), ONES, 1 },
			    "forwarded", "guest", known);
}
