// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* Shortcuts from OSPF (RFC 1433, 4.3), with a real BIRD on each router. */
#include "harness/bird.h"

#include <signal.h>

#define ALL_THREE "arp router on eth0\narp verify on eth0"
#define TIMERS "hello 1; wait 2; dead 4; retransmit 2;"

static pid_t add_router(const char *node, const char *addresses, const char *edits)
{
	shared_link_add(node, addresses);
	sh(node,
	   "cd /proc/sys/net/ipv4; echo 1 >ip_forward; echo 0 | tee conf/*/send_redirects conf/*/rp_filter");
	return start_bird(node, "ospf", edits);
}

/*
 *	h 10.1.0.2 -- r 10.1.0.1, 10.2.0.1 -- r2 10.2.0.3, 10.3.0.1 -- t 10.3.0.2 -- 10.4.0.1
 */
TEST(ospf, shortcuts_through_two_helpers, WAITS)
{
	static const char *const nodes[][2] = { { "h", "10.1.0.2" },
						{ "r", "10.1.0.1 10.2.0.1" },
						{ "r2", "10.2.0.3 10.3.0.1" },
						{ "t", "10.3.0.2" } };
	pid_t birds[4], daemons[4];

	shared_link_build();
	wire("t", "stub0", "10.4.0.1/24", "d", "10.4.0.2/24");
	for (size_t i = 0; i < ARRAY_SIZE(nodes); i++)
		birds[i] = add_router(nodes[i][0], nodes[i][1], "");
	EVENTUALLY(pings("h", "10.4.0.2"));
	CHECK(!goes_straight("h", "10.4.0.2", "r"));
	for (size_t i = 0; i < 3; i++)
		daemons[i] = learn(nodes[i][0], "arp router on eth0");
	EVENTUALLY(goes_straight("h", "10.2.0.3", "r"));
	EVENTUALLY(goes_straight("h", "10.4.0.2", "r") && goes_straight("h", "10.4.0.2", "r2"));
	CHECK_HAS(sh("h", "ip route show proto 222"), "10.4.0.0/24 via 10.3.0.2 dev eth0");
	CHECK_HAS(sh("h", "floodgate arp"), "link-state");
	check_own_network_wins("10.4.0");

	/* r has no shortcut of its own to this network now, and still helps h with it. */
	EVENTUALLY(has_route("r", "10.3.0.0/24"));
	sh("r", "ip route add 10.3.0.0/24 via 10.2.0.3");
	EVENTUALLY(!has_route("r", "10.3.0.0/24"));
	shared_link_add("u", "10.3.0.9");
	sh("u", "ip route add default via 10.3.0.1");
	EVENTUALLY(goes_straight("h", "10.3.0.9", "r"));
	sh("r", "ip route replace throw 10.3.0.0/24");
	sh("h", "ip neigh del 10.3.0.9 dev eth0");
	EVENTUALLY(try_sh("h", "ping -nc1 -W1 10.3.0.9; ip neigh show 10.3.0.9 | grep lladdr") ==
		   0);
	sh("r", "ip route replace 10.3.0.0/24 via 10.2.0.3");

	/* The advertiser of the second shared link stops, and an ordinary route takes over. */
	sh("h", "ip route add default via 10.1.0.1");
	sh("r", "ip route add default via 10.2.0.3");
	sh("r2",
	   "ip route add 10.4.0.0/24 via 10.3.0.2 metric 99; ip route add default via 10.2.0.1");
	sh("t", "ip route add default via 10.3.0.1");
	stop(birds[2], SIGKILL);
	EVENTUALLY(!says("h", "ip route show proto 222", "10.4.0.0/24") && pings("h", "10.4.0.2"));
	CHECK_EQUAL(stop(daemons[0], SIGTERM), 0);
	CHECK_TEXT(sh("h", "ip route show proto 222"), "");
}

static const char *const six[] = { "a", "r", "b", "c", "q", "d" };

static void check_all_reach_the_target(const char *when)
{
	for (size_t i = 0; i < ARRAY_SIZE(six); i++) {
		CONTEXT("from %s, %s", six[i], when);
		CHECK(pings(six[i], "10.9.0.2"));
	}
}

