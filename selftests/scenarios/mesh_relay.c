// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* `relay ... on`: discovery over several radio hops. */
#include "harness/mdns.h"
#include "harness/mesh.h"
#include "harness/programs.h"

#define RULE "relay mdns,mdns6,wol on eth0"
#define NODES 5

/* n0 - n1 - n2 - n3 - n4, and n1 hears n3 as well. */
static void build_row(void)
{
	mesh_build(NODES);
	for (int i = 1; i < NODES; i++)
		mesh_link(i - 1, i);
	mesh_link(1, 3);
}

static int64_t all_forwarded(void)
{
	int64_t packets = 0;

	for (int i = 0; i < NODES; i++)
		packets += total(mesh_node(i), "forwarded");
	return packets;
}

TEST(mesh_relay, each_node_gets_and_sends_each_packet_once, ON_6_1)
{
	static const char *const dests[] = { MDNS, MDNS6, "255.255.255.255", "10.9.0.255" };

	build_row();
	sh("n0", "ip route add default dev eth0");
	mesh_start(NODES, RULE);
	for (size_t i = 0; i < ARRAY_SIZE(dests); i++) {
		const int port = i < 2 ? 5353 : 9;
		const int64_t before = all_forwarded();
		int sockets[NODES];

		CONTEXT("%s", dests[i]);
		for (int node = 0; node < NODES; node++)
			sockets[node] = i < 2 ? member_socket(mesh_node(node), dests[i], port)
					      : udp_socket(mesh_node(node), "0.0.0.0", port);
		/* A browser repeats itself byte for byte. */
		for (int repeat = 0; repeat < 3; repeat++)
			send_text(sockets[0], dests[i], port, text("question %zu", i));
		for (int node = 1; node < NODES; node++)
			CHECK_EQUAL(count_arrivals(sockets[node]), 3);
		CHECK_EQUAL(all_forwarded() - before, 3 * (NODES - 1));
	}
}

TEST(mesh_relay, a_node_that_does_not_retransmit_still_receives)
{
	build_row();
	mesh_start(NODES, RULE);
	sh("n3", "floodgate set retransmit off");

	const int third = member_socket("n3", MDNS, 5353), last = member_socket("n4", MDNS, 5353);

	send_from("n0", MDNS, 5353, "question");
	CHECK_ONLY(third, "question");
	CHECK_EQUAL(count_arrivals(last), 0);
	CHECK_EQUAL(total("n3", "not_retransmitted"), 1);
}

TEST(mesh_relay, avahi_finds_a_service_four_hops_away_through_elected_relays, WAITS)
{
	mesh_build(NODES);
	for (int i = 1; i < NODES; i++)
		mesh_link(i - 1, i);
	mesh_start(NODES, "");
	for (int i = 0; i < NODES; i++)
		run_daemon(mesh_node(i), "set retransmit auto\nset hello-interval 200ms\n" RULE);
	EVENTUALLY(!strcmp(member(json_of("n0", "status"), "/retransmit"), "false"));

	const char *near = start_avahi("n0", ""), *far = start_avahi("n4", "");

	spawn("n4", "printer", "%s avahi-publish -s Far _ipp._tcp 631", far);
	EVENTUALLY(says("n0", text("%s avahi-browse -prtk _ipp._tcp", near),
			"=;eth0;IPv4;Far;_ipp._tcp;local;n4.local;10.9.0.5;631") &&
		   strstr(output, "=;eth0;IPv6;Far"));
	CHECK(total("n0", "not_retransmitted") > 0);
	CHECK(!strstr(log_of("avahi-n0"), "onflict") && !strstr(log_of("avahi-n4"), "onflict"));
}
