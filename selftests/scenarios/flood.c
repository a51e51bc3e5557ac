// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* Floods across meshes, with ordinary sockets. */
#include "harness/mesh.h"

#include <netinet/in.h>
#include <netinet/udp.h>
#include <signal.h>

#define RULE "set record-time 100s\nflood " MESH_GROUP "," MESH_GROUP6 " on eth0 ttl 35"
#define MAX_NODES 50

static const char *const groups[] = { MESH_GROUP, MESH_GROUP6 };

static const char *long_text(int length)
{
	return text("%0*d", length, 7);
}

static int transmissions(int tap)
{
	static struct wire_frame frame;
	int count = 0;

	while (take_frame(tap, &frame))
		count += summarise(&frame).protocol == IPPROTO_UDP;
	return count;
}

/* In each family: three identical datagrams, and one of two fragments. */
static void check_each_node_reads_and_sends_once(int count)
{
	int sockets[MAX_NODES], radios[MAX_NODES];

	for (int i = 0; i < count; i++)
		radios[i] = tap("switch", text("n%d-air", i));
	for (size_t family = 0; family < ARRAY_SIZE(groups); family++) {
		for (int i = 0; i < count; i++)
			sockets[i] = member_socket(mesh_node(i), groups[family], MESH_PORT);
		setsockopt(sockets[0], IPPROTO_IP, IP_MTU_DISCOVER, &(int){ IP_PMTUDISC_DO },
			   sizeof(int));
		for (int repeat = 0; repeat < 4; repeat++) {
			if (repeat == 3)
				setsockopt(sockets[0], IPPROTO_IP, IP_MTU_DISCOVER,
					   &(int){ IP_PMTUDISC_DONT }, sizeof(int));
			send_text(sockets[0], groups[family], MESH_PORT,
				  repeat < 3 ? "same" : long_text(2000));
			for (int i = 1; i < count; i++)
				CHECK_TEXT(receive(sockets[i])->payload,
					   repeat < 3 ? "same" : long_text(2000));
			wait_for_silence();
		}
		for (int i = 0; i < count; i++) {
			CONTEXT("node %d, %s", i, groups[family]);
			CHECK(!is_readable(sockets[i]));
			CHECK_EQUAL(transmissions(radios[i]), 3 + 2);
		}
	}
}

TEST(flood, chain, WAITS)
{
	mesh_build(5);
	for (int i = 1; i < 5; i++)
		mesh_link(i - 1, i);
	mesh_start(5, RULE);
	check_each_node_reads_and_sends_once(5);
}

static void build_ring(int count, const char *config)
{
	mesh_build(count);
	for (int i = 0; i < count; i++)
		mesh_link(i, (i + 1) % count);
	mesh_start(count, config);
}

TEST(flood, ring_with_the_drafts_identifiers, WAITS)
{
	build_ring(4, "set fpi draft\n" RULE);
	check_each_node_reads_and_sends_once(4);
}

/* The kernel would give each fragmented datagram a new ID, so these are made by hand. */
static void send_two_fragments(int link)
{
	static struct wire_frame frame;
	struct packet packet = { "10.9.0.1", "255.255.255.255",
				 MESH_PORT,  NO_CHECKSUM | FIRST_FRAGMENT,
				 .id = 7,    .mac_from = mac_of("n0", "eth0") };

	build_frame(&frame, &packet);
	inject(link, &frame);
	packet.traits = LAST_FRAGMENT;
	packet.size = 100;
	build_frame(&frame, &packet);
	inject(link, &frame);
}

TEST(flood, own_limited_broadcasts_are_made_unique)
{
	build_ring(3, "flood 255.255.255.255 on eth0");

	const int sender = udp_socket("n0", "10.9.0.1", 0),
		  reader = udp_socket("n1", "0.0.0.0", MESH_PORT);

	setsockopt(sender, IPPROTO_IP, IP_MTU_DISCOVER, &(int){ IP_PMTUDISC_DO }, sizeof(int));
	for (int repeat = 0; repeat < 3; repeat++)
		send_text(sender, "255.255.255.255", MESH_PORT, "same");
	CHECK_EQUAL(count_arrivals(reader), 3);
	CHECK_EQUAL(total("n0", "made_unique"), 2);
	for (int repeat = 0; repeat < 2; repeat++) {
		send_two_fragments(tap("n0", "eth0"));
		CHECK_EQUAL(receive(reader)->length, 124);
	}
}

