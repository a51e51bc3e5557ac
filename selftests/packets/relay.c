// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* The relay rule, and how rules add up. */
#include "harness/rig.h"

#include <linux/filter.h>
#include <netinet/in.h>

#define A "10.0.1.2"
#define FAR "198.51.100.7"
#define WAN "192.0.2.1"
#define ARTNET "2.255.255.255"
#define ONES "255.255.255.255"
#define SSDP "239.255.255.250"

/* clang-format off */
TEST(packets_relay, forms_of_broadcast, ON_6_1 | MAIN_JOB)
{
	rig_build();
	rig_attach("relay udp 1 between lan,iot,guest\nrelay udp 2 between lan,guest as subnet\nrelay udp 3 from lan to guest as all-ones\n"
		   "relay udp 4 group broadcast," SSDP " from lan to guest as subnet");
	CHECK_ROWS(
	{ "all ones stays", "lan", { A, ONES, 1, .ttl = 1, .id = 77 }, "forwarded", ENDS_IN_XDP, "iot guest" },
	{ "a subnet's becomes the egress's", "lan", { A, "10.0.1.255", 1 }, "forwarded", ENDS_IN_XDP, "iot=10.0.2.255 guest=10.0.3.127" },
	{ "from a /25", "guest", { "10.0.3.2", "10.0.3.127", 1 }, "forwarded", ENDS_IN_XDP, "lan=10.0.1.255 iot=10.0.2.255" },
	{ "a zero checksum stays zero", "lan", { A, "10.0.1.255", 1, NO_CHECKSUM }, "forwarded", ENDS_IN_XDP, "iot=10.0.2.255 guest=10.0.3.127" },
	{ "one that comes to zero is all ones", "lan", { A, "10.0.1.255", 1, .size = 2, .payload = "\x4b\x98" }, "forwarded", ENDS_IN_XDP, "iot=10.0.2.255 guest=10.0.3.127" },
	{ "as subnet", "lan", { A, ONES, 2 }, "forwarded", ENDS_IN_XDP, "guest=10.0.3.127" },
	{ "as subnet leaves a group alone", "lan", { A, SSDP, 4 }, "forwarded", ENDS_IN_XDP, "guest" },
	{ "as all-ones", "lan", { A, "10.0.1.255", 3 }, "forwarded", ENDS_IN_XDP, "guest=" ONES },
	{ "against a one-way path", "guest", { "10.0.3.2", ONES, 3 }, "no_rule" },
	{ "from nobody, with no RPF", "lan", { "0.0.0.0", ONES, 1 }, "forwarded", ENDS_IN_XDP, "iot guest" },
	{ "from a link-local source", "lan", { "169.254.3.4", ONES, 1 }, "forwarded", ENDS_IN_XDP, "iot guest" },
	{ "from another link's source", "lan", { "10.0.2.2", ONES, 1 }, "rpf_failed" },
	{ "with its checksum left to offload", "lan", { A, ONES, 1, OFFLOADED }, "forwarded", ENDS_IN_TC, "iot guest" });
}

TEST(packets_relay, services_have_the_ports_of_their_programs)
{
	rig_build();
	rig_attach("relay tuya,minecraft,plex,kasa,bambu,kdeconnect between lan,iot");
	CHECK_ROWS(
	{ "tuya", "lan", { A, ONES, 7000 }, "forwarded", ENDS_IN_XDP, "iot" },
	{ "minecraft", "lan", { A, ONES, 7551 }, "forwarded", ENDS_IN_XDP, "iot" },
	{ "plex", "lan", { A, "239.0.0.250", 32414 }, "forwarded", ENDS_IN_XDP, "iot" },
	{ "kasa", "lan", { A, ONES, 20004 }, "forwarded", ENDS_IN_XDP, "iot" },
	{ "bambu by multicast", "lan", { A, SSDP, 1990 }, "forwarded", ENDS_IN_XDP, "iot" },
	{ "bambu by broadcast", "lan", { A, ONES, 2021 }, "forwarded", ENDS_IN_XDP, "iot" },
	{ "kdeconnect", "lan", { A, ONES, 1716 }, "forwarded", ENDS_IN_XDP, "iot" });
}

