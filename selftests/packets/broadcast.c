// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* RFC 922, packet by packet. */
#include "harness/rig.h"

#include <netinet/in.h>

#define A "10.0.1.2"
#define ALL "10.255.255.255"

/* clang-format off */
TEST(packets_broadcast, directed, ON_6_1 | MAIN_JOB)
{
	rig_build();
	rig_attach("directed wol from lan,wan to iot,guest source 10.0.0.0/8,198.51.100.0/24 except 10.0.1.128/25\n"
		   "directed any from iot to lan");
	CHECK_ROWS(
	{ "to an attached subnet", "lan", { A, "10.0.2.255", 9, TO_ROUTER }, "forwarded", ENDS_IN_XDP, "iot", 63 },
	{ "to a /25", "lan", { A, "10.0.3.127", 7, TO_ROUTER }, "forwarded", ENDS_IN_XDP, "guest", 63 },
	{ "from behind the default route", "wan", { "198.51.100.7", "10.0.2.255", 9, TO_ROUTER }, "forwarded", ENDS_IN_XDP, "iot", 63 },
	{ "with options", "lan", { A, "10.0.2.255", 9, TO_ROUTER | WITH_OPTIONS }, "forwarded", ENDS_IN_XDP, "iot", 63 },
	{ "padded", "lan", { A, "10.0.2.255", 9, TO_ROUTER | PADDED }, "forwarded", ENDS_IN_XDP, "iot", 63 },
	{ "ICMP under any", "iot", { "10.0.2.2", "10.0.1.255", 0, TO_ROUTER, .protocol = IPPROTO_ICMP }, "forwarded", PASSES, "lan", 63 },
	{ "another port", "lan", { A, "10.0.2.255", 8, TO_ROUTER }, "no_rule" },
	{ "the wrong way", "guest", { "10.0.3.2", "10.0.2.255", 9, TO_ROUTER }, "no_rule" },
	{ "a source that is not listed", "wan", { "203.0.113.1", "10.0.2.255", 9, TO_ROUTER }, "no_rule" },
	{ "an excepted source", "lan", { "10.0.1.200", "10.0.2.255", 9, TO_ROUTER }, "no_rule" },
	{ "TTL 1", "lan", { A, "10.0.2.255", 9, TO_ROUTER, .ttl = 1 }, "ttl_expired" },
	{ "TTL 0", "lan", { A, "10.0.2.255", 9, TO_ROUTER | ZERO_TTL }, "ttl_expired" },
	{ "in a broadcast frame", "lan", { A, "10.0.2.255", 9 }, "" },
	{ "in another host's frame", "lan", { A, "10.0.2.255", 9, TO_OTHER_HOST }, "" },
	{ "to the ingress's own subnet", "iot", { "10.0.2.2", "10.0.2.255", 9, TO_ROUTER }, "" },
	{ "to a network that is not attached", "lan", { A, "10.0.9.255", 9, TO_ROUTER }, "" },
	{ "to all ones", "lan", { A, "255.255.255.255", 9 }, "" },
	{ "unicast", "lan", { A, "10.0.2.2", 9, TO_ROUTER }, "" },
	{ "tagged", "lan", { A, "10.0.2.255", 9, TO_ROUTER | TAGGED }, "" });
}