/* Each of the six networks has both its routers, and each router lists both its networks. */
static bool has_converged(const char *node)
{
	return says(node,
		    text("birdc -s /run/lab/%s.ctl show ospf state | grep -cE '^..(network|router)'",
			 node),
		    "24") &&
	       pings(node, "10.9.0.2");
}

static void join(const char *one, const char *other, int network)
{
	enter(other);
	sh(one,
	   "ip link add plain up type veth peer name plain netns %s; ip addr add 10.%d.0.1/24 dev plain",
	   other, network);
	sh(other, "ip link set plain up; ip addr add 10.%d.0.2/24 dev plain", network);
}

static const char *plain_link(int cost)
{
	return text("/stub;/a interface \"plain\" { cost %d; " TIMERS " };", cost);
}

/*
 *	a == r == b	== is a shared link of two networks, which costs q 100 and the others 10
 *	| 40      | 10
 *	d == q == c
 *	|
 *	the target
 *
 * If a counted on c's shortcut it would send to b, whose way leads back through r and a.
 */
TEST(ospf, six_routers_form_no_loop, SLOW | WAITS)
{
	pid_t daemons[ARRAY_SIZE(six)];

	shared_link_build();
	join("a", "d", 5);
	join("b", "c", 6);
	wire("d", "stub0", "10.9.0.1/24", "target", "10.9.0.2/24");
	add_router("a", "10.1.0.2", plain_link(40));
	add_router("r", "10.1.0.1 10.2.0.1", "");
	add_router("b", "10.2.0.2", plain_link(10));
	add_router("c", "10.3.0.2", plain_link(10));
	add_router("q", "10.3.0.1 10.4.0.1", "s/hello 1;/cost 100; &/");
	add_router("d", "10.4.0.2", plain_link(40));
	for (size_t i = 0; i < 3 * 3 * 2; i++)
		shared_link_block(six[i % 6], six[i % 6 < 3 ? 3 + i / 6 : i / 6], true);
	for (size_t i = 0; i < ARRAY_SIZE(six); i++)
		EVENTUALLY(has_converged(six[i]));
	EVENTUALLY(says("c", "ip route show 10.9.0.0/24", "via 10.6.0.1"));
	check_all_reach_the_target("with BIRD alone");

	for (size_t i = 0; i < ARRAY_SIZE(six); i++)
		daemons[i] = learn(six[i], ALL_THREE);
	EVENTUALLY(has_route("c", "10.9.0.0/24 via 10.4.0.2") && has_route("a", "via 10.2.0.2"));
	check_all_reach_the_target("with floodgate on all");
	CHECK(!has_route("a", "10.9.0.0/24"));
	EVENTUALLY(has_route("b", "10.9.0.0/24 via 10.1.0.2"));
	CHECK(goes_straight("b", "10.9.0.2", "r") && goes_straight("c", "10.9.0.2", "q"));

	/* c's shortcut leaves by another link than the one by which answers may come. */
	sh("c", "echo 1 >/proc/sys/net/ipv4/conf/plain/rp_filter");
	EVENTUALLY(!has_route("c", "10.9.0.0/24") &&
		   says("c", "floodgate status", "strict rp_filter"));
	sh("c", "echo 0 >/proc/sys/net/ipv4/conf/plain/rp_filter");
	EVENTUALLY(has_route("c", "10.9.0.0/24"));

	sh("d", "echo 1 >/proc/sys/net/ipv4/conf/eth0/rp_filter");
	EVENTUALLY(says("d", "floodgate status", "shortcuts may be withdrawn"));
	sh("d", "echo 0 >/proc/sys/net/ipv4/conf/eth0/rp_filter");

	shared_link_block("c", "d", true);
	EVENTUALLY(!has_route("c", "10.4.0.") && !has_route("d", "10.3.0."));
	check_all_reach_the_target("with the shortcuts between c and d withdrawn");
	stop(daemons[2], SIGTERM);
	check_all_reach_the_target("with BIRD alone on b");
}