TEST(packets_relay, groups_and_services, ON_6_1)
{
	rig_build();
	sh("r", "ip addr add fe80::2/64 dev iot");
	rig_attach("relay ssdp,mdns,mdns6,minecraft between lan,iot\nrelay any group 224.0.0.0/4,ff02::1 from iot to guest\n"
		   "relay udp 1 group ff05::9 from lan to iot ttl 9");
	CHECK_ROWS(
	{ "ssdp with TTL 1", "lan", { A, SSDP, 1900, .ttl = 1 }, "forwarded", ENDS_IN_XDP, "iot" },
	{ "mdns keeps TTL 255", "lan", { A, "224.0.0.251", 5353, .ttl = 255 }, "forwarded", ENDS_IN_XDP, "iot" },
	{ "mdns6 from a link-local source that we have on another link", "lan", { "fe80::2", "ff02::fb", 5353, .ttl = 255 }, "forwarded", ENDS_IN_XDP, "iot" },
	{ "mdns6 from our own on this link", "iot", { "fe80::2", "ff02::fb", 5353, .ttl = 255 }, "duplicate", ENDS_IN_XDP },
	{ "mdns6 behind extension headers", "lan", { "fd00:1::2", "ff02::fb", 5353, WITH_OPTIONS }, "forwarded", ENDS_IN_XDP, "iot" },
	{ "mdns6 with its checksum left to offload", "lan", { "fd00:1::2", "ff02::fb", 5353, OFFLOADED }, "forwarded", ENDS_IN_TC, "iot" },
	{ "mdns6 from another link's source", "lan", { "fd00:2::2", "ff02::fb", 5353 }, "rpf_failed" },
	{ "a hop limit that is set", "lan", { "fd00:1::2", "ff05::9", 1 }, "forwarded", ENDS_IN_XDP, "iot", 9 },
	{ "one service's port, another's group", "lan", { A, SSDP, 5353 }, "no_rule" },
	{ "a service's broadcast port", "lan", { A, ONES, 19132 }, "forwarded", ENDS_IN_XDP, "iot" },
	{ "its group's port, as a broadcast", "lan", { A, ONES, 4445 }, "no_rule" },
	{ "a prefix", "iot", { "10.0.2.2", "239.9.9.9", 1 }, "forwarded", ENDS_IN_XDP, "guest" },
	{ "a prefix leaves link-local groups", "iot", { "10.0.2.2", "224.0.0.5", 1 }, "" },
	{ "IGMP", "iot", { "10.0.2.2", "239.9.9.9", .protocol = IPPROTO_IGMP }, "link_only" },
	{ "an IGMPv2 report for a service's group", "lan", { A, SSDP, .protocol = IPPROTO_IGMP }, "link_only" },
	{ "a router advertisement", "iot", { "fe80::2", "ff02::1", .protocol = IPPROTO_ICMPV6, .size = 4, .payload = "\x86\0\0" }, "link_only" },
	{ "an MLD query", "iot", { "fe80::2", "ff02::1", 0, WITH_OPTIONS, .protocol = IPPROTO_ICMPV6, .size = 4, .payload = "\x82\0\0" }, "link_only" });
}

TEST(packets_relay, no_copy_has_a_checksum_for_another_address, ON_6_1)
{
	rig_build();
	rig_attach("relay any from lan to iot as subnet\nrelay any from iot to lan\n"
		   "subnets 10.0.0.0/8 any from guest to lan,iot leaf iot");
	CHECK_ROWS(
	{ "UDP-Lite", "lan", { A, ONES, 1, .protocol = IPPROTO_UDPLITE }, "cannot_readdress" },
	{ "DCCP", "lan", { A, "10.0.1.255", .protocol = IPPROTO_DCCP }, "cannot_readdress" },
	{ "TCP", "iot", { "10.0.2.2", "10.0.2.255", .protocol = IPPROTO_TCP }, "cannot_readdress" },
	{ "a copy that keeps its address", "iot", { "10.0.2.2", ONES, 1, .protocol = IPPROTO_UDPLITE }, "forwarded", PASSES, "lan" },
	{ "one such copy of two", "guest", { "10.0.3.2", "10.255.255.255", .protocol = IPPROTO_AH }, "forwarded cannot_readdress", PASSES, "lan", 63 },
	{ "ICMP, whose checksum has no address", "lan", { A, ONES, .protocol = IPPROTO_ICMP }, "forwarded", PASSES, "iot=10.0.2.255" });
}

