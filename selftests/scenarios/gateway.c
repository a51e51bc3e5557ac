// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/*
 * RFC 922 with ordinary sockets and default offloads.
 *
 *	a --- lan [r] iot --- b
 *	         guest --- c
 */
#include "harness/sockets.h"

#define ALL "10.255.255.255"

static void check_directed(const char *hook)
{
	const int b = udp_socket("b", "0.0.0.0", 9), c = udp_socket("c", "0.0.0.0", 9);

	attach("r", "directed wol from lan to iot");
	CHECK_TEXT(hook_of("r", "lan"), hook);
	send_from("a", "10.0.2.255", 9, "wake");
	send_from("a", "10.0.3.255", 9, "not for guests");
	send_from("a", "255.255.255.255", 9, "not beyond the link");

	const struct arrival *arrival = receive(b);

	CHECK_TEXT(arrival->payload, "wake");
	CHECK_TEXT(arrival->source, "10.0.1.2");
	CHECK_EQUAL(arrival->ttl, 63);
	CHECK_EQUAL(count_arrivals(b) + count_arrivals(c), 0);
	CHECK_EQUAL(total("r", "forwarded"), 1);
}

TEST(gateway, plain_veths_need_no_preparation)
{
	three_lans();

	const int b = udp_socket("b", "0.0.0.0", 9);

	send_from("a", "10.0.2.255", 9, "lost");
	CHECK_EQUAL(count_arrivals(b), 0);
	check_directed("tc");
}

/* Linux 6.1 cannot say whether an egress takes XDP frames. */
static const char *hook_where_possible(void)
{
	return kernel_is_oldest() ? "tc" : "xdp";
}

TEST(gateway, xdp_is_chosen_where_it_works, ON_6_1 | ON_6_12)
{
	three_lans();
	make_fast("a");
	make_fast("b");
	check_directed(hook_where_possible());
}

TEST(gateway, a_sender_with_checksum_offload_is_heard, ON_6_1 | ON_6_12)
{
	three_lans();
	stop_segmenting("a");
	make_fast("b");
	check_directed(hook_where_possible());
}

TEST(gateway, another_xdp_program_is_left_alone)
{
	three_lans();
	make_fast("b");
	pass_through_xdp("r", "lan");

	const char *before = sh("r", "ip link show lan | grep -o 'id [0-9]* name empty_xdp'");

	check_directed("tc");
	CHECK_HAS(sh("r", "floodgate status"), "it has an XDP program from other software");
	CHECK_HAS(sh("r", "floodgate detach; ip link show lan | grep -o 'id [0-9]* name .*xdp'"),
		  before);
}

TEST(gateway, bridges_are_served)
{
	three_lans();
	sh("r",
	   "for l in lan:1 iot:2; do n=${l%%:*}; ip addr flush dev $n; ip link set $n down name p$n; ip link add $n up type bridge\n"
	   "ip link set p$n up master $n; ip addr add 10.0.${l#*:}.1/24 dev $n; done");
	EVENTUALLY(!try_sh("a", "ping -c1 -W1 10.0.2.2"));
	check_directed("tc");
}

TEST(gateway, the_router_hears_once_and_says_nothing)
{
	three_lans();
	attach("r",
	       "directed udp 9 from lan to iot\nsubnets 10.0.0.0/8 udp 9 between lan,iot leaf iot local always");
	sh("r", "ip route add default via 10.0.3.2");

	const int a = udp_socket("a", "0.0.0.0", 0), b = udp_socket("b", "0.0.0.0", 9),
		  beyond = tap("c", "eth0");

	for (int listening = 0; listening < 2; listening++) {
		const int r = listening ? udp_socket("r", "0.0.0.0", 9) : -1;

		for (int form = 0; form < 2; form++) {
			send_text(a, form ? ALL : "10.0.2.255", 9, "hello");
			CHECK_ONLY(b, "hello");
			if (listening)
				CHECK_TEXT(receive(r)->dest, form ? ALL : "10.0.2.255");
		}
		CHECK(!listening || !count_arrivals(r));
	}
	CHECK_EQUAL(count_frames(beyond, 9), 0);
	CHECK_HAS(
		sh("r",
		   "nstat -asz IcmpOutMsgs IpForwDatagrams | awk 'NR > 1 { n += $2 } END { print n \" in all\" }'"),
		"0 in all");
}

TEST(gateway, the_kernel_routes_what_is_not_attached)
{
	three_lans();
	wire("c", "far", "10.0.9.1/24", "d", "10.0.9.2/24");
	sh("r", "ip route add 10.0.9.0/24 via 10.0.3.2");
	attach("r", "directed wol from lan to iot,guest");
	attach("c", "directed wol from eth0 to far");
	sh("c", "echo 1 >/proc/sys/net/ipv4/ip_forward");

	const int d = udp_socket("d", "0.0.0.0", 9);

	send_from("a", "10.0.9.255", 9, "two hops");
	CHECK_ONLY(d, "two hops");
	CHECK_EQUAL(total("r", "forwarded"), 0);
}