/*	h 10.1.0.2 -- r 10.1.0.1, 10.2.0.1 -- t 10.2.0.2, which has 10.4.1.0/24 to 10.4.9.0/24	*/
static void build_three(const char *edits)
{
	shared_link_build();
	add_router("h", "10.1.0.2", edits);
	add_router("r", "10.1.0.1 10.2.0.1", edits);
	sh("t",
	   "ip link add stub0 up type bridge; for i in $(seq 9); do ip addr add 10.4.$i.1/24 dev stub0; done");
	add_router("t", "10.2.0.2", text("s/stub;/& check link off;/\n%s", edits));
	EVENTUALLY(pings("h", "10.4.9.1"));
}

/* The numbers of those of t's networks to which h has a shortcut. */
static bool has_shortcuts_to(const char *networks)
{
	return !strcmp(
		sh("h", "ip route show proto 222 root 10.4.0.0/16 | cut -d. -f3 | tr -d '\\n'"),
		networks);
}

TEST(ospf, the_operators_choice_stands, WAITS)
{
	static const char choices[] =
		"$a protocol static { ipv4; route 10.4.1.0/24 blackhole; route 10.4.2.0/24 via 10.1.0.1; }\n"
		"$a protocol static { ipv4 { preference 10; }; route 10.4.8.0/24 blackhole; }\n"
		"s|import all;|import filter { if net = 10.4.3.0/24 then gw = 10.1.0.9; accept; };|\n"
		"s|export where.*; };|export filter {"
		" if source = RTS_DEVICE then reject; if net = 10.4.4.0/24 then reject;"
		" if net = 10.4.5.0/24 then dest = RTD_PROHIBIT; if net = 10.4.6.0/24 then krt_mtu = 1300;"
		" if net = 10.4.7.0/24 then krt_prefsrc = 10.1.0.2; accept; }; };|";

	build_three("");

	/* r's tags promise what it does not yet do. */
	learn("h", "");
	EVENTUALLY(says("h", "floodgate status", "no shortcut through the router 10.2.0.2"));
	CHECK_TEXT(sh("h", "ip route show proto 222"), "");
	CHECK(pings("h", "10.4.9.1") && pings("h", "10.2.0.2"));
	attach("r", "arp router on eth0");
	EVENTUALLY(has_shortcuts_to("123456789"));

	reconfigure_bird("h", "ospf", choices);
	EVENTUALLY(has_shortcuts_to("789") &&
		   has_route("h", "10.4.7.0/24 via 10.2.0.2 dev eth0 src 10.1.0.2"));
	CHECK(!pings("h", "10.4.1.1") && !pings("h", "10.4.5.1"));
	CHECK(pings("h", "10.4.2.1") && !goes_straight("h", "10.4.2.1", "r"));
	CHECK(goes_straight("h", "10.4.8.1", "r"));
	EVENTUALLY(says("h", "floodgate status",
			"and others: the route in the main table is not the BIRD route") &&
		   strstr(output, "10.4.6.0/24: it would lose the route's metrics"));
	/* BIRD 3 takes an attribute off a kernel route only when it next scans the table. */
	reconfigure_bird("h", "ospf", "s/protocol kernel [{]/& scan time 1;/");
	EVENTUALLY(has_shortcuts_to("123456789") && !has_route("h", " src "));
}

/* On 10.5.0.0/24 and 10.6.0.0/24 nobody runs OSPF, so they are only tagged. */
TEST(ospf, an_nssa_in_another_table_behind_ospfv3, SANITIZED | WAITS)
{
	build_three(
		"/^protocol device/a ipv4 table inner; ipv4 table spare;\n"
		"s/ipv4;/ipv4 { };/; s/ipv4 [{]/& table inner;/\n"
		"/^protocol ospf/i protocol ospf v3 three { ipv4 { table spare; }; area 0 { interface \"eth0\" { " TIMERS
		" }; }; }\n"
		"s/area 0 [{]$/area 1 { nssa;/\n"
		"s|interface \"eth0\" [{]|interface 10.1.0.0/24, 10.2.0.0/24 {|");
	sh("r", "ip addr add 10.5.0.1/24 dev eth0");
	sh("t", "ip addr add 10.6.0.1/24 dev eth0");
	EVENTUALLY(pings("h", "10.5.0.1") && pings("h", "10.6.0.1"));
	learn("r", ALL_THREE);
	learn("h", ALL_THREE);
	EVENTUALLY(goes_straight("h", "10.4.9.1", "r"));
	EVENTUALLY(has_route("h", "10.5.0.0/24 dev eth0") &&
		   has_route("h", "10.6.0.0/24 dev eth0"));
	EVENTUALLY(says("h", "floodgate status", "'three': only OSPFv2"));
}

