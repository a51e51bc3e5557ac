// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/*
 * Daemons that elect their relays. A node whose daemon is kept waiting relays for a while, so a
 * test waits for the relays that it expects, and never asserts that a node has stayed down.
 */
#include "harness/mesh.h"

#include <netinet/in.h>
#include <signal.h>

#include "mesh/hello.h"

#define FLOOD "set hello-interval 250ms\nflood " MESH_GROUP "," MESH_GROUP6 " on eth0"
#define AUTO "set retransmit auto\n" FLOOD " ttl 35"
#define SINGLE "set relay-coverage 1\n" AUTO
#define NODES 7

static pid_t daemons[NODES];

static void build(const char *links)
{
	const struct topology topology = topology_of(links);

	mesh_build(topology.count);
	mesh_follow(&topology, 0);
}

static void run_daemons(int count, const char *config)
{
	for (int i = 0; i < count; i++)
		daemons[i] = run_daemon(mesh_node(i), config);
}

static const char *mesh_says(int node, const char *pointer)
{
	return member(json_of(mesh_node(node), "mesh"), pointer);
}

static bool is_because(int node, const char *reason)
{
	return !strcmp(mesh_says(node, "/reason"), reason);
}

static bool relays(int node)
{
	return !strcmp(member(json_of(mesh_node(node), "status"), "/retransmit"), "true");
}

static bool has_flood(int tap)
{
	static struct wire_frame frame;
	bool found = false;

	while (take_frame(tap, &frame))
		found |= summarise(&frame).dest_port == MESH_PORT;
	return found;
}

struct listeners {
	int count;
	const char *group;
	int sockets[NODES], radios[NODES];
};

static struct listeners listen_on(int count, const char *group)
{
	struct listeners listeners = { count, group };

	for (int i = 0; i < count; i++) {
		listeners.sockets[i] = member_socket(mesh_node(i), group, MESH_PORT);
		listeners.radios[i] = tap("switch", text("n%d-air", i));
	}
	return listeners;
}

/* Sends one flood, which all the nodes have to get once. Returns those that transmitted it. */
static uint64_t flood_from(const struct listeners *listeners, int source)
{
	static int serial;
	const char *payload = text("flood %d", serial++);
	uint64_t senders = 0;

	send_text(listeners->sockets[source], listeners->group, MESH_PORT, payload);
	for (int i = 0; i < listeners->count; i++)
		if (i != source)
			CHECK_TEXT(receive(listeners->sockets[i])->payload, payload);
	wait_for_silence();
	for (int i = 0; i < listeners->count; i++)
		senders |= has_flood(listeners->radios[i]) ? NODE_BIT(i) : 0;
	return senders;
}

TEST(election, only_the_relays_transmit_and_all_receive, WAITS)
{
	build("0-2 0-6 2-6 1-6 1-3 1-4 3-4 3-5 4-5");
	run_daemons(NODES, SINGLE);

	const struct listeners ipv4 = listen_on(NODES, MESH_GROUP);

	EVENTUALLY(flood_from(&ipv4, 0) == 0x53);
	EVENTUALLY(is_because(4, "highest_rank") && is_because(3, "covered"));
	EVENTUALLY(says("n1", "floodgate mesh",
			"relays, because no higher-ranked nodes join 10.9.0."));
	EVENTUALLY(says("n3",
			"floodgate explain -i eth0 --from 10.9.0.1 --to " MESH_GROUP " --udp 1",
			"'floodgate mesh' says why"));

	const struct listeners ipv6 = listen_on(NODES, MESH_GROUP6);

	EVENTUALLY(flood_from(&ipv6, 5) == 0x72);
}

TEST(election, a_lost_relay_is_replaced, WAITS)
{
	build("0-1 1-2 2-3 3-4 1-5 5-3");
	run_daemons(6, SINGLE);
	EVENTUALLY(relays(5) && !relays(2));

	const struct topology without = topology_of("0-1 1-2 2-3 3-4");
	const struct listeners listeners = listen_on(5, MESH_GROUP);

	mesh_follow(&without, 0);
	EVENTUALLY(is_because(2, "joins_neighbours"));
	CHECK(flood_from(&listeners, 0) & NODE_BIT(2));
}

