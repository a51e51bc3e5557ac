// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/*
 * Addresses as people have them.
 *
 *	a --- lan [r] iot --- switch --- b (10.0.2.2), d (10.0.4.2)
 */
#include "harness/sockets.h"

#include <signal.h>

#define ONES "255.255.255.255"
#define SSDP "239.255.255.250"

/* The hosts of iot have no routes, and so answer only their own subnets. */
static void two_subnets_on_iot(void)
{
	wire("r", "lan", "10.0.1.1/24", "a", "10.0.1.2/24");
	make_switch("s");
	plug("r", "iot", "s", "10.0.2.1/24");
	plug("b", "eth0", "s", "10.0.2.2/24");
	plug("d", "eth0", "s", "10.0.4.2/24");
	sh("r",
	   "ip addr add 10.0.2.7/24 dev iot; ip addr add 10.0.4.1/24 dev iot; echo 1 >/proc/sys/net/ipv4/ip_forward");
}

TEST(addresses, each_subnet_of_an_egress_gets_a_packet_once, SLOW)
{
	static const char *const cases[][2] = {
		{ "relay udp 9 between lan,iot", "10.0.1.255" },
		{ "relay udp 9 between lan,iot", ONES },
		{ "relay udp 9 between lan,iot as subnet", ONES },
		{ "relay udp 9 between lan,iot as all-ones", "10.0.1.255" },
		{ "relay udp 9 between lan,iot as subnet unicast", "10.0.1.1" },
		{ "subnets 10.0.0.0/8 udp 9 between lan,iot leaf iot", "10.255.255.255" },
	};

	two_subnets_on_iot();
	make_fast("a");
	sh("switch", "ethtool -K r-s gro on");

	const int b = udp_socket("b", "0.0.0.0", 9), d = udp_socket("d", "0.0.0.0", 9);

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		CONTEXT("%s, to %s", cases[i][0], cases[i][1]);
		attach("r", cases[i][0]);
		send_from("a", cases[i][1], 9, check_context);
		CHECK_ONLY(b, check_context);
		CHECK_ONLY(d, check_context);
	}
}

TEST(addresses, masquerade_speaks_to_each_subnet_from_its_own_address)
{
	two_subnets_on_iot();
	attach("r", "relay udp 1900 group broadcast," SSDP " from lan to iot masquerade");

	const int a = udp_socket("a", "0.0.0.0", 0),
		  devices[] = { member_socket("b", SSDP, 1900), member_socket("d", SSDP, 1900) };

	for (int to_group = 0; to_group < 2; to_group++) {
		send_text(a, to_group ? SSDP : "10.0.1.255", 1900, "search");
		for (int i = 0; i < 2; i++) {
			const char *router = i ? "10.0.4.1" : "10.0.2.1";

			if (to_group && i)
				receive(devices[i]);

			const struct arrival *question = receive(devices[i]);

			CHECK_TEXT(question->source, router);
			send_text(devices[i], router, question->port, router);
			CHECK_ONLY(a, router);
			CHECK_EQUAL(count_arrivals(devices[i]), to_group && !i);
		}
	}
}

/* As on a proxy ARP bridge. */
TEST(addresses, a_host_address_may_borrow_a_broadcast_address)
{
	three_lans();
	sh("r",
	   "ip -4 addr flush dev lan; ip addr add 10.0.1.50/32 dev lan; ip route add 10.0.1.0/24 dev lan");
	attach("r", "relay udp 9 between lan,iot");
	CHECK_HAS(output, "lan has no broadcast address");
	sh("r",
	   "ip -4 addr flush dev lan; ip addr add 10.0.1.50/32 brd 10.0.1.255 dev lan; ip route add 10.0.1.0/24 dev lan\n"
	   "ip addr add 10.0.2.50/32 brd 10.255.255.255 dev iot");
	attach("r",
	       "relay udp 9 between lan,iot\ndirected udp 9 from guest to lan\nsubnets 10.0.0.0/8 udp 8 between lan,iot");
	CHECK_TEXT(output, "");

	const int a = udp_socket("a", "10.0.1.255", 9), b = udp_socket("b", "10.0.2.255", 9);

	send_from("a", "10.0.1.255", 9, "out");
	CHECK_ONLY(b, "out");
	CHECK_ONLY(a, "out");
	send_from("b", "10.0.2.255", 9, "in");
	CHECK_ONLY(a, "in");
	send_from("c", "10.0.1.255", 9, "directed");
	CHECK_ONLY(a, "directed");
	CHECK_TEXT(member(json_of("r", "explain -i lan --from 10.0.1.2 --to 10.0.1.255 --udp 9"),
			  "/outcome"),
		   "forwarded");
}