TEST(packets_broadcast, directed_between_two_subnets_of_one_interface, ON_6_1)
{
	rig_build();
	sh("r", "ip addr add 10.0.4.1/24 dev lan");
	rig_attach("directed udp 1 from lan to lan\ndirected udp 1,5 from lan,iot to lan,iot\ndirected udp 2 between lan,iot\ndirected udp 3 from l* to l*\n"
		   "relay udp 1,4 from lan to guest");
	CHECK_ROWS(
	{ "written out on both sides", "lan", { A, "10.0.4.255", 1, TO_ROUTER }, "forwarded", ENDS_IN_TC, "lan", 63 },
	{ "the other way", "lan", { "10.0.4.2", "10.0.1.255", 1, TO_ROUTER }, "forwarded", ENDS_IN_TC, "lan", 63 },
	{ "to another egress", "lan", { A, "10.0.2.255", 1, TO_ROUTER }, "forwarded", ENDS_IN_XDP, "iot", 63 },
	{ "TTL 1", "lan", { A, "10.0.4.255", 1, TO_ROUTER, .ttl = 1 }, "ttl_expired" },
	{ "another router's copy is a plain broadcast", "lan", { A, "10.0.4.255", 1 }, "forwarded", ENDS_IN_XDP, "guest=10.0.3.127" },
	{ "between", "lan", { A, "10.0.4.255", 2, TO_ROUTER }, "no_rule" },
	{ "in lists, as released rules have it", "lan", { A, "10.0.4.255", 5, TO_ROUTER }, "no_rule" },
	{ "a glob", "lan", { A, "10.0.4.255", 3, TO_ROUTER }, "no_rule" },
	{ "a port that is only relayed", "lan", { A, "10.0.4.255", 4, TO_ROUTER }, "forwarded", ENDS_IN_TC, "guest=10.0.3.127" });
}

TEST(packets_broadcast, figure_1, ON_6_1 | MAIN_JOB)
{
	rig_build();
	sh("r", "ip route add 10.7.0.0/16 via 10.0.1.9");
	rig_attach("subnets 10.0.0.0/8 udp 5000-5010 between lan,iot,guest,wan leaf guest dedup off");
	CHECK_ROWS(
	{ "by the best route", "lan", { A, ALL, 5000 }, "forwarded", ENDS_IN_XDP, "iot guest=10.0.3.127 wan", 63 },
	{ "the same again, with no state", "lan", { A, ALL, 5000 }, "forwarded", ENDS_IN_XDP, "iot guest=10.0.3.127 wan", 63, true },
	{ "in a frame for the gateway", "lan", { A, ALL, 5010, TO_ROUTER }, "forwarded", ENDS_IN_XDP, "iot guest=10.0.3.127 wan", 63 },
	{ "from behind another gateway", "lan", { "10.7.1.1", ALL, 5000 }, "forwarded", ENDS_IN_XDP, "iot guest=10.0.3.127 wan", 63 },
	{ "by the default route", "wan", { "10.99.0.1", ALL, 5000 }, "forwarded", ENDS_IN_XDP, "lan iot guest=10.0.3.127", 63 },
	{ "not by the best route", "iot", { A, ALL, 5000 }, "rpf_failed", ENDS_IN_XDP },
	{ "the default route vouches for no other", "wan", { A, ALL, 5000 }, "rpf_failed", ENDS_IN_XDP },
	{ "no UDP checksum", "lan", { A, ALL, 5000, NO_CHECKSUM }, "forwarded", ENDS_IN_XDP, "iot guest=10.0.3.127 wan", 63 },
	{ "options before a rewritten checksum", "lan", { A, ALL, 5000, WITH_OPTIONS }, "forwarded", ENDS_IN_XDP, "iot guest=10.0.3.127 wan", 63 },
	{ "too big for one egress", "lan", { A, ALL, 5000, DONT_FRAGMENT, .size = 1450 }, "forwarded too_big", ENDS_IN_TC, "iot wan", 63 },
	{ "TTL 1", "lan", { A, ALL, 5000, .ttl = 1 }, "ttl_expired" },
	{ "beyond the range", "lan", { A, ALL, 5011 }, "no_rule" },
	{ "for another network", "lan", { A, "11.255.255.255", 5000, TO_ROUTER }, "" },
	{ "for one subnet", "lan", { A, "10.0.1.255", 5000 }, "" });
}

