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
	two_routers();
	attach("r1", "relay udp 9 between lan,iot masquerade");

	const char *const broadcasts[] = { "10.0.1.255", "10.0.2.255" };
	const int sides[] = { udp_socket("r2", broadcasts[0], 9),
			      udp_socket("r2", broadcasts[1], 9) };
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
				send_from("r2", broadcasts[!side], 9, "hello");
				heard++;
			}
			before -= is_readable(sides[side]);
		}
	}
	CHECK_RANGE(heard, 3, 99);
	CHECK(total("r1", "suspected_echo"));
}

TEST(masquerade, check_advises_it_for_link_local_searches)
{
	static const char *const cases[][2] = {
		{ "ssdp6 between a,b", "add 'masquerade'" },
		{ "wsd group ff02::c between a,b", "add 'masquerade'" },
		{ "ssdp6 from a to b,fd00::5", "add 'masquerade'" },
		{ "ssdp6 from a to fd00::5" },
		{ "ssdp6 between a,b masquerade" },
		{ "ssdp6 group ff05::c between a,b" },
		{ "ssdp,mdns6 between a,b" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		CONTEXT("%s", cases[i][0]);
		sh(NULL, "floodgate check -e 'relay %s' >/dev/null", cases[i][0]);
		if (cases[i][1])
			CHECK_HAS(output, cases[i][1]);
		else
			CHECK_TEXT(output, "");
	}
}

TEST(masquerade, answers_return_from_egresses_that_share_an_address)
{
	three_lans();
	sh("r",
	   "for l in iot guest; do ip addr flush dev $l scope link; ip addr add fe80::1/64 dev $l; done");
	attach("r", "relay ssdp6 from lan to iot,guest masquerade");

	const int asker = udp_socket("a", "::", 0),
		  devices[] = { member_socket("b", "ff02::c", 1900),
				member_socket("c", "ff02::c", 1900) };

	send_text(asker, "ff02::c", 1900, "search");
	for (int i = 0; i < 2; i++) {
		const struct arrival *question = receive(devices[i]);

		CHECK_TEXT(question->source, "fe80::1");
		send_text(devices[i], "fe80::1", question->port, lan_hosts[1 + i]);
		CHECK_ONLY(asker, lan_hosts[1 + i]);
	}
}

TEST(masquerade, an_answer_may_come_by_another_egress_of_its_query)
{
	three_lans();
	attach("r", "relay ssdp from lan to iot,guest masquerade");

	const int asker = udp_socket("a", "0.0.0.0", 0), device = member_socket("b", SSDP, 1900);

	send_text(asker, SSDP, 1900, "search");
	send_from("c", "10.0.2.1", receive(device)->port, "by the other link");
	CHECK_ONLY(asker, "by the other link");
}

TEST(masquerade, every_mdns_client_gets_a_unicast_answer)
{
	const char *answer = "id\x84 answer";
	int askers[HOSTS];

	three_lans();
	open_hosts(0, 5353, askers);
	attach("r", "relay mdns between lan,iot,guest masquerade");

	const int device = member_socket("b", "224.0.0.251", 5353),
		  announcer = udp_socket("c", "10.0.3.2", 5353),
		  avahi = udp_socket("r", "10.0.2.1", 5353);

	for (int i = 0; i < 2 * HOSTS; i++)
		send_text(askers[i % HOSTS], "224.0.0.251", 5353, "query");
	send_text(announcer, "224.0.0.251", 5353, answer);
	CHECK_EQUAL(count_arrivals(device), 2 * HOSTS + 1);
	send_text(device, "10.0.2.1", 5353, answer);
	send_text(device, "10.0.2.1", 5353, "a query for the router");
	CHECK_EQUAL(count_arrivals(avahi), 2);
	for (int i = 0; i < HOSTS; i++)
		CHECK_ONLY(askers[i], answer);
	CHECK(!is_readable(announcer));
}

TEST(masquerade, an_mdns_answer_may_be_sent_to_the_group_as_well)
{
	three_lans();
	attach("r", "relay mdns between lan,iot masquerade\nrelay udp 1 from lan to 10.0.3.2");

	const int a = member_socket("a", "224.0.0.251", 5353),
		  b = member_socket("b", "224.0.0.251", 5353);

	send_text(a, "224.0.0.251", 5353, "query");
	CHECK_ONLY(b, "query");
	send_text(b, "10.0.2.1", 5353, "answer");
	CHECK_TEXT(receive(a)->dest, "10.0.1.2");
	send_text(b, "224.0.0.251", 5353, "answer");
	CHECK_TEXT(receive(a)->dest, "224.0.0.251");
}

/* Each router is the other's client, so an answer could go round and round. */
TEST(masquerade, an_mdns_answer_does_not_loop_between_two_routers)
{
	two_routers();
	attach("r1", "relay mdns from lan to iot masquerade");
	attach("r2", "relay mdns from iot to lan masquerade");
	for (int i = 0; i < 2; i++) {
		const char *router = i ? "r1" : "r2";
		const int socket = udp_socket(router, i ? "10.0.2.1" : "10.0.1.2", 5353);

		use_link(socket, router, lan_links[i]);
		send_text(socket, "224.0.0.251", 5353, text("query %d", i));
		EVENTUALLY(total(i ? "r2" : "r1", "forwarded"));
	}
	send_text(udp_socket("a", "0.0.0.0", 5353), "224.0.0.251", 5353, "query");
	wait_for_silence();
	CHECK_RANGE(total("r1", "forwarded") + total("r2", "forwarded"), 3, 60);
	send_from("b", "10.0.2.1", 5353, "id\x84 answer");
	wait_for_silence();
	CHECK_RANGE(total("r1", "answer_returned") + total("r2", "answer_returned"), 3, 8);
}