TEST(addresses, a_borrowed_broadcast_address_is_one_more_subnet)
{
	two_subnets_on_iot();
	sh("r", "ip addr del 10.0.4.1/24 dev iot; ip addr add 10.0.4.1/32 brd 10.0.4.255 dev iot");
	attach("r", "relay udp 9 from lan to iot");

	const int b = udp_socket("b", "0.0.0.0", 9), d = udp_socket("d", "0.0.0.0", 9);

	send_from("a", "10.0.1.255", 9, "both");
	CHECK_ONLY(b, "both");
	CHECK_ONLY(d, "both");
}

static void check_carries_the_fixture(const char *rule, int fixture, int console)
{
	CONTEXT("%s", rule);
	attach("r", rule);
	send_text(fixture, "2.255.255.255", 6454, rule);
	CHECK_ONLY(console, rule);
}

TEST(addresses, discover_and_explain_give_a_rule_for_a_foreign_broadcast_address)
{
	three_lans();
	sh("a", "ip addr add 2.0.0.9/8 dev eth0");
	sh("b", "ip addr add 2.0.0.1/8 dev eth0");

	const int fixture = udp_socket("a", "2.0.0.9", 6454),
		  console = udp_socket("b", "2.255.255.255", 6454);
	const pid_t discover = spawn("r", "discover", "floodgate discover -i lan,iot");

	EVENTUALLY(strstr(log_of("discover"), "listening"));
	send_text(fixture, "2.255.255.255", 6454, "ArtPollReply");
	wait_for_silence();
	stop(discover, SIGINT);
	check_carries_the_fixture(sh(NULL, "grep ^relay /run/lab/discover.log"), fixture, console);
	attach("r", "relay artnet between lan,iot");
	check_carries_the_fixture(
		sh("r",
		   "floodgate explain -i lan --from 2.0.0.9 --to 2.255.255.255 --udp 6454 | sed -n \"s/.*add the rule '\\(.*\\)'/\\1/p\""),
		fixture, console);
	CHECK(says("r", "floodgate explain -i lan --from 2.0.0.9 --to 2.255.255.255 --udp 6454",
		   "forwarded"));
}

TEST(addresses, wake_on_lan_crosses_between_two_subnets_of_one_link)
{
	two_subnets_on_iot();
	sh("b", "ip route add default via 10.0.2.1");
	sh("r", "cd /proc/sys/net/ipv4/conf; echo 1 | tee all/bc_forwarding iot/bc_forwarding");
	attach("r", "directed wol from iot to iot local always");

	const int d = udp_socket("d", "0.0.0.0", 9);

	send_from("b", "10.0.4.255", 9, "wake");
	CHECK_ONLY(d, "wake");
	CHECK_TEXT(member(json_of("r", "explain -i iot --from 10.0.2.2 --to 10.0.4.255 --udp 9"),
			  "/egress"),
		   "[\"iot\"]");
	attach("r", "directed wol from iot,lan to iot,lan");
	CHECK(says("r", "floodgate explain -i iot --from 10.0.2.2 --to 10.0.4.255 --udp 9",
		   "add a rule 'from iot to iot'"));
	attach("r", "directed wol from iot to iot\npeers iot 10.0.2.2");
	CHECK_HAS(output, "iot is a tunnel");
}