TEST(gateway, hosts_send_and_receive_all_subnets_broadcasts)
{
	three_lans();
	attach("r", "subnets 10.0.0.0/8 udp 5000 between lan,iot,guest leaf guest");

	const int a = udp_socket("a", "0.0.0.0", 5000), b = udp_socket("b", "0.0.0.0", 5000),
		  c = udp_socket("c", "0.0.0.0", 5000);

	send_from("a", ALL, 5000, "stock");
	CHECK_TEXT(receive(c)->dest, "10.0.3.255");
	CHECK_EQUAL(count_arrivals(a) + count_arrivals(b), 0);

	attach("a", "subnets 10.0.0.0/8 host on eth0");
	attach("b", "subnets 10.0.0.0/8 host on eth0");
	send_from("a", ALL, 5000, "everyone");
	CHECK_ONLY(a, "everyone");
	CHECK_ONLY(b, "everyone");
	CHECK_ONLY(c, "everyone");
	send_from("r", ALL, 5000, "from the gateway");
	CHECK_ONLY(a, "from the gateway");
	CHECK_ONLY(b, "from the gateway");
	CHECK_ONLY(c, "from the gateway");
	CHECK_TEXT(sh("a", "floodgate detach; ip route show table all proto 222"), "");
}

TEST(gateway, its_own_broadcast_is_readdressed_on_every_leaf)
{
	three_lans();
	attach("r", "subnets 10.0.0.0/8 udp 5000 between lan,iot leaf lan,iot");

	const int a = udp_socket("a", "0.0.0.0", 5000), b = udp_socket("b", "0.0.0.0", 5000);

	send_from("r", ALL, 5000, "own");
	CHECK_ONLY(a, "own");
	CHECK_ONLY(b, "own");
}

TEST(gateway, proxy_arp_answers_for_no_broadcast_address)
{
	three_lans();
	sh("r",
	   "echo 1 >/proc/sys/net/ipv4/conf/lan/proxy_arp; echo 0 >/proc/sys/net/ipv4/neigh/lan/proxy_delay; ip route add default via 10.0.3.2");
	EVENTUALLY(!try_sh("a", "arping -fc1 -I eth0 " ALL));
	attach("r", "subnets 10.0.0.0/8 any between lan,iot");
	CHECK(try_sh("a", "arping -fc1 -I eth0 " ALL));
	CHECK_EQUAL(total("r", "arp_for_broadcast"), 1);
	EVENTUALLY(!try_sh("a", "arping -fc1 -I eth0 10.0.2.2"));
}

TEST(gateway, a_macvlan_hears_what_it_heard)
{
	three_lans();
	make_fast("a");
	make_fast("b");
	enter("box");
	sh("r", "ip link add eth0 link lan netns box type macvlan mode bridge");
	sh("box", "ip addr add 10.0.1.3/24 dev eth0; ip link set eth0 up");
	attach("r", "relay udp 9 between lan,iot");
	CHECK_TEXT(hook_of("r", "lan"), "tc");

	const int box = udp_socket("box", "0.0.0.0", 9), b = udp_socket("b", "0.0.0.0", 9);

	send_from("a", "10.0.1.255", 9, "both");
	CHECK_ONLY(box, "both");
	CHECK_ONLY(b, "both");
}

/*
 *	a -- s1 ==[g1,g2]== s2 ==[g3,g4]== s3 ==[g5,g6]== s4 -- b
 *	      `---------------------[g7]-------------------'
 *
 * g7 closes a loop, and has its routes the long way round.
 */
static int copies_through_pairs(const char *options)
{
	const int far = tap("b", "eth0");

	for (int g = 1; g <= 7; g++)
		attach(text("g%d", g),
		       text("subnets 10.0.0.0/8 udp 9 between near,far %s", options));
	send_from("a", ALL, 9, options);
	return count_frames(far, 9);
}

TEST(gateway, parallel_gateways_in_a_loop, SLOW)
{
	for (int s = 1; s <= 4; s++)
		make_switch(text("s%d", s));
	for (int g = 1; g <= 7; g++) {
		const char *name = text("g%d", g);
		const int up = g == 7 ? 4 : (g + 1) / 2, down = g == 7 ? 1 : up + 1;

		plug(name, "near", text("s%d", up), text("10.0.%d.%d/24", up, 10 + g));
		plug(name, "far", text("s%d", down), text("10.0.%d.%d/24", down, 10 + g));
		sh(name,
		   "echo 1 >/proc/sys/net/ipv4/ip_forward; ip route add default via 10.0.%d.9", up);
	}
	plug("a", "eth0", "s1", "10.9.0.2/32");
	plug("b", "eth0", "s4", NULL);
	attach("a", "subnets 10.0.0.0/8 host on eth0");

	CHECK_EQUAL(copies_through_pairs(""), 2);
	for (int g = 1; g <= 7; g++)
		CHECK_EQUAL(total(text("g%d", g), "forwarded"), 1);
	sh("g7", "ip route replace default via 10.0.1.9");
	CHECK_EQUAL(copies_through_pairs("dedup off"), 2 * 2 * 2 + 1);
}

TEST(gateway, bpftool_reads_the_counters)
{
	three_lans();
	attach("r", "directed wol from lan to iot");
	send_from("a", "10.0.2.255", 9, "wake");
	EVENTUALLY(total("r", "forwarded") == 1);
	CHECK_HAS(
		sh("r", "bpftool map dump id %s", member(json_of("r", "status"), "/maps/fg_stats")),
		"\"outcome\": \"FG_FORWARDED\"");
	CHECK_HAS(output, "\"packets\": 1");
}