TEST(election, a_node_relays_at_first_and_when_its_daemon_hangs_or_dies, WAITS)
{
	build("0-1 0-2 1-2");
	run_daemons(2, SINGLE);
	daemons[2] = run_daemon(
		"n2", "set retransmit auto\nset hello-interval 60s\nflood " MESH_GROUP " on eth0");
	CHECK(relays(2) && is_because(2, "starting"));
	reload("n2", daemons[2], SINGLE);

	const struct listeners listeners = listen_on(3, MESH_GROUP);

	for (int i = 0; i < 2; i++) {
		EVENTUALLY(!(flood_from(&listeners, 1) & NODE_BIT(0)));
		kill(daemons[0], i ? SIGKILL : SIGSTOP);
		EVENTUALLY(is_because(0, "no_daemon"));
		CHECK(relays(0) && (flood_from(&listeners, 1) & NODE_BIT(0)));
		CHECK_HAS(sh("n0", "floodgate status"), "no daemon is electing relays");
		kill(daemons[0], SIGCONT);
	}
}

/* 2 is the only way to 3, which sends no HELLOs, and which is the only way to 4. */
TEST(election, a_silent_neighbour_gets_and_passes_every_flood, WAITS)
{
	build("0-1 1-2 2-3 3-4");
	run_daemons(3, AUTO);
	attach("n3", FLOOD " ttl 35");
	attach("n4", FLOOD " ttl 35");
	EVENTUALLY(is_because(2, "one_neighbour") && relays(1));

	const struct listeners listeners = listen_on(5, MESH_GROUP);

	flood_from(&listeners, 4);
	EVENTUALLY(is_because(2, "silent_neighbour"));
	CHECK_HAS(mesh_says(2, "/why"), mac_of("n3", "eth0"));
	CHECK_TEXT(mesh_says(2, "/neighbours/0/state"), "silent");
	flood_from(&listeners, 0);

	CONTEXT("a new daemon knows of it too");
	stop(daemons[2], SIGKILL);
	run_daemon("n2", AUTO);
	EVENTUALLY(is_because(2, "silent_neighbour"));
}

TEST(election, a_daemon_that_does_not_elect_is_served_when_it_comes_into_range, WAITS)
{
	static struct wire_frame frame;

	build("0-1 2-3");

	const int air = tap("n3", "eth0");

	run_daemons(2, AUTO);
	run_daemon("n2", FLOOD " ttl 35");
	run_daemon("n3", FLOOD " ttl 35");
	EVENTUALLY(!relays(0) && !relays(1));

	CONTEXT("where nobody elects, nothing is sent");
	while (take_frame(air, &frame))
		CHECK(summarise(&frame).dest_port != FG_BEACON_PORT);

	const struct topology joined = topology_of("0-1 1-2 2-3");
	const struct listeners listeners = listen_on(joined.count, MESH_GROUP);

	CONTEXT("in range");
	mesh_follow(&joined, 0);
	EVENTUALLY(is_because(1, "silent_neighbour"));
	flood_from(&listeners, 0);
}

TEST(election, a_silent_neighbour_is_forgotten_with_its_interface, WAITS)
{
	build("0-1");
	wire("n1", "eth1", "10.9.1.1/24", "n2", "10.9.1.2/24");
	run_daemon("n1", "set retransmit auto\n" FLOOD ",eth1");
	send_from("n2", MESH_GROUP, 1, "flood");
	EVENTUALLY(!strcmp(mesh_says(1, "/neighbours/0/state"), "silent"));
	for (int i = 0; i < 2; i++) {
		sh("n1", i ? "ip link del eth1" : "ip link set eth1 down");

		const int64_t sent = total("n1", "hello_sent");

		EVENTUALLY(total("n1", "hello_sent") > sent + 3);
	}
	CHECK_TEXT(mesh_says(1, "/neighbours/0"), "");
}

/* OLSRv2 listens like this. */
static int manet_socket(int node)
{
	return member_socket(mesh_node(node), MANET_GROUP, MANET_PORT);
}

