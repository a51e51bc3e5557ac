// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/*
 * `to ADDRS`. No neighbour is known when the first packet is sent.
 *
 *	a --- lan [r] iot --- b
 *	         guest --- [c] far --- d
 */
#include "harness/sockets.h"

#define ONES "255.255.255.255"

static void build(void)
{
	three_lans();
	wire("c", "far", "10.0.9.1/24", "d", "10.0.9.2/24");
	sh("c",
	   "ip addr add fd00:9::1/64 dev far; cd /proc/sys/net; echo 1 >ipv4/ip_forward; echo 1 >ipv6/conf/all/forwarding");
	sh("d", "ip addr add fd00:9::2/64 dev eth0; ip route add default via fd00:9::1");
	sh("r",
	   "ip route add 10.0.9.0/24 via 10.0.3.2; ip route add fd00:9::/64 via fd00:3::2 mtu lock 1300; ip link set lo down");
}

TEST(servers, each_gets_the_first_packet_and_answers_the_sender)
{
	build();
	attach("r",
	       "relay udp 137 from lan to 10.0.2.2,10.0.9.2,172.16.0.1\nrelay udp 137 from lan to 10.0.9.2,guest");

	const int a = udp_socket("a", "0.0.0.0", 0), b = udp_socket("b", "10.0.2.2", 137),
		  c = udp_socket("c", "10.0.3.255", 137), d = udp_socket("d", "10.0.9.2", 137);

	set_ttl(a, 1);
	send_text(a, "10.0.1.255", 137, "who");
	CHECK_EQUAL(receive(b)->ttl, 1);

	const struct arrival question = *receive(d);

	CHECK_TEXT(question.source, "10.0.1.2");
	CHECK_EQUAL(question.ttl, 63);
	CHECK_ONLY(c, "who");
	CHECK_EQUAL(count_arrivals(b) + count_arrivals(d), 0);
	send_text(d, question.source, question.port, "me");
	CHECK_ONLY(a, "me");
	CHECK_EQUAL(total("r", "routed"), 2);
	CHECK_EQUAL(total("r", "no_route"), 1);

	const char *explain = "explain -i lan --from 10.0.1.2 --to " ONES " --udp 137";

	CHECK_TEXT(member(json_of("r", explain), "/servers"), "[\"10.0.2.2\",\"10.0.9.2\"]");
	CHECK_HAS(sh("r", "floodgate %s", explain), "10.0.9.2, by guest");
	CHECK_HAS(output, "add a route to 172.16.0.1");
}

TEST(servers, large_packets_of_both_families_follow_the_routes_mtu)
{
	build();
	sh("r",
	   "ip route change 10.0.9.0/24 via 10.0.3.2 mtu lock 1300; ip -n c link set far mtu 1300");
	attach("r", "relay udp 1 group 239.1.1.1,ff05::1:1 from lan to 10.0.9.2,fd00:9::2");
	for (int v6 = 0; v6 < 2; v6++) {
		const int d = udp_socket("d", v6 ? "fd00:9::2" : "10.0.9.2", 1);

		for (int size = 1400; size < 4000; size += 1300) {
			send_from("a", v6 ? "ff05::1:1" : "239.1.1.1", 1, text("%0*d", size, 1));
			CHECK_ONLY(d, text("%0*d", size, 1));
		}
	}
}

TEST(servers, the_rules_options_apply)
{
	build();
	sh("a", "ip addr add 10.0.1.3/24 dev eth0");
	sh("r", "echo 0 >/proc/sys/net/ipv4/ip_forward; ip link set iot mtu 1280");
	attach("r",
	       "relay udp 1 from lan to 10.0.2.2,10.0.1.2 except 10.0.1.3 ttl 9 limit 1/s burst 2");

	const int a = udp_socket("a", "10.0.1.2", 1), b = udp_socket("b", "0.0.0.0", 1);

	send_text(udp_socket("a", "10.0.1.3", 0), "10.0.1.255", 1, "excepted");
	for (int i = 0; i < 50; i++)
		send_text(a, "10.0.1.255", 1, text("%01400d", i));
	CHECK_EQUAL(receive(b)->ttl, 9);
	CHECK_RANGE(count_arrivals(b), 1, 25);
	CHECK(!is_readable(a));
}

TEST(servers, an_address_that_can_be_no_server_is_named)
{
	three_lans();
	attach("r", "relay wol from lan to 10.0.2.255,10.0.3.1");
	CHECK_HAS(output, "write 'to iot as subnet'");
	CHECK_HAS(output, "10.0.3.1 is this router");
	CHECK_HAS(sh(NULL, "floodgate check -e 'directed wol from lan to 10.0.2.255'"),
		  "is taken for an interface");
}
