// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/*
 * What goes wrong for people who relay discovery.
 *
 *	a --- lan [r] iot --- b
 *	         guest --- c
 */
#include "harness/sockets.h"

#include <signal.h>

#define ONES "255.255.255.255"
#define SSDP "239.255.255.250"
#define MDNS "224.0.0.251"

TEST(relay, both_forms_of_wake_on_lan_reach_a_sleeper)
{
	three_lans();
	sh("b", "ip addr flush dev eth0");
	attach("r", "relay wol from lan to iot\ndirected wol from lan to iot");

	const int sleeper = tap("b", "eth0");

	sh("a",
	   "for to in " ONES " 10.0.1.255 10.0.2.255; do wakeonlan -i $to 02:00:00:00:00:0b; done");
	EVENTUALLY(total("r", "forwarded") == 3);
	CHECK_EQUAL(count_frames(sleeper, 9), 3);
}

TEST(relay, wake_on_lan_from_outside)
{
	three_lans();
	make_fast("b");
	sh("r",
	   "nft 'add table ip n; add chain ip n pre { type nat hook prerouting priority -100; }; add rule ip n pre udp dport 9 dnat to 10.0.1.255'");
	attach("r", "relay wol from iot to lan unicast source 10.0.2.0/24");

	const int a = udp_socket("a", "0.0.0.0", 9), on_7 = udp_socket("a", "0.0.0.0", 7),
		  own = udp_socket("r", "0.0.0.0", 7);

	send_from("b", "10.0.2.1", 9, "wake");
	CHECK_ONLY(a, "wake");
	send_from("b", "10.0.2.1", 9, text("%02000d", 1));
	CHECK_ONLY(a, text("%02000d", 1));
	send_from("b", "10.0.2.1", 7, "for both");
	CHECK_ONLY(on_7, "for both");
	CHECK_ONLY(own, "for both");

	const int sender = udp_socket("b", "0.0.0.0", 0);

	send_text(sender, "10.0.2.255", 7, "twice");
	CHECK_ONLY(own, "twice");
	send_text(sender, "10.0.2.1", 7, "twice");
	CHECK_ONLY(on_7, "twice");
	CHECK_ONLY(own, "twice");
	CHECK_HAS(sh("r", "nstat -asz IcmpOutMsgs | tr -s ' '"), "Msgs 0 ");
	CHECK_HAS(
		sh("r",
		   "floodgate explain -e 'relay wol from iot to lan' -i iot --from 10.0.2.2 --to 10.0.2.1 --udp 9"),
		"add 'unicast'");
}

TEST(relay, pairs_of_lans_stay_apart)
{
	three_lans();
	wire("r", "lab", "10.0.4.1/24", "d", "10.0.4.2/24");
	attach("r", "relay ssdp between lan,iot\nrelay ssdp between guest,lab");

	const int a = member_socket("a", SSDP, 1900), b = member_socket("b", SSDP, 1900),
		  c = member_socket("c", SSDP, 1900), d = member_socket("d", SSDP, 1900);

	send_text(a, SSDP, 1900, "from a");
	send_text(c, SSDP, 1900, "from c");
	CHECK_ONLY(b, "from a");
	CHECK_ONLY(d, "from c");
	CHECK_EQUAL(count_arrivals(a) + count_arrivals(c), 0);
}

TEST(relay, address_forms)
{
	wire("r", "lan", "10.0.1.1/25", "a", "10.0.1.2/25");
	wire("r", "iot", "10.0.2.1/24", "b", "10.0.2.2/24");
	attach("r", "relay udp 9 between lan,iot as subnet");

	const int b = udp_socket("b", "10.0.2.255", 9);

	send_from("a", "10.0.1.127", 9, "from a /25");
	CHECK_ONLY(b, "from a /25");
	send_from("a", ONES, 9, "all ones");
	CHECK_ONLY(b, "all ones");
}

TEST(relay, interfaces_come_and_go)
{
	wire("r", "lan", "10.0.1.1/24", "a", "10.0.1.2/24");
	run_daemon("r", "relay udp 9 between lan,vlan*");
	CHECK_TEXT(member(json_of("r", "status"), "/awaited/0"), "vlan*");
	for (int round = 0; round < 2; round++) {
		wire("r", "vlan7", "10.0.2.1/24", "b", "10.0.2.2/24");

		const int b = udp_socket("b", "0.0.0.0", 9);

		EVENTUALLY((send_from("a", "10.0.1.255", 9, "hello"), count_arrivals(b)));
		sh("r", "ip link set vlan7 down; ip link del vlan7");
	}
}