TEST(election, nothing_is_sent_to_the_port_of_other_protocols, WAITS)
{
	build("0-1 1-2");

	const int air = tap("n1", "eth0");

	run_daemons(3, AUTO);
	EVENTUALLY(!relays(0) && !relays(2));
	CHECK_EQUAL(count_frames(air, MANET_PORT), 0);
}

/* Each node in turn is the only way to one of the other release, which has never sent a flood. */
TEST(upgrade, a_mesh_with_the_second_release_delivers_every_flood, SLOW | NEEDS_SECOND_RELEASE)
{
	static const bool is_old[] = { true, true, false, false, true, false };
	const int count = ARRAY_SIZE(is_old);
	const char *old = built(NEEDS_SECOND_RELEASE);

	build("0-1 1-2 2-3 3-4 4-5");

	const int beside = manet_socket(5), old_beside = manet_socket(4);
	const struct listeners listeners = listen_on(count, MESH_GROUP);

	for (int i = 0; i < count; i++)
		spawn(mesh_node(i), mesh_node(i), "%s run -c %s", is_old[i] ? old : "floodgate",
		      config_file(mesh_node(i), AUTO));
	EVENTUALLY(says("n0", text("%s mesh", old), "only one neighbour") &&
		   says("n5", "floodgate mesh", "only one neighbour"));
	EVENTUALLY(says("n4", text("%s mesh | grep -c symmetric", old), "2"));
	for (int i = 0; i < count; i++)
		flood_from(&listeners, i);
	CHECK(is_readable(beside));
	CHECK(!is_readable(old_beside));
}

static void check_gateway(const char *rules, const char *reason, int ttl)
{
	build("0-1");
	wire("n1", "lan", "10.0.1.1/24", "host", "10.0.1.2/24");
	run_daemon("n0", AUTO);
	run_daemon("n1", rules);
	EVENTUALLY(is_because(1, reason));

	const int node = member_socket("n0", MESH_GROUP, 1),
		  host = member_socket("host", MESH_GROUP, 1);

	send_text(node, MESH_GROUP, 1, "out");
	CHECK_ONLY(host, "out");
	set_ttl(host, ttl);
	send_text(host, MESH_GROUP, 1, "in");
	CHECK_ONLY(node, "in");
}

TEST(election, a_gateway_that_stands_down_still_serves_its_lan, WAITS)
{
	check_gateway(AUTO "\nflood " MESH_GROUP " between eth0,lan ttl 35", "one_neighbour", 1);
}

TEST(election, a_lan_that_is_named_with_the_radio_is_served, WAITS)
{
	check_gateway("set retransmit auto\n" FLOOD ",lan", "joins_interfaces", 8);
}

/* 1 has two radios, of which 2 hears one and 0 the other. 2 has only IPv6, and 0 only IPv4. */
TEST(election, two_radios_and_both_families, SANITIZED | WAITS)
{
	build("0-1");
	wire("n1", "eth1", NULL, "n2", NULL);
	sh("n0", "echo 1 >/proc/sys/net/ipv6/conf/eth0/disable_ipv6");
	sh("n1", "ip addr add fd02::1/64 dev eth1");
	sh("n2", "ip addr add fd02::2/64 dev eth0");
	run_daemon("n0", AUTO);
	run_daemon("n1", "set retransmit auto\n" FLOOD ",eth1");
	run_daemon("n2", AUTO);
	EVENTUALLY(!relays(0) && !relays(2) && is_because(1, "highest_rank"));
	EVENTUALLY(says("n0", "floodgate mesh", "1 neighbour, and 1 more two hops away"));
	CHECK_TEXT(mesh_says(0, "/neighbours/0/address"), "10.9.0.2");

	const char *id = text("%s", mesh_says(1, "/id"));

	CHECK_TEXT(mesh_says(0, "/neighbours/0/id"), id);
	CHECK_TEXT(mesh_says(2, "/neighbours/0/id"), id);
	sh("n1", "ip link del eth1");
	EVENTUALLY(is_because(1, "one_neighbour"));
}