TEST(packets_broadcast, damaged_and_martian, ON_6_1)
{
	rig_build();
	rig_attach("subnets 10.0.0.0/8 any between lan,iot rpf off");
	CHECK_ROWS(
	{ "sound", "lan", { A, ALL, 1 }, "forwarded", ENDS_IN_XDP, "iot", 63 },
	{ "a bad header checksum", "lan", { A, ALL, 1, BAD_IP_CHECKSUM }, "bad_header" },
	{ "a bad checksum over options", "lan", { A, ALL, 1, BAD_IP_CHECKSUM | WITH_OPTIONS }, "bad_header" },
	{ "shorter than it says", "lan", { A, ALL, 1, CUT_SHORT }, "bad_header" },
	{ "half a UDP header", "lan", { A, ALL, 1, CUT_SHORT, .size = 6 }, "bad_header" },
	{ "from loopback", "lan", { "127.0.0.1", ALL, 1 }, "martian" },
	{ "from a group", "lan", { "239.1.1.1", ALL, 1 }, "martian" },
	{ "from all ones", "lan", { "255.255.255.255", ALL, 1 }, "martian" },
	{ "from a subnet's broadcast address", "lan", { "10.0.1.255", ALL, 1 }, "martian" },
	{ "from network zero", "lan", { "0.1.2.3", ALL, 1 }, "martian" },
	{ "from nobody", "lan", { "0.0.0.0", ALL, 1 }, "link_only" },
	{ "from ourselves", "lan", { "10.0.2.1", ALL, 1 }, "duplicate", ENDS_IN_XDP });
}

TEST(packets_broadcast, duplicates, ON_6_1)
{
	rig_build();
	rig_attach("subnets 10.0.0.0/8 udp 1 between lan,iot\nsubnets 10.0.0.0/8 udp 2 between lan,iot dedup all\nset record-time 200s\n"
		   "subnets 10.0.0.0/8 udp 3 between lan,iot rpf off\ndirected udp 1 from lan to iot,guest dedup all");
	CHECK_ROWS(
	{ "the first", "lan", { A, ALL, 1 }, "forwarded", ENDS_IN_XDP, "iot", 63 },
	{ "the sender's own repeat", "lan", { A, ALL, 1 }, "forwarded", ENDS_IN_XDP, "iot", 63, true },
	{ "from a parallel gateway", "lan", { A, ALL, 1, .sender = 7 }, "duplicate", ENDS_IN_XDP, .again = true },
	{ "whose MAC differs in its first byte", "lan", { A, ALL, 1, .mac_from = "06:00:00:00:02:00" }, "duplicate", ENDS_IN_XDP, .again = true },
	{ "or in the middle", "lan", { A, ALL, 1, .mac_from = "02:00:00:01:02:00" }, "duplicate", ENDS_IN_XDP, .again = true },
	{ "from further away", "lan", { A, ALL, 1, .ttl = 63 }, "duplicate", ENDS_IN_XDP, .again = true },
	{ "with another ID", "lan", { A, ALL, 1, .id = 1, .sender = 7 }, "forwarded", ENDS_IN_XDP, "iot", 63, true },
	{ "a spent copy", "lan", { A, ALL, 1, .ttl = 1 }, "ttl_expired" },
	{ "a live one", "lan", { A, ALL, 1, .ttl = 8 }, "forwarded", ENDS_IN_XDP, "iot", 7, true },
	{ "a second live one", "lan", { A, ALL, 1, .ttl = 9 }, "duplicate", ENDS_IN_XDP, .again = true },
	{ "and its sender's repeat", "lan", { A, ALL, 1, .ttl = 8 }, "forwarded", ENDS_IN_XDP, "iot", 7, true },
	{ "TTL 2 is not spent", "lan", { A, ALL, 1, .ttl = 2 }, "forwarded", ENDS_IN_XDP, "iot", 1 },
	{ "so it blocks a later copy", "lan", { A, ALL, 1, .ttl = 8 }, "duplicate", ENDS_IN_XDP, .again = true },
	{ "failing RPF", "iot", { A, ALL, 2 }, "rpf_failed", ENDS_IN_XDP },
	{ "which left no record", "lan", { A, ALL, 2 }, "forwarded", ENDS_IN_XDP, "iot", 63, true },
	{ "a repeat under dedup all", "lan", { A, ALL, 2 }, "duplicate", ENDS_IN_XDP, .again = true },
	{ "with no RPF", "lan", { A, ALL, 3 }, "forwarded", ENDS_IN_XDP, "iot", 63 },
	{ "the same frame by another interface", "iot", { A, ALL, 3 }, "duplicate", ENDS_IN_XDP, .again = true },
	{ "directed", "lan", { A, "10.0.2.255", 1, TO_ROUTER }, "forwarded", ENDS_IN_XDP, "iot", 63 },
	{ "to the same subnet", "lan", { A, "10.0.2.255", 1, TO_ROUTER }, "duplicate", ENDS_IN_XDP, .again = true },
	{ "to another", "lan", { A, "10.0.3.127", 1, TO_ROUTER }, "forwarded", ENDS_IN_XDP, "guest", 63, true });
}