TEST(relay, an_ingress_with_no_address)
{
	wire("r", "lan", NULL, "a", "10.0.1.2/24");
	wire("r", "iot", "10.0.2.1/24", "b", "10.0.2.2/24");
	sh("a", "ip route add default dev eth0");
	attach("r", "relay udp 9 between lan,iot rpf off");

	const int b = udp_socket("b", "0.0.0.0", 9);

	send_from("a", ONES, 9, "hello");
	CHECK_ONLY(b, "hello");
}

static void check_masquerade(const char *group, const char *any, const char *router)
{
	const int a = udp_socket("a", any, 50000), c = udp_socket("c", any, 50000),
		  b = member_socket("b", group, 1900);
	const int responder = udp_socket("b", any, 0);
	int ports[2];

	for (int i = 0; i < 2; i++) {
		send_text(i ? c : a, group, 1900, i ? "c asks" : "a asks");

		const struct arrival *question = receive(b);

		CHECK_TEXT(question->source, router);
		ports[i] = question->port;
	}
	CHECK_EQUAL(ports[0], 50000);
	send_text(responder, router, ports[0], "for a");
	send_text(responder, router, ports[1], text("%02000d", 3));
	send_text(responder, router, 50001, "unsolicited");
	CHECK_ONLY(a, "for a");
	CHECK_ONLY(c, text("%02000d", 3));
}

TEST(relay, masquerade_brings_answers_back_through_a_firewall, ON_6_1 | ON_6_12 | MAIN_JOB)
{
	three_lans();
	sh("r",
	   "nft add table inet f; nft add chain inet f forward '{ type filter hook forward priority 0; policy drop; }'");
	sh("b", "ip route del default");
	/* A veth's peer checks no checksum that is still left to offload. */
	sh("r", "for l in lan iot guest; do ethtool -K $l tx off; done");
	attach("r", "relay ssdp,ssdp6 from lan,guest to iot masquerade");
	check_masquerade(SSDP, "0.0.0.0", "10.0.2.1");
	check_masquerade("ff05::c", "::", "fd00:2::1");
}

TEST(relay, masquerade_takes_nothing_from_the_routers_sockets)
{
	three_lans();
	attach("r", "relay ssdp,mdns between lan,iot masquerade");

	const int own = udp_socket("r", "0.0.0.0", 50000), a = udp_socket("a", "0.0.0.0", 50000),
		  b = member_socket("b", SSDP, 1900);

	send_text(a, SSDP, 1900, "question");

	const int port = receive(b)->port;

	send_text(b, "10.0.2.1", port, "for a");
	send_text(b, "10.0.2.1", 50000, "for the router");
	CHECK_ONLY(a, "for a");
	CHECK_ONLY(own, "for the router");

	const int avahi = member_socket("r", MDNS, 5353),
		  responder = member_socket("b", MDNS, 5353);

	send_text(udp_socket("a", "0.0.0.0", 5353), MDNS, 5353, "query");
	CHECK_EQUAL(receive(responder)->port, 5353);
	CHECK_TEXT(receive(avahi)->source, "10.0.1.2");
	send_text(responder, "10.0.2.1", 5353, "for avahi");
	CHECK_ONLY(avahi, "for avahi");
}

TEST(relay, the_return_path_is_for_the_egress_only_and_closes, WAITS)
{
	three_lans();
	attach("r", "relay ssdp from lan to iot masquerade\nrelay wol between lan,guest");

	const int a = udp_socket("a", "0.0.0.0", 50000), b = member_socket("b", SSDP, 1900);

	send_text(a, SSDP, 1900, "question");
	receive(b);
	send_from("c", "10.0.2.1", 50000, "from a third network");
	send_text(b, "10.0.2.1", 50000, "answer");
	CHECK_ONLY(a, "answer");
	EVENTUALLY((send_text(b, "10.0.2.1", 50000, "more"), !count_arrivals(a)));
}

TEST(relay, avahi_on_the_router_hears_too)
{
	three_lans();
	make_fast("a");
	make_fast("b");
	attach("r", "relay mdns between lan,iot");

	const int avahi = member_socket("r", MDNS, 5353), b = member_socket("b", MDNS, 5353);

	send_from("a", MDNS, 5353, "query");
	CHECK_ONLY(avahi, "query");
	CHECK_ONLY(b, "query");
}

