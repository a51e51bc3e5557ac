// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/*
 * Many askers, several egresses and a second relay under `masquerade`.
 *
 *	a --- lan [r] iot --- b
 *	         guest --- c
 */
#include "harness/sockets.h"

#define SSDP "239.255.255.250"
#define HOSTS 20

/* The hosts of a LAN are addresses of one node, which leaves the router no MAC to go by. */
static void open_hosts(int lan, int port, int *sockets)
{
	sh(lan_hosts[lan],
	   "for i in $(seq 100 %d); do echo addr add 10.0.%d.$i/24 dev eth0; done | ip -batch -",
	   99 + HOSTS, lan + 1);
	for (int i = 0; i < HOSTS; i++)
		sockets[i] = udp_socket(lan_hosts[lan], text("10.0.%d.%d", lan + 1, 100 + i), port);
}

TEST(masquerade, hosts_that_ask_the_same_all_get_their_answers)
{
	int askers[2 * HOSTS];

	three_lans();
	open_hosts(0, 0, askers);
	open_hosts(2, 0, askers + HOSTS);
	attach("r", "relay ssdp between lan,iot,guest masquerade");

	const int device = member_socket("b", SSDP, 1900);

	for (int round = 0; round < 12; round++) {
		for (int i = 0; i < 2 * HOSTS; i++)
			send_text(askers[i], SSDP, 1900, "M-SEARCH");
		for (int i = 0; i < 2 * HOSTS; i++)
			send_text(device, "10.0.2.1", receive(device)->port, "here");
	}
	wait_for_silence();
	for (int i = 0; i < 2 * HOSTS; i++)
		for (int round = 0; round < 12; round++)
			CHECK_TEXT(receive(askers[i])->payload, "here");
}

TEST(masquerade, a_host_with_two_links_is_heard_through_both)
{
	three_lans();
	wire("r", "lab", "10.0.4.1/24", "d", "10.0.4.2/24");
	sh("a", "ip addr add fe80::7/64 dev eth0");
	sh("c", "ip addr add fe80::7/64 dev eth0");
	attach("r",
	       "relay mdns,mdns6 between lan,iot masquerade\nrelay mdns,mdns6 between guest,lab masquerade");
	for (int v6 = 0; v6 < 2; v6++) {
		const char *group = v6 ? "ff02::fb" : "224.0.0.251";
		const int b = member_socket("b", group, 5353), d = member_socket("d", group, 5353),
			  own = member_socket("r", group, 5353);

		join_group(own, "r", "guest", group);
		for (int i = 0; i <= 2; i += 2)
			send_text(udp_socket(lan_hosts[i], v6 ? "fe80::7" : "0.0.0.0", 5353), group,
				  5353, "query");
		CHECK_ONLY(b, "query");
		CHECK_ONLY(d, "query");
		CHECK_EQUAL(count_arrivals(own), 2);
	}
}

/* Such a relay sends from sockets of its own, and so keeps nothing but the payload. */
TEST(masquerade, a_loop_with_a_relay_in_user_space_ends)
{
	make_switch("A");
	make_switch("B");
	plug("a", "eth0", "A", "10.0.1.9/24");
	plug("r", "lan", "A", "10.0.1.1/24");
	plug("r", "iot", "B", "10.0.2.1/24");
	plug("x", "lan", "A", "10.0.1.2/24");
	plug("x", "iot", "B", "10.0.2.2/24");
	attach("r", "relay udp 9 between lan,iot masquerade");

	const char *const broadcasts[] = { "10.0.1.255", "10.0.2.255" };
	const int sides[] = { udp_socket("x", broadcasts[0], 9),
			      udp_socket("x", broadcasts[1], 9) };
	int heard = 0;

	send_from("a", broadcasts[0], 9, "hello");
	for (int before = -1; heard > before && heard < 100;) {
		before = heard;
		if (!is_readable(sides[0]) && !is_readable(sides[1]))
			wait_for_silence();
		for (int side = 0; side < 2; side++) {
			if (is_readable(sides[side]) &&
			    strcmp(receive(sides[side])->source, side ? "10.0.2.2" : "10.0.1.2") !=
				    0) {
				send_from("x", broadcasts[!side], 9, "hello");
				heard++;
			}
			before -= is_readable(sides[side]);
		}
	}
	CHECK_RANGE(heard, 3, 99);
	CHECK(total("r", "suspected_echo"));
}