TEST(flood, clique, SLOW)
{
	mesh_build(6);
	for (int i = 0; i < 6; i++)
		for (int j = 0; j < i; j++)
			mesh_link(i, j);
	mesh_start(6, "set record-time 100s\nflood " MESH_GROUP "," MESH_GROUP6 " on eth0 ttl 8");
	check_each_node_reads_and_sends_once(6);
}

TEST(flood, fifty_nodes_at_random, SLOW)
{
	random_seed(50);
	mesh_build(MAX_NODES);
	for (int i = 1; i < MAX_NODES; i++)
		for (int links = 0; links < 2; links++)
			mesh_link(i, (int)random_below(i));
	mesh_start(MAX_NODES, RULE);
	check_each_node_reads_and_sends_once(MAX_NODES);
}

TEST(flood, a_path_cut_in_mid_stream)
{
	bool seen[200] = {};

	build_ring(4, RULE);

	const int sender = udp_socket("n0", "0.0.0.0", 0),
		  far = member_socket("n2", MESH_GROUP, MESH_PORT);

	for (size_t i = 0; i < ARRAY_SIZE(seen); i++) {
		if (i == 100)
			mesh_cut(1, 2);
		send_text(sender, MESH_GROUP, MESH_PORT, text("%zu", i));
	}
	for (size_t i = 0; i < ARRAY_SIZE(seen); i++)
		seen[strtoul(receive(far)->payload, NULL, 10) % ARRAY_SIZE(seen)] = true;
	CHECK(!memchr(seen, false, sizeof(seen)));
	CHECK_EQUAL(count_arrivals(far), 0);
}

static int start_pair(const char *group)
{
	mesh_build(2);
	mesh_link(0, 1);
	mesh_start(2, RULE);
	return member_socket("n1", group, MESH_PORT);
}

TEST(flood, the_unique_identifier_is_added_only_to_a_repeat, ON_6_1 | ON_6_12)
{
	static struct wire_frame frame;
	static const uint8_t hop_by_hop[8] = { 0, 0, 1, 4 };
	const int far = start_pair(MESH_GROUP6), sender = udp_socket("n0", "::", 0),
		  radio = tap("switch", "n0-air");
	const pid_t dump = spawn("switch", "tcpdump",
				 "tcpdump -Z root -Qin -c2 -vnli n0-air dst " MESH_GROUP6
				 " and ip6 protochain 17");

	EVENTUALLY(strstr(log_of("tcpdump"), "listening"));
	for (int i = 0; i < 4; i++) {
		if (i == 2)
			setsockopt(sender, IPPROTO_IPV6, IPV6_HOPOPTS, hop_by_hop,
				   sizeof(hop_by_hop));
		send_text(sender, MESH_GROUP6, MESH_PORT, "same");
		CHECK_ONLY(far, "same");
		EVENTUALLY(take_frame(radio, &frame) && summarise(&frame).has_ports);

		const uint8_t *next = i < 2 ? &frame.bytes[20] : &frame.bytes[54],
			      *option = frame.bytes + (i < 2 ? 54 : 62);

		CHECK_EQUAL(*next, i % 2 ? IPPROTO_DSTOPTS : IPPROTO_UDP);
		CHECK(i % 2 == 0 ||
		      (option[0] == IPPROTO_UDP && option[2] == 0x1e && option[3] == 2));
		CHECK(i < 2 || !memcmp(frame.bytes + 55, hop_by_hop + 1, sizeof(hop_by_hop) - 1));
	}
	CHECK_EQUAL(stop(dump, 0), 0);
	CHECK_HAS(log_of("tcpdump"), "DSTOPT (opt_type 0x1e: len=2)");
	CHECK_EQUAL(total("n0", "made_unique"), 2);
}

TEST(flood, a_repeat_at_the_mtu_is_counted)
{
	const int far = start_pair(MESH_GROUP6), sender = udp_socket("n0", "::", 0);

	send_text(sender, MESH_GROUP6, MESH_PORT, long_text(1452));
	send_text(sender, MESH_GROUP6, MESH_PORT, long_text(1452));
	CHECK_ONLY(far, long_text(1452));
	CHECK_EQUAL(total("n0", "not_unique"), 1);
}

TEST(flood, udp_gso_segments_all_arrive)
{
	mesh_build(3);
	mesh_link(0, 1);
	mesh_link(1, 2);
	mesh_start(3, RULE);
	for (size_t family = 0; family < ARRAY_SIZE(groups); family++) {
		const int far = member_socket("n2", groups[family], MESH_PORT),
			  sender = udp_socket("n0", family ? "::" : "0.0.0.0", 0);

		setsockopt(sender, IPPROTO_UDP, UDP_SEGMENT, &(int){ 1000 }, sizeof(int));
		for (int repeat = 0; repeat < 2; repeat++)
			send_text(sender, groups[family], MESH_PORT,
				  text("%01000d%01000d%01000d", 1, 2, 3));
		EVENTUALLY(is_readable(far));
		CHECK_EQUAL(count_arrivals(far), 6);
	}
}