TEST(packets_broadcast, fragments, ON_6_1)
{
	rig_build();
	rig_attach("subnets 10.0.0.0/8 udp 1 between lan,iot leaf iot\nsubnets 10.0.0.0/8 udp 3 between lan,iot local never\nset record-time 200s\n"
		   "subnets 10.0.0.0/8 udp 4 between lan,iot leaf iot local never");
	CHECK_ROWS(
	{ "the first", "lan", { A, ALL, 1, FIRST_FRAGMENT, .id = 5 }, "forwarded", PASSES, "iot=10.0.2.255", 63 },
	{ "the last", "lan", { A, ALL, 0, LAST_FRAGMENT, .id = 5 }, "forwarded", PASSES, "iot=10.0.2.255", 63 },
	{ "another port's first", "lan", { A, ALL, 2, FIRST_FRAGMENT, .id = 6 }, "no_rule" },
	{ "and its last", "lan", { A, ALL, 0, LAST_FRAGMENT, .id = 6 }, "no_rule" },
	{ "a first with no local copy", "lan", { A, ALL, 3, FIRST_FRAGMENT, .id = 8 }, "forwarded", ENDS_IN_XDP, "iot", 63 },
	{ "a last with no local copy", "lan", { A, ALL, 0, LAST_FRAGMENT, .id = 8 }, "forwarded", ENDS_IN_XDP, "iot", 63 },
	{ "a first that XDP readdresses", "lan", { A, ALL, 4, FIRST_FRAGMENT, .id = 9 }, "forwarded", ENDS_IN_XDP, "iot=10.0.2.255", 63 },
	{ "its last has no checksum to mend", "lan", { A, ALL, 0, LAST_FRAGMENT, .id = 9 }, "forwarded", ENDS_IN_XDP, "iot=10.0.2.255", 63 },
	{ "one without a first", "lan", { A, ALL, 0, LAST_FRAGMENT, .id = 7 }, "held" });
}

TEST(packets_broadcast, addresses, ON_6_1)
{
	rig_build();
	sh("r", "ip addr add 10.0.4.1/24 dev lan; ip addr add 10.0.5.1/24 dev iot; ip addr add 10.0.6.0/31 dev iot; ip addr add 10.0.7.1/32 dev iot");
	sh("r", "ip addr add 10.0.8.1/24 dev wan");
	rig_attach("directed wol between lan,iot\nsubnets 10.0.0.0/8 udp 1 between lan,wan leaf wan");
	CHECK_ROWS(
	{ "a second subnet of the egress", "lan", { A, "10.0.5.255", 9, TO_ROUTER }, "forwarded", ENDS_IN_XDP, "iot", 63 },
	{ "a second subnet of the ingress", "lan", { A, "10.0.4.255", 9, TO_ROUTER }, "" },
	{ "the upper half of a /31", "lan", { A, "10.0.6.1", 9, TO_ROUTER }, "" },
	{ "a /32", "lan", { A, "10.0.7.1", 9, TO_ROUTER }, "" },
	{ "a leaf whose first subnet is in another network", "lan", { A, ALL, 1 }, "forwarded", ENDS_IN_XDP, "wan=10.0.8.255", 63 });
}