TEST(relay, fragments)
{
	const char *datagram = text("%01752d", 1);

	three_lans();
	sh("r", "ip link set guest mtu 1280");
	attach("r", "relay playfi between lan,iot,guest");

	const int b = udp_socket("b", "10.0.2.255", 10102), c = udp_socket("c", "0.0.0.0", 10102),
		  wire = tap("b", "eth0");

	send_from("a", "10.0.1.255", 10103, datagram);
	wait_for_silence();
	CHECK_EQUAL(total("r", "forwarded") + count_frames(wire, 10103), 0);
	send_from("a", "10.0.1.255", 10102, datagram);
	CHECK_ONLY(b, datagram);
	CHECK_ONLY(c, datagram);
	CHECK_EQUAL(total("r", "fragmented"), 1);
}

TEST(relay, a_snooping_switch_keeps_delivering, WAITS)
{
	make_switch("s");
	plug("r", "lan", "s", "10.0.1.1/24");
	plug("a", "eth0", "s", "10.0.1.2/24");
	wire("r", "iot", "10.0.2.1/24", "b", "10.0.2.2/24");
	sh("switch",
	   "bridge link set dev r-s mcast_flood off; ip link set s type bridge mcast_snooping 1 mcast_query_response_interval 10 "
	   "mcast_query_interval 100 mcast_startup_query_interval 100 mcast_membership_interval 300; ip link set s type bridge mcast_querier 1");

	const pid_t daemon = run_daemon("r", "relay ssdp between lan,iot");
	const int b = member_socket("b", SSDP, 1900), queries = tap("a", "eth0");
	static struct wire_frame frame;

	for (int i = 0; i < 5; i++)
		EVENTUALLY(take_frame(queries, &frame) && summarise(&frame).source.word[3] == 0 &&
			   summarise(&frame).protocol == 2);
	EVENTUALLY((send_from("a", SSDP, 1900, "search"), count_arrivals(b)));
	stop(daemon, SIGKILL);
	EVENTUALLY((send_from("a", SSDP, 1900, "search"), !count_arrivals(b)));
}

TEST(relay, parallel_routers_fall_silent, WAITS)
{
	static const char *const options[] = { "", "rpf off", "masquerade", "masquerade rpf off" };

	two_routers();

	const int a = tap("a", "eth0"), b = tap("b", "eth0"), host = udp_socket("a", "0.0.0.0", 0),
		  own = udp_socket("r1", "0.0.0.0", 0);

	use_link(own, "r1", "lan");
	for (size_t i = 0; i < ARRAY_SIZE(options); i++) {
		CONTEXT("with '%s'", options[i]);
		attach("r1", text("relay ssdp between lan,iot %s", options[i]));
		attach("r2", text("relay ssdp between lan,iot %s", options[i]));
		for (int repeat = 0; repeat < 3; repeat++) {
			send_text(host, SSDP, 1900, text("search %zu", i));
			EVENTUALLY(is_readable(b));
			CHECK_RANGE(count_frames(b, 1900), 1, 2);
			CHECK_RANGE(count_frames(a, 1900), 0, i ? 1 : 0);
		}
		send_text(own, SSDP, 1900, text("own %zu", i));
		CHECK_EQUAL(count_frames(b, 1900), 1);
		CHECK_EQUAL(count_frames(a, 1900), 1);
	}
}

/* The test plays the other relay: whatever it hears on one side, it renumbers and sends on. */
TEST(relay, a_loop_with_a_renumbering_relay_ends)
{
	static struct wire_frame frame;

	two_routers();
	attach("r1", "relay udp 9 between lan,iot rpf off");

	const int sides[] = { tap("r2", "lan"), tap("r2", "iot") };
	int passed = 0, before;

	send_from("a", "10.0.1.255", 9, "hello");
	do {
		before = passed;
		wait_for_silence();
		for (int side = 0; side < 2; side++) {
			while (take_frame(sides[side], &frame)) {
				const struct summary heard = summarise(&frame);

				if (heard.dest_port != 9)
					continue;
				build_frame(&frame,
					    &(struct packet){ "10.0.1.9", ONES, 9, .id = ++passed,
							      .source_port = heard.source_port,
							      .size = 5, .payload = "hello" });
				inject(sides[!side], &frame);
			}
		}
	} while (passed > before && passed < 100);
	CHECK_RANGE(passed, 2, 4);
}
