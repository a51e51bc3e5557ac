// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* The datapath's part of `share`. With no ring, what it would hand over is `daemon_unavailable`. */
#include "harness/rig.h"

#include "datapath/arrivals.h"

#define A "10.0.1.2"
#define B "10.0.2.2"
#define MDNS "224.0.0.251"
#define SSDP "239.255.255.250"
#define HANDED "daemon_unavailable"

/* clang-format off */
TEST(packets_share, the_daemon_gets_only_what_a_rule_matches)
{
	rig_build();
	rig_attach("share printers from iot to lan source 10.0.2.0/29 except 10.0.2.3\nshare dlna from guest to lan\n"
		   "relay mdns from iot to wan\nrelay udp 1 group " MDNS " from iot to lan");
	arrivals_end(&rig_datapath, FG_RING_SHARE);
	CHECK_ROWS(
	{ "a device", "iot", { B, MDNS, 5353 }, "forwarded " HANDED, ENDS_IN_TC, "wan" },
	{ "the same by another path", "iot", { B, MDNS, 5353, .sender = 9 }, "duplicate duplicate", ENDS_IN_TC, .again = true },
	{ "an excepted device, which has to be known", "iot", { "10.0.2.3", MDNS, 5353 }, "forwarded " HANDED, ENDS_IN_TC, "wan" },
	{ "another source", "iot", { "10.0.2.9", MDNS, 5353 }, "forwarded", ENDS_IN_TC, "wan" },
	{ "the other family", "iot", { "fe80::9", "ff02::fb", 5353 }, "no_rule" },
	{ "an asker", "lan", { A, MDNS, 5353 }, HANDED },
	{ "an asker over IPv6", "lan", { "fe80::2", "ff02::fb", 5353, WITH_OPTIONS }, HANDED },
	{ "a forged source", "lan", { B, MDNS, 5353 }, "rpf_failed" },
	{ "a martian", "lan", { "127.0.0.1", MDNS, 5353 }, "martian" },
	{ "the router's own address", "lan", { "10.0.1.1", MDNS, 5353 }, "duplicate" },
	{ "another port stays in XDP", "iot", { B, MDNS, 1 }, "forwarded", ENDS_IN_XDP, "lan" },
	{ "a protocol that the link does not share", "iot", { B, SSDP, 1900 }, "" },
	{ "one protocol's port, the other's group", "lan", { A, SSDP, 5353 }, "" },
	{ "unicast for the router", "lan", { A, "10.0.1.1", 5353, TO_ROUTER }, "" },
	{ "a device's unicast answer", "iot", { B, "10.0.2.1", 5353, TO_ROUTER, .source_port = 5353 }, HANDED },
	{ "WS-Discovery", "iot", { B, SSDP, 3702 }, HANDED },
	{ "an answer that nobody waits for", "iot", { B, "10.0.2.1", FG_FIRST_SEARCH_PORT, TO_ROUTER, .source_port = 5353 }, "" },
	{ "a link that no share rule names", "wan", { "192.0.2.2", SSDP, 1900 }, "" });
}
/* clang-format on */