TEST(packets_relay, rules_add_up, ON_6_1)
{
	rig_build();
	rig_attach("relay ssdp between lan,iot\nrelay ssdp between lan,guest\n"
		   "relay udp 1 from lan to iot source 10.0.1.0/25 ttl 5\nrelay udp 1 from lan to iot,guest\n"
		   "relay udp 2 from lan to iot ttl decrement\nrelay udp 2 from lan to iot,guest");
	CHECK_ROWS(
	{ "the union", "lan", { A, SSDP, 1900 }, "forwarded also_forwarded", ENDS_IN_XDP, "iot guest" },
	{ "the others stay apart", "iot", { "10.0.2.2", SSDP, 1900 }, "forwarded", ENDS_IN_XDP, "lan" },
	{ "one failure for two rules", "lan", { "10.0.2.2", SSDP, 1900 }, "rpf_failed" },
	{ "source is part of matching", "lan", { "10.0.1.200", ONES, 1 }, "forwarded", ENDS_IN_XDP, "iot guest" },
	{ "the first rule decides, with no falling through", "lan", { A, ONES, 2, .ttl = 1 }, "forwarded ttl_expired", ENDS_IN_TC, "guest" });
}

TEST(packets_relay, another_relays_copies_of_one_packet, ON_6_1)
{
	rig_build();
	sh("r", "ip addr add 10.0.8.1/24 dev lan");
	rig_attach("relay udp 1 from lan to iot rpf off unicast as all-ones");
	CHECK_ROWS(
	{ "for one subnet", "lan", { FAR, "10.0.1.255", 1 }, "forwarded", ENDS_IN_XDP, "iot=" ONES },
	{ "and for the next", "lan", { FAR, "10.0.8.255", 1 }, "duplicate", ENDS_IN_XDP, .again = true },
	{ "a host's own broadcast", "lan", { A, "10.0.1.255", 1 }, "forwarded", ENDS_IN_XDP, "iot=" ONES },
	{ "to each of its subnets", "lan", { A, "10.0.8.255", 1 }, "forwarded", ENDS_IN_XDP, "iot=" ONES, .again = true },
	{ "for one of our addresses", "lan", { FAR, "10.0.1.1", 1, TO_ROUTER }, "forwarded", ENDS_IN_TC, "iot=" ONES },
	{ "and for the next", "lan", { FAR, "10.0.8.1", 1, TO_ROUTER }, "duplicate", ENDS_IN_TC, .again = true });
}