TEST(election, radios_of_one_node_that_hear_each_other_are_no_neighbours, WAITS)
{
	sh("n0", "ip link add eth0 type veth peer name eth1\n"
		 "for i in 0 1; do ip addr add 10.9.$i.1/24 dev eth$i; ip link set eth$i up; done");
	run_daemon("n0", "set retransmit auto\n" FLOOD ",eth1");
	EVENTUALLY(total("n0", "hello_sent") > 1);
	send_from("n0", MESH_GROUP, 1, "round");

	const int64_t sent = total("n0", "hello_sent");

	EVENTUALLY(total("n0", "duplicate") == 2 && total("n0", "hello_sent") > sent + 8);
	EVENTUALLY(is_because(0, "no_neighbours"));
	CHECK_TEXT(mesh_says(0, "/neighbours/0"), "");
	CHECK_EQUAL(total("n0", "address_in_use"), 0);
}

TEST(election, a_radio_that_leaves_and_comes_back_hears_again)
{
	build("0-1");
	run_daemons(2, AUTO);
	EVENTUALLY(total("n1", "hello_received"));
	suspend(daemons[1]);
	enter("away");
	sh("n1", "ip link set eth0 down netns away");
	sh("away", "ip link set eth0 netns n1");
	sh("n1", "ip addr add 10.9.0.9/24 dev eth0; ip link set eth0 up");
	kill(daemons[1], SIGCONT);
	EVENTUALLY(says("n1", "floodgate mesh",
			"It is 10.9.0.9, with priority 1. It has 1 neighbour"));
}

TEST(election, it_is_switched_at_run_time_and_needs_a_daemon, WAITS)
{
	build("0-1");
	CHECK_EQUAL(try_sh("n0", "floodgate attach -c %s", config_file("n0", AUTO)), 2);
	CHECK_HAS(output, "n0.conf:1: 'retransmit auto' needs a daemon");
	CHECK_EQUAL(try_sh("n0", "floodgate mesh"), 3);
	attach("n0", FLOOD);
	CHECK_EQUAL(try_sh("n0", "floodgate set retransmit auto"), 1);
	CHECK(is_because(0, "set_on"));
	CHECK_HAS(sh("n0", "floodgate check -e 'set retransmit auto'"), "there is no such rule");
	run_daemon("n0", FLOOD);
	run_daemon("n1",
		   "set retransmit auto\nset hello-interval 2s\nflood " MESH_GROUP " on eth0");
	EVENTUALLY(total("n1", "hello_sent"));
	CHECK_EQUAL(total("n0", "hello_sent"), 0);
	sh("n0", "floodgate set retransmit auto");
	EVENTUALLY(!relays(0));
	sh("n1", "floodgate set retransmit off");
	CHECK(is_because(1, "set_off") && !relays(1));
	EVENTUALLY(!strcmp(mesh_says(0, "/neighbours/0/state"), "lost"));
	EVENTUALLY(relays(0));
}

TEST(election, tshark_and_prometheus_read_what_a_node_says, WAITS)
{
	need_program("tshark");
	need_program("promtool");
	build("0-1 0-2 1-2 2-3");
	sh("n3", "ip -4 addr flush dev eth0");
	sh("n2",
	   "nft 'add table inet t; add chain inet t in { type filter hook input priority 0; policy drop; }'");

	const pid_t dump =
		spawn("switch", "tcpdump", "tcpdump -Z root -Uni n2-air -w /run/lab/air.pcap udp");

	EVENTUALLY(strstr(log_of("tcpdump"), "listening"));
	run_daemons(4, AUTO);
	EVENTUALLY(!relays(3) &&
		   says("n2", "floodgate stats --prometheus",
			"floodgate_mesh_links{interface=\"eth0\",state=\"symmetric\"} 3\n"));
	CHECK_HAS(output, "floodgate_mesh_relay 1\n");
	CHECK_HAS(output, "floodgate_mesh_neighbours 3\n");
	CHECK_TEXT(sh("n2", "floodgate stats --prometheus | promtool check metrics"), "");
	stop(daemons[0], SIGTERM);
	EVENTUALLY(!says("n2", "floodgate mesh", "3 neighbours"));
	stop(dump, SIGTERM);
	sh(NULL,
	   "HOME=/run/lab tshark -r /run/lab/air.pcap -d udp.port==1021,packetbb -o udp.check_checksum:TRUE -o ip.check_checksum:TRUE -V >/run/lab/air.txt");
	CHECK_TEXT(sh(NULL, "grep -iE 'expert|malformed|incorrect' /run/lab/air.txt | sort -u"),
		   "");
	sh(NULL, "sort -u /run/lab/air.txt | grep -E 'Dst:|Type:|Link status|time:'");
	CHECK_HAS(output, "Type: HELLO (NHDP)");
	CHECK_HAS(output, "Dst: 224.0.0.109");
	CHECK_HAS(output, "Dst: ff02::6d");
	CHECK_HAS(output, "Link status: SYMMETRIC");
	CHECK_HAS(output, "validity time: 0x4c (768)");
}

