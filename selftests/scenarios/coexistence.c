// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* Other software on the same interface. */
#include "harness/hooks.h"
#include "harness/stream.h"

#define RULE "relay udp 9 between lan,iot\n"

/* As sqm-scripts does it, with another qdisc on the ifb. */
#define SQM_IFB \
	"ip link add ifb4lan up type ifb; tc qdisc add dev ifb4lan root tbf rate 1gbit burst 1m limit 1m\n"
#define SQM_FILTER \
	"protocol all prio 10 u32 match u32 0 0 action mirred egress redirect dev ifb4lan"
#define SQM \
	SQM_IFB "tc qdisc add dev lan handle ffff: ingress; tc filter add dev lan parent ffff: " SQM_FILTER

#define SHOW_TC "tc qdisc show; tc filter show dev lan ingress | grep -o 'pref.*'"

static void check_crosses(const char *dest)
{
	const int b = udp_socket("b", "0.0.0.0", 9);

	send_from("a", dest, 9, "across");
	CHECK_ONLY(b, "across");
}

static void check_no_warning(void)
{
	CHECK_HAS(member(json_of("r", "status"), "/warnings/0"), "no daemon");
}

static long shaped_bytes(void)
{
	return strtol(sh("r", "tc -s qdisc show dev ifb4lan | awk '/Sent/ { print $2 }'"), NULL,
		      10);
}

/* The router's own copy of a broadcast is shaped too, and is not forwarded again when it returns.
 */
static void check_forwards_and_shapes(void)
{
	const int own = udp_socket("r", "0.0.0.0", 9);
	const long before = shaped_bytes();

	check_crosses("10.0.1.255");
	CHECK_ONLY(own, "across");
	CHECK_EQUAL(total("r", "duplicate"), 0);
	sh("a", "ping -c1 -s1400 -W30 10.0.2.2");
	CHECK(shaped_bytes() > before + 1400);
}

TEST(coexistence, sqm_was_there_first, ON_6_1)
{
	three_lans();
	sh("r", SQM);

	const char *before = sh("r", SHOW_TC);

	attach("r", RULE);
	check_forwards_and_shapes();
	CHECK(!says("r", "floodgate status", "runs before") &&
	      !strstr(output, "use a clsact qdisc"));
	CHECK_TEXT(sh("r", "floodgate detach; " SHOW_TC), before);
}

TEST(coexistence, sqm_comes_second, ON_6_1)
{
	three_lans();
	attach("r", RULE);
	if (kernel_is_oldest()) {
		CHECK(says("r", "floodgate status", "start SQM before floodgate"));
		sh("r", "floodgate detach; " SQM);
		attach("r", RULE);
	} else {
		CHECK(!says("r", SQM "; floodgate status", "qdisc"));
	}
	check_forwards_and_shapes();
}

TEST(coexistence, a_filter_that_comes_later_is_overtaken, ON_6_1)
{
	const char *config = RULE "directed udp 5000 from lan to iot dedup off local always";

	three_lans();
	attach("r", config);
	sh("r", SQM_IFB
	   "tc qdisc replace dev lan clsact; tc filter add dev lan ingress protocol all prio 10 u32 match ip dport 9 0xffff action mirred egress redirect dev ifb4lan");
	CHECK_EQUAL(says("r", "floodgate status", "priority 10 runs before floodgate"),
		    kernel_is_oldest());
	stream_start_to("10.0.2.255");
	attach("r", config);
	stream_finish();
	check_crosses("10.0.1.255");
	check_no_warning();
	CHECK(!says("r", "floodgate detach; tc filter show dev lan ingress", "floodgate"));
	CHECK_HAS(output, "ifb4lan");
}

TEST(coexistence, another_tcx_program_comes_after_ours_or_is_named)
{
	if (kernel_is_oldest())
		skip_test("this kernel has no tcx");
	three_lans();
	accept_all_in_tcx("r", "lan", INGRESS);

	const char *before = program_ids("r");

	attach("r", RULE);
	check_crosses("10.0.1.255");
	check_no_warning();
	CHECK_TEXT((sh("r", "floodgate detach"), program_ids("r")), before);

	attach("r", RULE);
	accept_all_in_tcx("r", "lan", INGRESS);
	CHECK(says("r", "floodgate status", "the tcx program 'accept_all'"));
	sh("r", "floodgate detach");
	attach("r", RULE);
	check_crosses("10.0.1.255");
}

/* No one on the bridge has joined the group. A querier takes effect after its response interval. */
#define SNOOPING "mcast_snooping 1 mcast_query_response_interval 1"
#define GROUP_RULE "relay udp 9 group 239.1.0.0/16 between %s,iot"

/* `show` prints the value of mcast_router, which the kernel sets to 1. */
static void check_snooping(const char *link, const char *show)
{
	const int a = udp_socket("a", "0.0.0.0", 0), b = member_socket("b", "239.1.2.3", 9),
		  own = tap("r", link);

	sh("r", "ip link set lan type bridge mcast_querier 1");
	EVENTUALLY((send_text(a, "239.1.2.3", 9, "snooped?"), !count_frames(own, 9)));
	attach("r", text(GROUP_RULE, link));
	CHECK_HAS(output, "now has mcast_router 2");
	send_text(a, "239.1.2.3", 9, "heard");
	CHECK_ONLY(b, "heard");
	CHECK_HAS(sh("r", "%s", show), "mcast_router 2");
	CHECK_HAS(sh("r", "floodgate detach; %s", show), "mcast_router 1");
}