TEST(packets_relay, unicast_for_the_router, ON_6_1)
{
	rig_build();
	sh("r", "ip link set lo up");
	rig_attach("relay wol from wan to lan unicast source 198.51.100.0/24\nrelay wol from wan to iot\n"
		   "relay udp 1 from wan to lan,guest unicast as subnet\nrelay ssdp,ssdp6 between lan,iot unicast ttl 2");
	CHECK_ROWS(
	{ "as all ones", "wan", { FAR, WAN, 9, TO_ROUTER }, "forwarded", ENDS_IN_TC, "lan=" ONES },
	{ "again", "wan", { FAR, WAN, 9, TO_ROUTER }, "forwarded", ENDS_IN_TC, "lan=" ONES, .again = true },
	{ "by another path", "wan", { FAR, WAN, 9, TO_ROUTER, .sender = 9 }, "duplicate", ENDS_IN_TC, .again = true },
	{ "for another of its addresses", "wan", { FAR, "10.0.2.1", 7, TO_ROUTER }, "forwarded", ENDS_IN_TC, "lan=" ONES },
	{ "for its loopback address", "wan", { FAR, "127.0.0.1", 9, TO_ROUTER }, "" },
	{ "from another source", "wan", { "203.0.113.1", WAN, 9, TO_ROUTER }, "" },
	{ "on another port", "wan", { FAR, WAN, 8, TO_ROUTER }, "" },
	{ "on another interface", "iot", { "10.0.2.2", WAN, 9, TO_ROUTER }, "" },
	{ "not UDP", "wan", { FAR, WAN, 9, TO_ROUTER, .protocol = IPPROTO_UDPLITE }, "" },
	{ "a broadcast still matches", "wan", { FAR, ONES, 9 }, "forwarded also_forwarded", ENDS_IN_XDP, "lan iot" },
	{ "as subnet", "wan", { FAR, WAN, 1, TO_ROUTER }, "forwarded", ENDS_IN_TC, "lan=10.0.1.255 guest=10.0.3.127" },
	{ "with a forged source", "wan", { A, WAN, 1, TO_ROUTER }, "rpf_failed", ENDS_IN_TC },
	{ "to the group", "lan", { A, "10.0.1.1", 1900, TO_ROUTER }, "forwarded", ENDS_IN_TC, "iot=" SSDP, 2 },
	{ "to the first of IPv6", "lan", { "fd00:1::2", "fd00:1::1", 1900, TO_ROUTER }, "forwarded", ENDS_IN_TC, "iot=ff02::c", 2 });
}

TEST(packets_relay, a_listed_broadcast_address, ON_6_1)
{
	rig_build();
	rig_attach("relay udp 1 group " ARTNET ",broadcast between lan,iot rpf off\nrelay udp 2 group " ARTNET " from lan to iot as subnet rpf off\n"
		   "relay udp 3 group 10.0.3.127 from lan,guest to iot except 10.0.3.99 rpf off\nrelay udp 3 from guest to wan except 10.0.3.99\n"
		   "directed udp 3 from lan to guest\nrelay udp 4 group " ARTNET " from lan to iot unicast");
	CHECK_ROWS(
	{ "it is kept", "lan", { "2.0.0.9", ARTNET, 1 }, "forwarded", ENDS_IN_XDP, "iot" },
	{ "in the flow cache too", "lan", { "2.0.0.9", ARTNET, 1 }, "forwarded", ENDS_IN_XDP, "iot" },
	{ "and comes back no more", "iot", { "2.0.0.9", ARTNET, 1, .sender = 9 }, "duplicate", ENDS_IN_XDP, .again = true },
	{ "the ingress's own is not", "lan", { A, "10.0.1.255", 1 }, "forwarded", ENDS_IN_XDP, "iot=10.0.2.255" },
	{ "routed unicast", "lan", { A, ARTNET, 1, TO_ROUTER, .ttl = 1 }, "" },
	{ "as subnet", "lan", { "2.0.0.9", ARTNET, 2 }, "forwarded", ENDS_IN_XDP, "iot=10.0.2.255" },
	{ "without 'broadcast' no other matches", "lan", { A, "10.0.1.255", 2 }, "no_rule" },
	{ "another interface's", "lan", { A, "10.0.3.127", 3 }, "forwarded", ENDS_IN_XDP, "iot" },
	{ "which is still directed", "lan", { A, "10.0.3.127", 3, TO_ROUTER }, "forwarded", ENDS_IN_XDP, "guest", 63 },
	{ "on its own, only the rule that lists it keeps it", "guest", { "10.0.3.2", "10.0.3.127", 3 }, "forwarded also_forwarded", ENDS_IN_TC, "iot wan=192.0.2.255" },
	{ "unicast goes to it", "lan", { A, "10.0.1.1", 4, TO_ROUTER }, "forwarded", ENDS_IN_TC, "iot=" ARTNET });
}

