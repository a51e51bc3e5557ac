// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* Two statements that match one packet, or one prefix: each still does what it does alone. */
#include "harness/rig.h"

#define A "10.0.1.2"
#define G "239.2.3.1"
#define ONES "255.255.255.255"
#define ASK (ARP_REQUEST | TO_ROUTER)
#define LONG_MEMORY "set record-time 200s\n"

/* clang-format off */
TEST(packets_pairs, an_arp_prefix_is_no_subnet_mask, ON_6_1)
{
	rig_build();
	pass_through_xdp("far", "lan");
	pass_through_xdp("far", "iot");
	sh("r", "ip neigh add 10.0.1.127 lladdr 02:00:00:00:02:47 dev lan");
	rig_attach("arp router on lan\narp publish 10.0.1.64/26 on lan\narp request 10.0.1.128/26 to 01:00:5e:00:00:03 on lan\n"
		   "arp request 10.5.0.0/25 to 01:00:5e:00:00:05 on lan\nrelay udp 9 from lan to iot rpf off local never");
	CHECK_ROWS(
	{ "the last of a published part", "lan", { A, "10.0.1.127", 0, ASK, .sender = 5 }, "arp_published", ENDS_IN_XDP, "lan=02:00:00:00:02:47" },
	{ "the last of a part with a request address", "lan", { A, "10.0.1.191", 0, ASK }, "arp_to_network", ENDS_IN_XDP, "lan=01:00:5e:00:00:03" },
	{ "the subnet's own last", "lan", { A, "10.0.1.255", 0, ASK }, "arp_for_broadcast", ENDS_IN_XDP },
	{ "as a source", "lan", { "10.0.1.127", ONES, 9 }, "forwarded", ENDS_IN_XDP, "iot" },
	{ "a foreign prefix's last, as a source", "lan", { "10.5.0.127", ONES, 9 }, "forwarded", ENDS_IN_XDP, "iot" },
	{ "asked for on its link", "lan", { A, "10.5.0.127", 0, ASK }, "arp_for_broadcast", ENDS_IN_XDP },
	{ "asked for on another", "iot", { "10.0.2.2", "10.5.0.127", 0, ARP_REQUEST }, "" },
	{ "a host there, where we are no ARP router", "iot", { "10.0.2.2", "10.0.2.7", 0, ASK }, "" });
}

TEST(packets_pairs, an_own_packet_is_forwarded_by_neither_rule, ON_6_1)
{
	rig_build();
	rig_attach("subnets 10.0.0.0/8 udp 9 between lan,iot dedup off\nsubnets 10.0.0.0/8 udp 9 between lan,guest");
	CHECK_ROWS(
	{ "a host's", "lan", { A, "10.255.255.255", 9 }, "forwarded also_forwarded", ENDS_IN_TC, "iot guest", 63 },
	{ "our own", "lan", { "10.0.1.1", "10.255.255.255", 9 }, "duplicate" });
}

TEST(packets_pairs, a_flooded_limited_broadcast_is_still_relayed, ON_6_1)
{
	rig_build();
	rig_attach("flood " ONES " on lan,iot\nrelay udp 9 between lan,iot");
	CHECK_ROWS(
	{ "the relay's port", "lan", { A, ONES, 9 }, "forwarded not_retransmitted", ENDS_IN_TC, "iot" },
	{ "another", "lan", { A, ONES, 8 }, "not_retransmitted" });
}

TEST(packets_pairs, one_identifier_by_every_ingress, ON_6_1)
{
	rig_build();
	rig_attach(LONG_MEMORY "set fpi draft\nflood " G ",239.2.3.2 on iot\nrelay udp 9 group " G " from lan to iot");
	CHECK_ROWS(
	{ "relayed into the mesh", "lan", { A, G, 9, .id = 1 }, "forwarded", ENDS_IN_XDP, "iot" },
	{ "its echo", "iot", { A, G, 9, .id = 1, .ttl = 63, .sender = 3 }, "duplicate", ENDS_IN_XDP, .again = true },
	{ "a group that is only flooded", "iot", { A, "239.2.3.2", 9, .id = 2 }, "forwarded", ENDS_IN_XDP, "iot", 63 },
	{ "there the ID alone counts", "iot", { A, "239.2.3.2", 9, .id = 2 }, "duplicate", ENDS_IN_XDP });
}

TEST(packets_pairs, a_relay_does_not_stop_a_flood, ON_6_1)
{
	rig_build();
	rig_attach(LONG_MEMORY "flood " G " on lan\nrelay udp 9 group " G " from lan to iot ttl 7");
	CHECK_ROWS(
	{ "TTL 1 is only relayed", "lan", { A, G, 9, .ttl = 1 }, "forwarded ttl_expired", ENDS_IN_TC, "iot", 7 },
	{ "TTL 8 is then only flooded", "lan", { A, G, 9, .ttl = 8, .sender = 3 }, "forwarded duplicate", ENDS_IN_TC, "lan", 7, true },
	{ "TTL 9 comes too late", "lan", { A, G, 9, .ttl = 9, .sender = 4 }, "duplicate", ENDS_IN_TC, .again = true });
}
/* clang-format on */