TEST(packets_broadcast, options_of_a_rule, ON_6_1)
{
	rig_build();
	sh("r", "ip route add unreachable 172.16.0.0/16");
	sh("r", "cd /proc/sys/net/ipv4/conf; echo 1 >all/bc_forwarding; echo 1 >guest/bc_forwarding");
	udp_socket("r", "0.0.0.0", 5);
	udp_socket("r", "0.0.0.0", 6);
	rig_attach("directed udp 1 from lan to iot ttl keep\ndirected udp 2 from lan to iot ttl 9\n"
		   "directed udp 3 from lan to iot rpf strict\ndirected udp 4 from lan,guest to iot local always\n"
		   "directed udp 5 from lan to iot\ndirected udp 6 from lan to iot local never");
	CHECK_ROWS(
	{ "ttl keep", "lan", { A, "10.0.2.255", 1, TO_ROUTER, .ttl = 1 }, "forwarded", ENDS_IN_XDP, "iot" },
	{ "ttl 9", "lan", { A, "10.0.2.255", 2, TO_ROUTER, .ttl = 1 }, "forwarded", ENDS_IN_XDP, "iot", 9 },
	{ "ttl 9, from above", "lan", { A, "10.0.2.255", 2, TO_ROUTER }, "forwarded", ENDS_IN_XDP, "iot", 9 },
	{ "rpf loose", "lan", { "10.0.3.2", "10.0.2.255", 1, TO_ROUTER }, "forwarded", ENDS_IN_XDP, "iot" },
	{ "rpf strict", "lan", { "10.0.3.2", "10.0.2.255", 3, TO_ROUTER }, "rpf_failed" },
	{ "rpf loose, with no route", "lan", { "172.16.0.1", "10.0.2.255", 1, TO_ROUTER }, "rpf_failed" },
	{ "too big for the way back", "lan", { "10.0.3.2", "10.0.2.255", 1, TO_ROUTER, .size = 1450 }, "forwarded", ENDS_IN_XDP, "iot" },
	{ "from ourselves, with no records", "lan", { "10.0.1.1", "10.0.2.255", 1, TO_ROUTER }, "martian" },
	{ "local always", "lan", { A, "10.0.2.255", 4, TO_ROUTER }, "forwarded", PASSES, "iot", 63 },
	{ "which the kernel does not forward again", "guest", { "10.0.3.2", "10.0.2.255", 4, TO_ROUTER }, "forwarded", PASSES, "iot", 63 },
	{ "local auto with a socket", "lan", { A, "10.0.2.255", 5, TO_ROUTER }, "forwarded", PASSES, "iot", 63 },
	{ "local never with a socket", "lan", { A, "10.0.2.255", 6, TO_ROUTER }, "forwarded", ENDS_IN_XDP, "iot", 63 });

	/* Not every kernel has lightweight tunnels. */
	if (try_sh("r", "ip route add 172.17.0.0/16 encap ip id 1 dst 192.0.2.9 dev wan"))
		return;
	CHECK_ROWS(
	{ "rpf loose, by an encapsulating route", "lan", { "172.17.0.1", "10.0.2.255", 1, TO_ROUTER }, "forwarded", ENDS_IN_XDP, "iot" },
	{ "rpf strict, by the same", "lan", { "172.17.0.1", "10.0.2.255", 3, TO_ROUTER }, "rpf_failed" });
}

TEST(packets_broadcast, rpf_without_forwarding, ON_6_1)
{
	rig_build();
	sh("r", "ip route add 10.7.0.0/16 via 10.0.1.9; echo 0 >/proc/sys/net/ipv4/conf/lan/forwarding");
	sh("r", "ip addr add 10.0.9.1/24 dev lan; ip addr add 10.0.9.2/24 dev iot; echo 0 >/proc/sys/net/ipv4/conf/iot/forwarding");
	rig_attach("subnets 10.0.0.0/8 udp 1 between lan,iot\nsubnets 10.0.0.0/8 udp 2 between lan,iot rpf loose");
	CHECK_HAS(sh("r", "floodgate status"), "forwarding is off on lan");
	CHECK_ROWS(
	{ "from the attached subnet", "lan", { A, ALL, 1 }, "forwarded", ENDS_IN_XDP, "iot", 63 },
	{ "from another link's subnet", "lan", { "10.0.2.2", ALL, 1 }, "rpf_failed", ENDS_IN_XDP },
	{ "from behind a gateway", "lan", { "10.7.0.1", ALL, 1 }, "rpf_failed", ENDS_IN_XDP },
	{ "loose, from another link's subnet", "lan", { "10.0.2.2", ALL, 2 }, "forwarded", ENDS_IN_XDP, "iot", 63 },
	{ "loose, from behind a gateway", "lan", { "10.7.0.1", ALL, 2 }, "rpf_failed", ENDS_IN_XDP },
	{ "from a subnet on two links", "lan", { "10.0.9.7", ALL, 1 }, "forwarded", ENDS_IN_XDP, "iot", 63 },
	{ "and by the other", "iot", { "10.0.9.7", ALL, 1 }, "forwarded", ENDS_IN_XDP, "lan", 63 });
}