TEST(packets_relay, loops_and_repeats, ON_6_1)
{
	rig_build();
	rig_attach("relay udp 1 between lan,iot rpf off\nset record-time 200s");
	CHECK_ROWS(
	{ "the first", "lan", { A, "10.0.1.255", 1 }, "forwarded", ENDS_IN_XDP, "iot=10.0.2.255" },
	{ "a deliberate repeat", "lan", { A, "10.0.1.255", 1 }, "forwarded", ENDS_IN_XDP, "iot=10.0.2.255", .again = true },
	{ "a parallel router's copy, in another form", "iot", { A, "10.0.2.255", 1, .sender = 9 }, "duplicate", ENDS_IN_XDP, .again = true },
	{ "and as all ones, with no checksum", "iot", { A, ONES, 1, NO_CHECKSUM, .sender = 9 }, "duplicate", ENDS_IN_XDP, .again = true },
	{ "the same words from another sender", "iot", { "10.0.2.2", ONES, 1 }, "forwarded", ENDS_IN_XDP, "lan", .again = true });
}
/* clang-format on */

static bool relays(int link, struct packet packet)
{
	static struct wire_frame frame;

	build_frame(&frame, &packet);
	return rig_send(BY_WIRE, link, &frame)->copy_count[1];
}

/* Echo records last for half a second, so these are not for an emulated CPU. */
TEST(packets_echoes, parallel_upstreams_may_take_turns_at_being_first)
{
	rig_build();
	rig_attach("relay udp 1 between lan,iot");
	for (uint16_t id = 1; id <= 3; id++)
		CHECK(relays(0, (struct packet){ A, ONES, 1, .id = id, .sender = id == 1 }) +
			      relays(0,
				     (struct packet){ A, ONES, 1, .id = id, .sender = id != 1 }) >=
		      1);
}

TEST(packets_echoes, a_loop_that_looks_like_repeats_ends)
{
	uint16_t repeats = 0;

	rig_build();
	rig_attach("relay udp 1 between lan,iot");
	while (repeats < 20000 && relays(0, (struct packet){ A, ONES, 1, .id = repeats }))
		repeats++;
	CHECK_RANGE(repeats, 2000, 19999);
	CHECK(relays(0, (struct packet){ A, ONES, 1, .id = 60000 }));
}

TEST(packets_echoes, masquerade_lets_other_clients_send_the_same_query)
{
	const struct packet first = { A, ONES, 1 },
			    neighbour = { "10.0.1.3", ONES, 1, .sender = 3 };
	uint16_t port = 1;

	rig_build();
	rig_attach("relay udp 1 from lan,guest to iot masquerade");
	CHECK(relays(0, first));
	for (int repeat = 0; repeat < 6; repeat++)
		CHECK(relays(0, neighbour));

	/* Another masquerading relay gives each pass a port of its own. */
	while (port < 1000 &&
	       relays(0, (struct packet){ "10.0.1.9", ONES, 1, .source_port = port, .sender = 9 }))
		port++;
	CHECK_RANGE(port, 1, 100);
	EVENTUALLY(relays(2, (struct packet){ "10.0.3.2", ONES, 1, .id = port++ }));
}

/* A packet socket gets its frames without their tags, which only a filter can see. */
static int tap_for_tagged(const char *link)
{
	struct sock_filter code[] = {
		BPF_STMT(BPF_LD | BPF_W | BPF_ABS, SKF_AD_OFF + SKF_AD_VLAN_TAG_PRESENT),
		BPF_STMT(BPF_RET | BPF_A, 0),
	};
	const struct sock_fprog filter = { ARRAY_SIZE(code), code };
	const int fd = tap("far", link);

	REQUIRE(!setsockopt(fd, SOL_SOCKET, SO_ATTACH_FILTER, &filter, sizeof(filter)));
	while (is_readable(fd))
		recv(fd, NULL, 0, 0);
	return fd;
}

TEST(packets_relay, a_priority_tag_is_no_vlan, ON_6_1)
{
	rig_build();
	rig_attach("relay udp 1 between lan,iot");

	const int tagged = tap_for_tagged("iot");

	CHECK(relays(0, (struct packet){ A, ONES, 1, PRIORITY_TAGGED }));
	CHECK(!is_readable(tagged));
	CHECK(!relays(0, (struct packet){ A, ONES, 1, TAGGED, .content = 1 }));
}