TEST(flood, own_floods_leave_on_every_interface)
{
	three_lans();
	attach("r", "flood " MESH_GROUP " on lan,iot ttl 9");

	const int a = member_socket("a", MESH_GROUP, 1), b = member_socket("b", MESH_GROUP, 1),
		  c = member_socket("c", MESH_GROUP, 1);
	const int sender = udp_socket("r", "0.0.0.0", 0);

	use_link(sender, "r", "lan");
	send_text(sender, MESH_GROUP, 1, "own");
	CHECK_EQUAL(receive(a)->ttl, 9);
	CHECK_EQUAL(receive(b)->ttl, 9);
	CHECK_EQUAL(count_arrivals(a) + count_arrivals(b) + count_arrivals(c), 0);
}

TEST(flood, retransmission_is_switched_at_run_time)
{
	mesh_build(3);
	mesh_link(0, 1);
	mesh_link(1, 2);
	mesh_start(3, RULE);

	const int middle = member_socket("n1", MESH_GROUP, 1),
		  far = member_socket("n2", MESH_GROUP, 1);

	sh("n1", "floodgate set retransmit off");
	CHECK_TEXT(member(json_of("n1", "status"), "/retransmit"), "false");
	send_from("n0", MESH_GROUP, 1, "one hop");
	CHECK_ONLY(middle, "one hop");
	send_text(middle, MESH_GROUP, 1, "own");
	CHECK_ONLY(far, "own");
	sh("n1", "floodgate set retransmit on");
	send_from("n0", MESH_GROUP, 1, "two hops");
	CHECK_ONLY(far, "two hops");
}

TEST(flood, rp_filter_is_named_when_it_keeps_a_flood_from_the_node)
{
	static const char explain[] =
		"floodgate explain -i eth0 --to " MESH_GROUP " --udp 1 --ttl 9 --from";

	mesh_build(2);
	mesh_link(0, 1);
	sh("n0", "ip addr add 172.16.0.1/32 dev eth0");
	mesh_start(2, "flood " MESH_GROUP " on eth0 ttl 35");

	const int stranger = udp_socket("n0", "172.16.0.1", 0),
		  own = member_socket("n1", MESH_GROUP, 1);

	for (int filter = 2; filter >= 0; filter--) {
		CONTEXT("rp_filter %d", filter);
		sh("n1", "echo %d >/proc/sys/net/ipv4/conf/eth0/rp_filter", filter);
		send_text(stranger, MESH_GROUP, 1, "flood");
		CHECK_EQUAL(count_arrivals(own), !filter);
		CHECK_EQUAL(says("n1", "floodgate status", "net.ipv4.conf.eth0.rp_filter to 0"),
			    filter > 0);
		CHECK_EQUAL(says("n1", text("%s 172.16.0.1", explain),
				 "net.ipv4.conf.eth0.rp_filter to 0"),
			    filter > 0);
		CHECK(!says("n1", text("%s 10.9.0.1", explain), "rp_filter"));
		CHECK(!says("n1", "floodgate status --check", "rp_filter"));
	}
}

TEST(flood, a_node_is_a_member_with_no_application)
{
	three_lans();

	const pid_t daemon = run_daemon("r", "flood " MESH_GROUP "," MESH_GROUP6 " on lan");

	CHECK_HAS(sh("r", "ip maddr show lan"), MESH_GROUP);
	CHECK_HAS(output, MESH_GROUP6);
	CHECK_HAS(sh("r", "ip link show lan"), "ALLMULTI");
	CHECK_EQUAL(stop(daemon, SIGTERM), 0);
	CHECK(!says("r", "ip maddr show lan", MESH_GROUP) &&
	      !says("r", "ip link show lan", "ALLMULTI"));
}

TEST(wifi, a_flood_crosses_an_ad_hoc_network, ON_6_1 | GUEST_ONLY)
{
	mesh_build_wifi();
	for (int i = 0; i < 3; i++)
		attach(mesh_node(i), RULE);

	const int middle = member_socket("n1", MESH_GROUP, 1),
		  far = member_socket("n2", MESH_GROUP, 1);

	send_from("n0", MESH_GROUP, 1, "over the air");
	CHECK_ONLY(far, "over the air");
	CHECK_ONLY(middle, "over the air");
	CHECK_EQUAL(total("n1", "forwarded"), 1);
}