TEST(coexistence, groups_cross_from_a_snooping_bridge, ON_6_12 | WAITS)
{
	three_lans();
	bridge_lan(SNOOPING);
	check_snooping("lan", "ip -d link show lan");

	sh("r", "ip link set lan type bridge mcast_router 0");
	attach("r", text(GROUP_RULE, "lan"));
	CHECK_HAS(sh("r", "floodgate detach; ip -d link show lan"), "mcast_router 0");
}

TEST(coexistence, groups_cross_from_a_vlan_of_a_snooping_bridge, ON_6_12 | GUEST_ONLY)
{
	need_link_type("vlan");
	three_lans();
	bridge_lan("vlan_filtering 1 " SNOOPING);
	sh("r",
	   "bridge vlan add dev port vid 10 pvid untagged; bridge vlan add dev lan vid 10 self; ip addr flush dev lan\n"
	   "ip link add lan.10 link lan up type vlan id 10; ip addr add 10.0.1.1/24 dev lan.10");
	check_snooping("lan.10", "ip -d link show lan");
	sh("r", "ip link set lan type bridge mcast_vlan_snooping 1\n"
		"bridge vlan global set dev lan vid 10 " SNOOPING
		"; bridge vlan global set dev lan vid 10 mcast_querier 1");
	check_snooping("lan.10", "bridge -d vlan show dev lan vid 10");
}

/* The ipvlan is made in its namespace, so that r never has it in any list. */
TEST(coexistence, an_ipvlan_hears_what_it_heard, ON_6_12 | GUEST_ONLY)
{
	need_link_type("ipvlan");
	three_lans();
	make_fast("a");
	make_fast("b");
	enter("box");
	run_daemon("r", RULE "relay udp 9 group 239.0.0.1 between lan,iot");
	/* That group has the same MAC as the one by which an ipvlan is found. */
	CHECK(!says("r", "floodgate status", "or ipvlan"));
	sh("r", "ip link add eth0 link lan netns box type ipvlan mode l2");
	sh("box", "ip addr add 10.0.1.3/24 dev eth0; ip link set eth0 up");
	CHECK(says("r", "floodgate status", "parent of a VLAN, macvlan or ipvlan"));

	const int a = udp_socket("a", "0.0.0.0", 0), box = member_socket("box", "239.0.0.1", 9),
		  b = member_socket("b", "239.0.0.1", 9);

	EVENTUALLY((send_text(a, "10.0.1.255", 9, "ready?"), count_arrivals(box)));
	count_arrivals(b);
	for (int i = 0; i < 2; i++) {
		send_text(a, i ? "239.0.0.1" : "10.0.1.255", 9, "both");
		CHECK_ONLY(box, "both");
		CHECK_ONLY(b, "both");
	}
}

/* As keepalived's use_vmac has it. The link itself has an address of the same subnet, or none. */
static void move_gateway(const char *link, int subnet, const char *mac, bool keep_address)
{
	sh("r",
	   "ip -4 addr flush dev %s; ip link add vrrp%d link %s address %s up type macvlan mode private\n"
	   "cd /proc/sys/net/ipv4/conf; echo 1 >%s/arp_ignore; echo 1 >vrrp%d/arp_ignore; ip addr add 10.0.%d.1/24 dev vrrp%d",
	   link, subnet, link, mac, link, subnet, subnet, subnet);
	if (keep_address)
		sh("r", "ip addr add 10.0.%d.251/24 dev %s", subnet, link);
}

static void check_through_gateway(const char *mac)
{
	const int own = udp_socket("r", "0.0.0.0", 9);

	attach("r", RULE "directed wol from lan to iot");
	check_crosses("10.0.2.255");
	CHECK_HAS(sh("a", "ip neigh show 10.0.1.1"), mac);
	CHECK_ONLY(own, "across");
	check_crosses("10.0.1.255");
	CHECK_EQUAL(total("r", "forwarded"), 2);
	for (int subnet = 1; subnet <= 2; subnet++)
		CHECK_TEXT(
			member(json_of("r",
				       text("explain -i lan --from 10.0.1.2 --to 10.0.%d.255 --udp 9",
					    subnet)),
			       "/rule"),
			subnet == 1 ? "relay udp 9 between lan,iot"
				    : "directed wol from lan to iot");
	CHECK(says("r", "floodgate explain -i vrrp1 --from 10.0.1.2 --to 10.0.2.255 --udp 9",
		   "gateway address of lan"));
}

TEST(coexistence, the_gateways_are_on_vrrp_macvlans)
{
	three_lans();
	move_gateway("lan", 1, "00:00:5e:00:01:01", false);
	move_gateway("iot", 2, "00:00:5e:00:01:02", false);
	check_through_gateway("00:00:5e:00:01:01");
	CHECK(says(
		"r",
		"cd /proc/sys/net/ipv4/conf; echo 1 | tee all/bc_forwarding vrrp1/bc_forwarding; echo 0 >lan/bc_forwarding; floodgate",
		"bc_forwarding is on for vrrp1"));
}

TEST(coexistence, only_the_router_that_has_the_address_forwards, SLOW)
{
	const char *mac = "02:00:00:00:00:99";

	three_lans();
	move_gateway("lan", 1, mac, true);
	check_through_gateway(mac);
	sh("a", "ip neigh replace 10.0.1.1 lladdr %s dev eth0", mac);
	sh("r", "ip addr flush dev vrrp1; floodgate attach -c /run/lab/r.conf");

	const int b = udp_socket("b", "0.0.0.0", 9);

	send_from("a", "10.0.2.255", 9, "for the other router");
	CHECK_EQUAL(count_arrivals(b), 0);
}