static void send_hello(int link, int sender, const char *bytes, size_t size)
{
	static struct wire_frame frame;

	build_frame(&frame,
		    &(struct packet){ text("10.8.%d.%d", sender / 250, 1 + sender % 250),
				      MANET_GROUP, FG_HELLO_PORT, .size = size, .payload = bytes,
				      .mac_from = text("02:00:00:07:%02x:%02x", sender / 256,
						       sender % 256) });
	inject(link, &frame);
}

#define SEND_HELLO(link, sender, bytes) send_hello(link, sender, bytes, sizeof(bytes) - 1)
#define HEADER(size) "\0\0\3\0" size "\0\x09\1\x10\1\x90\x80\x90\2\1\5"

/* As from an access point that turns multicast into unicast. */
TEST(election, a_hello_is_heard_in_a_unicast_frame)
{
	static const char hello[] = HEADER("\x0f");
	static struct wire_frame frame;

	build("0-1");
	run_daemon("n1", AUTO);
	build_frame(&frame, &(struct packet){ "10.8.0.1", MANET_GROUP, FG_HELLO_PORT,
					      .size = sizeof(hello) - 1, .payload = hello });
	REQUIRE(mac_parse(mac_of("n1", "eth0"), (void *)frame.bytes));
	inject(tap("n0", "eth0"), &frame);
	EVENTUALLY(total("n1", "hello_received") == 1);
}

TEST(election, strangers_are_counted_and_bounded, SANITIZED | WAITS)
{
	build("0-1");
	run_daemons(2, AUTO);
	EVENTUALLY(!relays(1));

	const int link = tap("n0", "eth0");

	SEND_HELLO(link, 0, HEADER("\x10"));
	SEND_HELLO(link, 0, "\0\0\3\0\x0a\0\4\1\x10\1\x64");
	SEND_HELLO(link, 0, HEADER("\x1b") "\1\0\x0a\x09\0\2\0\4\2\x10\1\0");
	EVENTUALLY(total("n1", "bad_hello") == 1 && total("n1", "foreign_hello") == 1 &&
		   total("n1", "address_in_use") == 1);
	CHECK_TEXT(mesh_says(1, "/neighbours/1"), "");
	for (int i = 0; i < 20000; i++)
		SEND_HELLO(link, i % 1000, HEADER("\x0f"));
	EVENTUALLY(total("n1", "too_many_hellos"));
	for (int i = 0; !total("n1", "too_many_neighbours") && i < 100; i++)
		for (int j = 0; j < 10; j++)
			SEND_HELLO(link, 10 * i + j, HEADER("\x0f"));
	EVENTUALLY(is_because(1, "crowded") && *mesh_says(1, "/neighbours/127"));
	CHECK_TEXT(mesh_says(1, "/neighbours/128"), "");
	CHECK(total("n1", "too_many_neighbours"));
}

TEST(wifi, an_ad_hoc_network_elects_its_relay, ON_6_1 | GUEST_ONLY)
{
	mesh_build_wifi();
	run_daemons(3, "set retransmit auto\nflood " MESH_GROUP " on eth0 ttl 35");

	const int far = member_socket("n2", MESH_GROUP, 1);

	EVENTUALLY(is_because(0, "one_neighbour"));
	EVENTUALLY(is_because(2, "one_neighbour"));
	send_from("n0", MESH_GROUP, 1, "over the air");
	CHECK_ONLY(far, "over the air");
	CHECK_EQUAL(total("n1", "forwarded"), 1);
}