static void check_policy_routing(const char *rules)
{
	sh("r", "for ip in 'ip -4' 'ip -6'; do $ip rule flush; $ip rule add pref 32766 lookup main; %s; done", rules);
	CHECK_ROWS(
	{ "a host of the ingress", "iot", { "10.0.2.2", ALL, 1 }, "forwarded", ENDS_IN_XDP, "lan", 63 },
	{ "and its next packet", "iot", { "10.0.2.2", ALL, 1 }, "forwarded", ENDS_IN_XDP, "lan", 63 },
	{ "in IPv6", "iot", { "fd00:2::2", "ff05::9", 1 }, "forwarded", ENDS_IN_XDP, "lan" },
	{ "another link's address", "iot", { A, ALL, 1 }, "rpf_failed", ENDS_IN_XDP },
	{ "one from outside", "iot", { "10.77.0.1", ALL, 1 }, "rpf_failed", ENDS_IN_XDP });
}

TEST(packets_broadcast, rpf_takes_the_path_of_a_reply, ON_6_1)
{
	rig_build();
	sh("r", "ip route add default via 192.0.2.2 table 100; ip -6 route add default dev wan table 100");
	rig_attach("subnets 10.0.0.0/8 udp 1 between lan,iot\nrelay udp 1 group ff05::9 from iot to lan");
	check_policy_routing("$ip rule add pref 9 iif iot lookup 100");
	check_policy_routing("$ip rule add pref 9 iif iot prohibit");
	check_policy_routing("$ip rule add pref 9 not iif lan lookup 100");
	check_policy_routing("$ip rule add pref 9 not iif lo lookup 100");
}

TEST(packets_broadcast, arp_for_a_broadcast_address, ON_6_1)
{
	rig_build();
	rig_attach("subnets 10.0.0.0/8 any between lan,iot");
	CHECK_ROWS(
	{ "all subnets", "lan", { A, ALL, 0, ARP_REQUEST }, "arp_for_broadcast", ENDS_IN_XDP },
	{ "another subnet", "lan", { A, "10.0.2.255", 0, ARP_REQUEST | PADDED }, "arp_for_broadcast", ENDS_IN_XDP },
	{ "all ones", "lan", { A, "255.255.255.255", 0, ARP_REQUEST }, "arp_for_broadcast", ENDS_IN_XDP },
	{ "a host", "lan", { A, "10.0.2.2", 0, ARP_REQUEST }, "" });
}
/* clang-format on */

TEST(packets_broadcast, ecmp_has_one_upstream_for_each_source)
{
	static struct wire_frame frame;
	int by_link[2] = {};

	rig_build();
	sh("r", "ip route add 10.8.0.0/16 nexthop via 10.0.1.9 nexthop via 10.0.2.9");
	rig_attach("subnets 10.0.0.0/8 udp 1 between lan,iot,guest dedup off");
	for (int source = 1; source <= 64; source++) {
		int accepted = 0;

		build_frame(&frame,
			    &(struct packet){ text("10.8.%d.%d", source * 3, source), ALL, 1 });
		for (int link = 0; link < 2; link++) {
			const bool passed = rig_send(BY_XDP_TEST_RUN, link, &frame)->xdp_verdict ==
					    XDP_REDIRECT;

			CHECK_TEXT(rig_send(BY_TC_TEST_RUN, link, &frame)->outcomes,
				   passed ? "forwarded" : "rpf_failed");
			accepted += passed;
			by_link[link] += passed;
		}
		CHECK_EQUAL(accepted, 1);
	}
	CHECK(by_link[0] && by_link[1]);
}
