// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* What floodgate must leave alone: other VLANs, offloads, shapers and the kernel's own routing. */
#include "harness/hooks.h"
#include "harness/sockets.h"

#include <arpa/inet.h>
#include <errno.h>
#include <net/if.h>
#include <signal.h>
#include <linux/mroute.h>

#define GROUP "239.2.3.1"
#define MDNS "224.0.0.251"
#define RULES "flood " GROUP " between lan,iot\nrelay mdns between lan,iot\n"
#define BURST 10

/*
 *	a -- [switch] -- lan [r] iot -- b
 *
 * A bridge takes the tag out of a frame, as a NIC does, and a veth hands it on that way.
 */
static void build_behind_a_switch(void)
{
	make_switch("s");
	plug("a", "eth0", "s", "10.0.1.2/24");
	plug("r", "lan", "s", "10.0.1.1/24");
	wire("r", "iot", "10.0.2.1/24", "b", "10.0.2.2/24");
	sh("r", "echo 1 >/proc/sys/net/ipv4/ip_forward");
	sh("switch", "ethtool -K r-s gro on tx off");
	make_fast("b");
}

static void send_both(unsigned int traits)
{
	static struct wire_frame frame;
	static uint32_t serial;
	const int wire = tap("a", "eth0");

	for (int i = 0; i < 2 * BURST; i++) {
		build_frame(&frame, &(struct packet){ "169.254.1.1", MDNS, 5353, traits,
						      .content = ++serial });
		if (i % 2)
			build_frame(&frame, &(struct packet){ "10.0.1.2", GROUP, 5353, traits,
							      .content = serial });
		inject(wire, &frame);
	}
}

/* The untagged ones go first, so that the flow cache knows their flows. */
static void check_only_untagged_cross(const char *hook)
{
	const int b = tap("b", "eth0");

	CHECK_TEXT(hook_of("r", "lan"), hook);
	send_both(0);
	CHECK_EQUAL(count_frames(b, 5353), 2 * BURST);
	send_both(TAGGED);
	CHECK_EQUAL(count_frames(b, 5353), 0);
	send_both(PRIORITY_TAGGED);
	CHECK_EQUAL(count_frames(b, 5353), 2 * BURST);
}

TEST(harmless, no_frame_of_another_vlan_crosses, ON_6_1)
{
	static const char *const hooks[][2] = { { "auto", "xdp" },
						{ "xdp", "xdp" },
						{ "tc", "tc" } };

	build_behind_a_switch();

	const char *features = sh("switch", "ethtool -k r-s");

	for (size_t i = kernel_is_oldest(); i < ARRAY_SIZE(hooks); i++) {
		CONTEXT("hook %s", hooks[i][0]);
		attach("r", text(RULES "set hook %s", hooks[i][0]));
		check_only_untagged_cross(hooks[i][1]);
	}
	attach("r", RULES "set hook xdp");
	CHECK(says("r", "floodgate status", "lan now has tx-vlan-offload off on its veth peer"));
	sh("r", "floodgate detach");
	CHECK_TEXT(sh("switch", "ethtool -k r-s"), features);
}

TEST(harmless, nor_after_the_offload_is_turned_on_again)
{
	build_behind_a_switch();

	const char *features = sh("switch", "ethtool -k r-s");
	const pid_t daemon = run_daemon("r", RULES "set hook xdp");

	sh("switch", "ethtool -K r-s txvlan on");
	EVENTUALLY(says("switch", "ethtool -k r-s", "tx-vlan-offload: off") &&
		   !strcmp(hook_of("r", "lan"), "xdp"));
	check_only_untagged_cross("xdp");
	stop(daemon, SIGTERM);
	CHECK_TEXT(sh("switch", "ethtool -k r-s"), features);
}

TEST(harmless, nor_from_a_peer_that_is_out_of_reach)
{
	build_behind_a_switch();
	sh("r",
	   "unshare -m sh -c 'umount /run/netns/switch; floodgate attach -c %s; floodgate status'",
	   config_file("r", RULES "set hook xdp"));
	CHECK_HAS(output, "its veth peer may hide VLAN tags from XDP");
	check_only_untagged_cross("tc");
}

