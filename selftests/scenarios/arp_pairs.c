// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/*
 * An `arp` statement beside another, or beside routes that worked without it.
 *
 *	h 10.1.0.2 ---- r 10.1.0.1, 10.2.0.1 ---- t 10.2.0.2
 */
#include "harness/shared_link.h"

#define T "10.2.0.2"
#define HELPER "arp helper 10.2.0.0/24 via 10.1.0.1 on eth0\n"

/* Where h's first request for the address goes. */
static const char *request_goes_to(const char *address)
{
	static struct wire_frame frame;
	const int link = tap("switch", "h-l");
	__be32 target;

	v4_parse(address, &target);
	send_from("h", address, 9, "resolve me");
	EVENTUALLY(take_frame(link, &frame) && summarise(&frame).type == ETH_P_ARP &&
		   !memcmp(frame.bytes + 38, &target, sizeof(target)));
	return text("%s", mac_text((const void *)frame.bytes).s);
}

TEST(arp_pairs, own_requests_go_to_the_request_address)
{
	shared_link_build_three();
	attach("h", "arp request 10.1.0.128/25 to 01:00:5e:00:00:03 on eth0");
	CHECK_TEXT(request_goes_to("10.1.0.200"), "01:00:5e:00:00:03");
	CHECK_TEXT(request_goes_to("10.1.0.100"), "ff:ff:ff:ff:ff:ff");
	CHECK(total("h", "arp_own_to_network"));
}

TEST(arp_pairs, a_directed_broadcast_goes_through_the_router)
{
	shared_link_build_three();
	sh("r",
	   "echo 1 | tee /proc/sys/net/ipv4/conf/all/bc_forwarding /proc/sys/net/ipv4/conf/eth0/bc_forwarding");
	attach("r", "arp router on eth0");
	attach("h", HELPER);

	const int t = udp_socket("t", "0.0.0.0", 9);

	EVENTUALLY(goes_straight("h", T, "r"));
	send_from("h", "10.2.0.255", 9, "by the default route");
	CHECK_ONLY(t, "by the default route");
	sh("h", "ip route del default");
	attach("h", HELPER);
	send_from("h", "10.2.0.255", 9, "by the helper");
	CHECK_ONLY(t, "by the helper");
}

TEST(arp_pairs, a_silent_helper_inside_a_wider_prefix, WAITS)
{
	shared_link_build_three();
	attach("r", "arp router on eth0");
	attach("h",
	       "arp helper 10.2.0.0/16 via 10.1.0.1 on eth0\narp helper 10.2.0.0/24 via 10.1.0.9 on eth0");
	CHECK(pings("h", T));
}

/* u hears h's broadcasts, and r, the helper, does not run floodgate. */
TEST(arp_pairs, a_route_that_ordinary_arp_served_goes_on)
{
	shared_link_build_three();
	shared_link_add("u", "10.1.0.7 10.2.7.1 10.2.8.1");
	sh("u", "ip addr add 10.9.0.1/32 dev lo");
	sh("h",
	   "ip route add 10.2.7.0/24 dev eth0; ip route add 10.9.0.1 via 10.2.8.1 dev eth0 onlink");
	attach("h", "arp helper 10.2.0.0/16 via 10.1.0.1 on eth0");
	CHECK(pings("h", "10.2.7.1"));
	CHECK(pings("h", "10.9.0.1"));

	/* The helper is asked as well. */
	attach("r", "arp router on eth0");
	sh("h", "ip route add 10.2.0.0/24 dev eth0");
	attach("h", "arp helper 10.2.0.0/16 via 10.1.0.1 on eth0");
	EVENTUALLY(goes_straight("h", T, "r"));
}

TEST(arp_pairs, a_request_address_inside_a_helpers_prefix)
{
	shared_link_build_three();
	attach("h",
	       "arp helper 10.2.0.0/16 via 10.1.0.1 on eth0\narp request 10.2.3.0/24 to 01:00:5e:00:00:03 on eth0");
	CHECK_TEXT(request_goes_to("10.2.3.3"), "01:00:5e:00:00:03");
	CHECK_TEXT(request_goes_to("10.2.4.4"), mac_of("r", "eth0"));
}

/*	h -- r -- r2 10.2.0.3, 10.3.0.1 -- u 10.3.0.2, which r alone cannot reach	*/
TEST(arp_pairs, a_router_directs_requests_for_what_fails_its_own_test, WAITS)
{
	shared_link_build_three();
	shared_link_add("r2", "10.2.0.3 10.3.0.1");
	shared_link_add("u", "10.3.0.2");
	sh("u", "ip route add default via 10.3.0.1");
	sh("r2", "ip route add default via 10.2.0.1");
	shared_link_block("r", "u", true);
	attach("r2", "arp router on eth0");
	run_daemon(
		"r",
		"arp router on eth0\narp helper 10.3.0.0/24 via 10.2.0.3 on eth0\narp verify on eth0");
	send_from("r", "10.3.0.2", 9, "a first use");
	EVENTUALLY(says("r", "ip route show proto 222", "10.3.0.2 via 10.2.0.3"));
	attach("h", "arp helper 10.3.0.0/24 via 10.1.0.1 on eth0");
	EVENTUALLY(goes_straight("h", "10.3.0.2", "r"));
}