/* r tags a network that has only hosts, and runs no floodgate. */
TEST(ospf, a_shortcut_whose_helper_directs_nothing_is_withdrawn, SLOW | WAITS)
{
	shared_link_build();
	add_router("h", "10.1.0.2", "");
	add_router("r", "10.1.0.1 10.2.0.1", "");
	shared_link_add("t", "10.2.0.2");
	shared_link_add("u", "10.2.0.3");
	sh("t", "ip route add default via 10.2.0.1");
	sh("u", "ip route add default via 10.2.0.1");
	learn("h", "");
	EVENTUALLY(has_route("h", "10.2.0.0/24 dev eth0"));
	EVENTUALLY(pings("h", "10.2.0.2"));
	EVENTUALLY(!has_route("h", "10.2.0.0/24"));
	CHECK(pings("h", "10.2.0.3"));
	CHECK(says("h", "floodgate status", "10.2.0.0/24: its hosts answer through a router"));

	CONTEXT("it returns though that host has left, and an unused address does not end it");
	sh("t", "ip addr flush dev eth0");
	attach("r", "arp router on eth0");
	EVENTUALLY(has_route("h", "10.2.0.0/24 dev eth0") && goes_straight("h", "10.2.0.3", "r"));
	sh("h", "ip neigh flush to 10.2.0.0/24");
	EVENTUALLY(!pings("h", "10.2.0.99") && has_route("h", "10.2.0.99 via 10.1.0.1"));
	CHECK(goes_straight("h", "10.2.0.3", "r"));
}

/*
 *	a -- h == r == t -- d
 *	     `---------'	a plain link, which costs h more than the shortcut, and t less
 */
static void check_strict_next_hop(const char *more)
{
	shared_link_build();
	join("h", "t", 5);
	wire("h", "stub0", "10.8.0.1/24", "a", "10.8.0.2/24");
	wire("t", "stub0", "10.9.0.1/24", "d", "10.9.0.2/24");
	add_router("h", "10.1.0.2", plain_link(15));
	add_router("r", "10.1.0.1 10.2.0.1", "");
	add_router("t", "10.2.0.2", plain_link(15));
	EVENTUALLY(says("t", "ip route get 10.8.0.2; ip route get 10.1.0.2", "dev plain") &&
		   strstr(output, "via 10.2.0.1") && pings("a", "10.9.0.2"));
	attach("r", "arp router on eth0");

	const pid_t daemon = learn("h", more);

	EVENTUALLY(has_route("h", "10.9.0.0/24 via 10.2.0.2"));
	CHECK(pings("a", "10.9.0.2"));

	sh("t", "echo 1 >/proc/sys/net/ipv4/conf/eth0/rp_filter");
	EVENTUALLY(!has_route("h", "10.9.0.0/24"));
	CHECK(pings("a", "10.9.0.2"));
	EVENTUALLY(says("h", "floodgate status", "its rp_filter must not be strict there"));

	CONTEXT("a restart does not bring it back");
	stop(daemon, SIGKILL);
	spawn("h", "routes", "ip -4 monitor route");
	sh("h", "mv /run/lab/h.ctl /run/lab/away.ctl");
	learn("h", more);
	EVENTUALLY(says("h", "floodgate status", "cannot be reached"));
	sh("h", "mv /run/lab/away.ctl /run/lab/h.ctl");
	EVENTUALLY(says("h", "floodgate status", "its rp_filter must not be strict there"));
	CHECK(!strstr(log_of("routes"), "10.9.0.0/24 via 10.2.0.2"));

	sh("t", "echo 2 >/proc/sys/net/ipv4/conf/eth0/rp_filter");
	EVENTUALLY(has_route("h", "10.9.0.0/24 via 10.2.0.2"));
	CHECK(pings("a", "10.9.0.2"));
}

TEST(ospf, strict_rp_filter_at_the_next_hop_ends_a_shortcut, SLOW | WAITS)
{
	check_strict_next_hop("");
}

TEST(ospf, strict_rp_filter_is_noticed_under_verify_too, WAITS)
{
	check_strict_next_hop("arp verify on eth0");
}