TEST(harmless, auto_takes_no_offload_from_a_veths_peer)
{
	three_lans();
	sh("a", "ethtool -K eth0 gro on");
	sh("b", "ethtool -K eth0 gro on");

	const char *features = sh("a", "ethtool -k eth0");

	run_daemon("r", RULES);
	CHECK_TEXT(sh("a", "ethtool -k eth0"), features);
	CHECK_EQUAL(xdp_id_of("r", "lan") + xdp_id_of("r", "iot"), 0);
	if (kernel_is_oldest())
		return;
	CHECK(says("r", "floodgate status", "takes segmentation offload from its veth peer"));
	stop_segmenting("a");
	EVENTUALLY(!strcmp(hook_of("r", "lan"), "xdp"));
}

TEST(harmless, set_hook_xdp_insists_and_says_what_it_costs)
{
	three_lans();
	sh("b", "ethtool -K eth0 gro on");
	attach("r", RULES "set hook xdp");
	CHECK(xdp_id_of("r", "lan"));
	CHECK(says("r", "floodgate status", "note: 'set hook xdp' slows other traffic on lan"));
	attach("r", RULES);
	CHECK_EQUAL(xdp_id_of("r", "lan"), 0);
	CHECK(says("a", "ethtool -k eth0", "tx-tcp-segmentation: on"));
}

/* Copies that went round the shaper would fill the line that it keeps from filling. */
TEST(harmless, copies_pass_the_qdisc_of_a_shaped_egress)
{
	build_behind_a_switch();
	sh("r", "tc qdisc add dev iot root tbf rate 1gbit burst 1m limit 1m");
	attach("r", RULES);

	const int b = tap("b", "eth0");

	send_both(0);
	CHECK_EQUAL(count_frames(b, 5353), 2 * BURST);
	CHECK_RANGE(strtol(sh("r", "tc -s qdisc show dev iot root | awk '/Sent/ { print $4 }'"),
			   NULL, 10),
		    2 * BURST, 4 * BURST);
}

/* As smcroute or igmpproxy would, from lan to guest. */
static void route_group_in_the_kernel(void)
{
	enter("r");

	const int router = keep_fd(socket(AF_INET, SOCK_RAW | SOCK_CLOEXEC, IPPROTO_IGMP));
	const struct mfcctl route = {
		{ inet_addr("10.0.1.2") }, { inet_addr(GROUP) }, 0, { 0, 1 }
	};

	if (setsockopt(router, IPPROTO_IP, MRT_INIT, &(int){ 1 }, sizeof(int)) &&
	    errno == ENOPROTOOPT)
		skip_test("this kernel has no multicast routing");
	for (vifi_t i = 0; i < 2; i++) {
		const struct vifctl vif = { i, VIFF_USE_IFINDEX, 1,
					    .vifc_lcl_ifindex =
						    (int)if_nametoindex(i ? "guest" : "lan") };

		REQUIRE(!setsockopt(router, IPPROTO_IP, MRT_ADD_VIF, &vif, sizeof(vif)));
	}
	REQUIRE(!setsockopt(router, IPPROTO_IP, MRT_ADD_MFC, &route, sizeof(route)));
}

TEST(harmless, the_kernels_multicast_routes_keep_their_packets, ON_6_1 | ON_6_12 | GUEST_ONLY)
{
	three_lans();
	make_fast("a");
	make_fast("b");
	run_daemon("r", RULES "set hook xdp");
	route_group_in_the_kernel();
	EVENTUALLY(says("r", "floodgate status", "multicast routing") &&
		   !strstr(output, "warning"));

	const int a = udp_socket("a", "0.0.0.0", 0), b = member_socket("b", GROUP, 1),
		  c = member_socket("c", GROUP, 1);

	set_ttl(a, 8);
	send_text(a, GROUP, 1, "both ways");
	CHECK_ONLY(b, "both ways");
	CHECK_ONLY(c, "both ways");
}
