// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/*
 * A container k on lan is one of its hosts.
 *
 *	a --- lan [r] iot --- b
 *	       |
 *	       k
 */
#include "harness/sockets.h"

#include <netinet/udp.h>
#include <sys/socket.h>

#define ROON "239.255.90.90"
#define SSDP "239.255.255.250"

static void build(const char *type)
{
	three_lans();
	stop_segmenting("a");
	make_fast("b");
	enter("k");
	sh("r", "ip link add eth0 link lan netns k type %s", type);
	/* A macvlan's multicast filter may follow a socket's join only some time later. */
	sh("k",
	   "ip link set eth0 allmulticast on up; ip addr add 10.0.1.7/24 dev eth0; ip route add default via 10.0.1.1");
	wait_for_carrier("k", "eth0");
}

static void check_is_a_host(void)
{
	static const char *const nodes[] = { "a", "b", "k" };
	int sockets[ARRAY_SIZE(nodes)];

	attach("r", "relay roon between lan,iot");

	const int own = member_socket("r", ROON, 9003);

	for (size_t i = 0; i < ARRAY_SIZE(nodes); i++)
		sockets[i] = member_socket(nodes[i], ROON, 9003);
	join_group(own, "r", "iot", ROON);
	for (size_t from = 0; from < ARRAY_SIZE(nodes); from++) {
		for (int size = 20; size < 3000; size += 2000) {
			CONTEXT("%d bytes from %s", size, nodes[from]);
			send_text(sockets[from], ROON, 9003, text("%0*zu", size, from));
			for (size_t to = 0; to < ARRAY_SIZE(nodes); to++)
				if (to != from)
					CHECK_ONLY(sockets[to], text("%0*zu", size, from));
			CHECK_EQUAL(count_arrivals(sockets[from]), 0);
			CHECK_EQUAL(count_arrivals(own), from < 2);
		}
	}
	send_from("b", "10.0.2.255", 9003, "a broadcast");
	CHECK_TEXT(receive(sockets[2])->dest, "10.0.1.255");
	CHECK_EQUAL(total("r", "forwarded"), 3 * (1 + 2) + 1);
}

TEST(containers, one_on_a_macvlan_is_a_host)
{
	build("macvlan mode bridge");
	check_is_a_host();
}

TEST(containers, one_on_an_ipvlan_is_a_host, ON_6_1 | ON_6_12 | GUEST_ONLY)
{
	need_link_type("ipvlan");
	build("ipvlan mode l2");
	attach("r", "relay ssdp between lan,iot");

	const int b = member_socket("b", SSDP, 1900), k = member_socket("k", SSDP, 1900),
		  own = udp_socket("r", "0.0.0.0", 0);

	use_link(own, "r", "lan");
	send_text(own, SSDP, 1900, "the router's");
	send_text(k, SSDP, 1900, "out");
	CHECK_ONLY(b, "out");
	count_arrivals(k);
	send_text(b, SSDP, 1900, "in");
	CHECK_ONLY(k, "in");
}

TEST(containers, every_kind_of_rule_serves_them)
{
	build("macvlan mode bridge");
	attach("r",
	       "relay ssdp,mdns from lan to iot masquerade\ndirected wol from iot to lan\nflood 239.2.3.1 between lan,iot");

	const int asker = udp_socket("k", "0.0.0.0", 5353),
		  searcher = udp_socket("k", "0.0.0.0", 0), sleeper = udp_socket("k", "0.0.0.0", 9),
		  device = member_socket("b", SSDP, 1900),
		  node = member_socket("b", "239.2.3.1", 1);

	send_text(searcher, SSDP, 1900, "search");
	send_text(device, "10.0.2.1", receive(device)->port, "here");
	CHECK_ONLY(searcher, "here");
	send_text(asker, "224.0.0.251", 5353, "query");
	wait_for_silence();
	send_from("b", "10.0.2.1", 5353, "answer");
	CHECK_ONLY(asker, "answer");
	send_from("b", "10.0.1.255", 9, "wake");
	CHECK_ONLY(sleeper, "wake");
	set_ttl(searcher, 5);
	setsockopt(searcher, SOL_UDP, UDP_SEGMENT, &(int){ 3 }, sizeof(int));
	send_text(searcher, "239.2.3.1", 1, "onetwo");
	CHECK_EQUAL(receive(node)->ttl, 4);
	CHECK_ONLY(node, "two");
}
