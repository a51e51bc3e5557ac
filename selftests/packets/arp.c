// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* The router of RFC 1433: every branch of figures 3 and 4, and the filters of 3.4. */
#include "harness/rig.h"

#include <netinet/in.h>

#define A "10.0.1.2"
#define ASK (ARP_REQUEST | TO_ROUTER)
#define HELPER "02:00:00:00:02:09"

/* Otherwise XDP would leave every request to tc. */
static void build(void)
{
	rig_build();
	pass_through_xdp("far", "lan");
}

/* clang-format off */
TEST(packets_arp, figures_3_and_4, SANITIZED | ON_6_1 | MAIN_JOB)
{
	build();
	sh("r", "ip -batch - <<END\n"
		"addr add 10.2.0.1/24 dev lan\naddr add 10.3.0.1/24 dev lan\naddr add 10.4.0.1/24 dev lan\naddr add 10.11.0.1/24 dev lan\n"
		"neigh add 10.0.1.9 lladdr " HELPER " dev lan\nneigh add 10.0.1.10 lladdr " ROUTER_MAC "01 dev lan\n"
		"neigh add 10.4.0.7 lladdr 02:00:00:00:02:47 dev lan\nroute add 10.6.0.0/24 via 10.0.1.9\n"
		"route add 10.7.0.0/24 via 10.8.0.5 dev lan onlink\nroute add 10.12.0.0/24 dev lan\nroute add 0.0.0.0/8 dev lan\nroute del default\nEND");
	rig_attach("set arp-interval 100s\narp router on lan\narp helper 10.5.0.0/24 via 10.0.1.9 on lan\n"
		   "arp helper 10.9.0.0/24 via 10.0.1.10 on lan\narp helper 10.12.0.0/24 via 10.0.1.11 on lan\n"
		   "arp request 10.3.0.0/24 to 01:00:5e:00:00:03 on lan\narp publish 10.4.0.0/24 on lan\n"
		   "arp request 10.11.0.0/24 to " ROUTER_MAC "01 on lan");
	CHECK_ROWS(
	{ "our own address", "lan", { A, "10.2.0.1", 0, ASK }, "" },
	{ "on the link", "lan", { A, "10.2.0.7", 0, ASK }, "arp_to_network", ENDS_IN_XDP, "lan" },
	{ "the same at once", "lan", { A, "10.2.0.7", 0, ASK }, "arp_too_soon", ENDS_IN_XDP },
	{ "the same from another sender", "lan", { "10.0.1.3", "10.2.0.7", 0, ASK }, "arp_to_network", ENDS_IN_XDP, "lan" },
	{ "padded", "lan", { A, "10.2.0.8", 0, ASK | PADDED }, "arp_to_network", ENDS_IN_XDP, "lan" },
	{ "a next hop that no route covers", "lan", { A, "10.8.0.5", 0, ASK }, "arp_to_network", ENDS_IN_XDP, "lan" },
	{ "the network's request address", "lan", { A, "10.3.0.7", 0, ASK }, "arp_to_network", ENDS_IN_XDP, "lan=01:00:5e:00:00:03" },
	{ "a helper", "lan", { A, "10.5.0.7", 0, ASK }, "arp_to_helper", ENDS_IN_XDP, "lan=" HELPER },
	{ "an unresolved helper", "lan", { A, "10.12.0.7", 0, ASK }, "arp_helper_unresolved" },
	{ "published", "lan", { A, "10.4.0.7", 0, ASK, .sender = 5 }, "arp_published", ENDS_IN_XDP, "lan=02:00:00:00:02:47" },
	{ "not in the administered table", "lan", { A, "10.4.0.8", 0, ASK }, "arp_not_published" },
	{ "behind a next hop", "lan", { A, "10.6.0.7", 0, ASK }, "arp_behind_router" },
	{ "on another interface", "lan", { A, "10.0.2.7", 0, ASK }, "arp_other_interface" },
	{ "no route", "lan", { A, "172.16.0.1", 0, ASK }, "arp_no_route" },
	{ "a helper at the address it came to", "lan", { A, "10.9.0.7", 0, ASK }, "arp_same_address" },
	{ "a network at the address it came to", "lan", { A, "10.11.0.7", 0, ASK }, "arp_same_address" },
	{ "as a link broadcast", "lan", { A, "10.2.0.9", 0, ARP_REQUEST }, "arp_link_broadcast" },
	{ "as a link broadcast, with a helper", "lan", { A, "10.5.0.9", 0, ARP_REQUEST }, "arp_link_broadcast" },
	{ "for another host's MAC", "lan", { A, "10.2.0.9", 0, ARP_REQUEST | TO_OTHER_HOST }, "" },
	{ "a probe", "lan", { "0.0.0.0", "10.2.0.9", 0, ASK }, "arp_not_a_question" },
	{ "gratuitous", "lan", { "10.2.0.9", "10.2.0.9", 0, ASK }, "arp_not_a_question" },
	{ "a group", "lan", { A, "239.1.1.1", 0, ASK }, "arp_not_a_question" },
	{ "for nobody", "lan", { A, "0.0.0.0", 0, ASK }, "arp_not_a_question" },
	{ "from all ones", "lan", { "255.255.255.255", "10.2.0.9", 0, ASK }, "arp_not_a_question" },
	{ "from loopback", "lan", { "127.0.0.1", "10.2.0.9", 0, ASK }, "arp_not_a_question" },
	{ "from a group's MAC", "lan", { A, "10.2.0.9", 0, ASK | GROUP_SENDER }, "arp_not_a_question" },
	{ "a broadcast address", "lan", { A, "10.2.0.255", 0, ASK }, "arp_for_broadcast", ENDS_IN_XDP },
	{ "a foreign network's broadcast address", "lan", { A, "10.5.0.255", 0, ASK }, "arp_for_broadcast", ENDS_IN_XDP },
	{ "a reply", "lan", { A, "10.2.0.9", 0, ARP_REPLY | TO_ROUTER }, "" },
	{ "cut short", "lan", { A, "10.2.0.9", 0, ASK | CUT_SHORT }, "" });
}
/* clang-format on */

static bool is_refused(const struct wire_frame *frame, enum route_in route, int *directed)
{
	const struct result *result = rig_send(route, 0, frame);
	const char *outcome = result->outcomes;

	CHECK_EQUAL(result->copy_count[0], !strcmp(outcome, "arp_to_network"));
	*directed += !strcmp(outcome, "arp_to_network");
	return !strcmp(outcome, "arp_too_many");
}

TEST(packets_arp, so_many_requests_in_a_period, SANITIZED | ON_6_1)
{
	static struct wire_frame frame;

	build();
	rig_attach("set arp-interval 10ms\nset arp-limit 3 per 600s\narp router on lan");
	build_frame(&frame,
		    &(struct packet){ A, "10.0.1.7", 0, ARP_REQUEST, .mac_to = rig_mac(0) });
	for (enum route_in route = 0; route < ROUTES_IN; route++) {
		int directed = 0;

		rig_forget();
		EVENTUALLY(is_refused(&frame, route, &directed));
		CHECK_EQUAL(directed, 3);
	}
}
