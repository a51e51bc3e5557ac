// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/*
 * `own`: what programs on the router send.
 *
 *	a --- lan [r] iot --- b
 *	         guest --- c
 */
#include "harness/sockets.h"

#include <netinet/udp.h>
#include <sys/socket.h>

#define SSDP "239.255.255.250"

static int own_socket(const char *address, int port)
{
	const int fd = udp_socket("r", address, port);

	use_link(fd, "r", "lan");
	return fd;
}

TEST(own, a_server_on_the_router_is_heard_where_a_rule_says_so)
{
	static const char *const dests[] = { SSDP, "ff02::c", "10.0.1.255", "255.255.255.255" };

	three_lans();
	attach("r", "relay udp 1900 group " SSDP ",ff02::c,broadcast from lan to iot,guest ttl 7\n"
		    "relay udp 1900 group " SSDP ",ff02::c,broadcast from lan to iot own");
	for (size_t i = 0; i < ARRAY_SIZE(dests); i++) {
		const char *group = dests[i == 1];
		const int a = member_socket("a", group, 1900), b = member_socket("b", group, 1900),
			  c = member_socket("c", group, 1900),
			  server = own_socket(i == 1 ? "::" : "10.0.1.1", 0);

		CONTEXT("to %s", dests[i]);
		set_ttl(server, 2);
		send_text(server, dests[i], 1900, "NOTIFY");
		CHECK_ONLY(a, "NOTIFY");
		CHECK_EQUAL(receive(b)->ttl, 2);
		CHECK_EQUAL(count_arrivals(b) + count_arrivals(c), 0);
	}
	CHECK_EQUAL(total("r", "originated"), ARRAY_SIZE(dests));

	const char *explain = "explain -i lan --from 10.0.1.1 --to " SSDP " --udp 1900";

	CHECK_TEXT(member(json_of("r", explain), "/egress"), "[\"iot\"]");
	CHECK_HAS(sh("r", "floodgate %s -e 'relay ssdp between lan,iot'", explain), "add 'own'");
}

TEST(own, the_rules_options_apply, ON_6_1 | ON_6_12)
{
	three_lans();
	sh("r", "ip addr add 10.0.1.5/24 dev lan; ip link set iot mtu 1280");
	attach("r",
	       "relay udp 1 from lan to iot,10.0.3.2 own except 10.0.1.5 ttl 9 as all-ones limit 1/s burst 4");

	const int b = udp_socket("b", "0.0.0.0", 1), c = udp_socket("c", "10.0.3.2", 1),
		  server = own_socket("10.0.1.1", 0);

	send_text(own_socket("10.0.1.5", 0), "10.0.1.255", 1, "excepted");
	setsockopt(server, SOL_UDP, UDP_SEGMENT, &(int){ 1400 }, sizeof(int));
	send_text(server, "10.0.1.255", 1, text("%01400d%01400d", 1, 2));
	for (int i = 1; i <= 2; i++) {
		const struct arrival *copy = receive(b);

		CHECK_TEXT(copy->payload, text("%01400d", i));
		CHECK_TEXT(copy->dest, "255.255.255.255");
		CHECK_EQUAL(copy->ttl, 9);
		CHECK_TEXT(receive(c)->payload, text("%01400d", i));
	}
	for (int i = 0; i < 50; i++)
		send_text(server, "10.0.1.255", 1, "more");
	CHECK_RANGE(count_arrivals(b), 2, 25);
	CHECK(total("r", "rate_limited"));
}

/* The router's packet comes with a route of its own, which must not decide where the copy goes. */
TEST(own, the_first_packet_reaches_a_server, ON_6_1 | ON_6_12)
{
	static const char *const dests[] = { SSDP, "10.0.1.255", "ff05::c" };

	three_lans();
	attach("r",
	       "relay udp 1 group " SSDP ",ff05::c,broadcast from lan to 10.0.3.2,fd00:3::2 own");

	const int servers[] = { udp_socket("c", "10.0.3.2", 1), udp_socket("c", "fd00:3::2", 1) };

	for (size_t i = 0; i < ARRAY_SIZE(dests); i++) {
		const bool v6 = strchr(dests[i], ':');

		CONTEXT("to %s", dests[i]);
		sh("r", "ip neigh flush all");
		send_text(own_socket(v6 ? "fd00:1::1" : "10.0.1.1", 0), dests[i], 1, "first");
		CHECK_ONLY(servers[v6], "first");
	}
}

TEST(own, masquerade_returns_the_answers)
{
	three_lans();
	sh("r", "ip addr add fe80::1/64 dev lan; echo 1 >/proc/sys/net/ipv4/conf/all/rp_filter");
	attach("r", "relay ssdp,ssdp6 from lan to iot own masquerade");
	for (int v6 = 0; v6 < 2; v6++) {
		const char *group = v6 ? "ff02::c" : SSDP;
		const int device = member_socket("b", group, 1900),
			  asker = own_socket(v6 ? "fe80::1" : "10.0.1.1", 0);

		send_text(asker, group, 1900, "search");

		const struct arrival question = *receive(device);

		CHECK(v6 ? strcmp(question.source, "fe80::1") != 0
			 : !strcmp(question.source, "10.0.2.1"));
		send_text(device, question.source, question.port, "here");
		CHECK_ONLY(asker, "here");
	}
}

TEST(own, a_socket_that_is_bound_to_its_device_gets_its_answers)
{
	three_lans();
	attach("r", "relay ssdp from lan to iot own masquerade");

	const int device = member_socket("b", SSDP, 1900), asker = own_socket("10.0.1.1", 0);

	CHECK(!setsockopt(asker, SOL_SOCKET, SO_BINDTODEVICE, "lan", sizeof("lan")));
	send_text(asker, SSDP, 1900, "search");
	send_text(device, "10.0.2.1", receive(device)->port, "here");
	CHECK_ONLY(asker, "here");
}

TEST(own, a_program_may_send_on_the_gateways_macvlan)
{
	three_lans();
	sh("r",
	   "ip link add vrrp link lan up type macvlan mode bridge; ip addr add 10.0.1.254/32 dev vrrp");
	wait_for_carrier("r", "vrrp");
	attach("r", "relay ssdp from lan to iot own");

	const int b = member_socket("b", SSDP, 1900), server = udp_socket("r", "10.0.1.254", 0);

	use_link(server, "r", "vrrp");
	send_text(server, SSDP, 1900, "NOTIFY");
	CHECK_ONLY(b, "NOTIFY");
}

TEST(own, a_flood_rule_beside_it_keeps_its_ttl)
{
	three_lans();
	attach("r",
	       "relay udp 1 group 239.2.3.1 from lan to iot own dedup all\nflood 239.2.3.1 on lan,guest ttl 35");

	const int server = own_socket("0.0.0.0", 0);
	int hearers[LANS];

	for (int i = 0; i < LANS; i++)
		hearers[i] = member_socket(lan_hosts[i], "239.2.3.1", 1);
	send_text(server, "239.2.3.1", 1, "position");
	for (int i = 0; i < LANS; i++) {
		CHECK_EQUAL(receive(hearers[i])->ttl, i == 1 ? 1 : 35);
		CHECK_EQUAL(count_arrivals(hearers[i]), 0);
	}
}
