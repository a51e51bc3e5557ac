// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/*
 * RFC 1433 on one link. t is a stock Linux node.
 *
 *	h 10.1.0.2 ---- r 10.1.0.1, 10.2.0.1 ---- t 10.2.0.2
 */
#include "harness/shared_link.h"

#include <bpf/bpf.h>
#include <netinet/in.h>
#include <signal.h>

#include "state.h"
#include "util/text.h"

#define T "10.2.0.2"
#define HELPER "arp helper 10.2.0.0/24 via 10.1.0.1 on eth0\n"

/* A neighbour that has gone is noticed in seconds, and not in a minute. */
static void hurry(const char *node)
{
	sh(node,
	   "cd /proc/sys/net/ipv4/neigh/eth0; echo 1000 >base_reachable_time_ms; echo 1 >delay_first_probe_time");
}

static const char *helper_field(const char *node, const char *field)
{
	return member(json_of(node, "arp"), text("/helpers/0/%s", field));
}

TEST(directed_arp, a_configured_helper, WAITS)
{
	shared_link_build_three();
	for (int i = 0; i < 3; i++)
		CHECK(pings("h", T) && !goes_straight("h", T, "r"));
	attach("r", "arp router on eth0");
	attach("h", HELPER);
	EVENTUALLY(goes_straight("h", T, "r"));
	CHECK_HAS(sh("h", "ip neigh show " T), mac_of("t", "eth0"));
	CHECK_TEXT(helper_field("h", "mac"), mac_of("r", "eth0"));
	CHECK_TEXT(helper_field("h", "origin"), "config");
	CHECK(total("h", "arp_own_to_helper") && total("r", "arp_to_network"));
	EVENTUALLY(says("h", "arping -fc1 -I eth0 " T " | tr A-F a-f", mac_of("t", "eth0")));
	CHECK_TEXT(sh("h", "floodgate detach; ip route show proto 222; ip neigh show proto 222"),
		   "");
	CHECK(pings("h", T));
}

/* The request is the only frame, since another might wake the peer's queue for it. */
static void check_request_comes_back(const char *hook, const char *target)
{
	static struct wire_frame frame;
	const int link = tap("a", "eth0");

	CONTEXT("set hook %s", hook);
	attach("r", text("set hook %s\narp router on lan", hook));
	build_frame(&frame, &(struct packet){ "10.0.1.2", target, 0, ARP_REQUEST,
					      .mac_to = mac_of("r", "lan") });
	inject(link, &frame);
	EVENTUALLY(take_frame(link, &frame) && summarise(&frame).type == ETH_P_ARP);
}

TEST(directed_arp, a_request_returns_to_a_veth_with_gro_or_with_xdp)
{
	wire("r", "lan", "10.0.1.1/24", "a", "10.0.1.2/24");
	sh("r", "echo 1 >/proc/sys/net/ipv4/ip_forward");
	make_fast("a");
	check_request_comes_back("auto", "10.0.1.7");
	check_request_comes_back("xdp", "10.0.1.8");
	CHECK_TEXT(hook_of("r", "lan"), "tc");
	CHECK_HAS(sh("r", "floodgate status"), "its veth peer has no XDP program");
	pass_through_xdp("a", "eth0");
	sh("r", "floodgate detach");
	CHECK_TEXT(
		member(json_of("r",
			       "explain -e 'set hook xdp' -e 'arp router on lan' -i lan --arp 10.0.1.9"),
		       "/hook"),
		"xdp");
	check_request_comes_back("xdp", "10.0.1.9");
	CHECK_TEXT(hook_of("r", "lan"), "xdp");
}

TEST(directed_arp, a_chain_of_two_helpers)
{
	shared_link_build_three();
	shared_link_add("r2", "10.2.0.3 10.3.0.1");
	shared_link_add("u", "10.3.0.2");
	sh("u", "ip route add default via 10.3.0.1");
	sh("r2", "ip route add default via 10.2.0.1");
	attach("r2", "arp router on eth0");
	attach("r", "arp router on eth0\narp helper 10.3.0.0/24 via 10.2.0.3 on eth0");
	attach("h", "arp helper 10.3.0.0/24 via 10.1.0.1 on eth0");
	EVENTUALLY(goes_straight("h", "10.3.0.2", "r"));
	CHECK_HAS(sh("h", "ip neigh show 10.3.0.2"), mac_of("u", "eth0"));
	CHECK(total("r", "arp_to_helper") && total("r2", "arp_to_network"));
}

TEST(directed_arp, routers_that_name_each_other_fall_silent, WAITS)
{
	shared_link_build_three();
	shared_link_add("r2", "10.1.0.3 10.2.0.3");
	attach("r",
	       "set arp-interval 100s\narp router on eth0\narp helper 10.7.0.0/24 via 10.1.0.3 on eth0");
	attach("r2",
	       "set arp-interval 100s\narp router on eth0\narp helper 10.7.0.0/24 via 10.1.0.1 on eth0");
	attach("h", "arp helper 10.7.0.0/24 via 10.1.0.1 on eth0");
	CHECK(try_sh("h", "arping -c1 -I eth0 10.7.0.7"));
	wait_for_silence();
	CHECK_EQUAL(total("r", "arp_to_helper") + total("r2", "arp_to_helper"), 2);
	CHECK_EQUAL(total("r", "arp_too_soon"), 1);
}

TEST(directed_arp, a_helpers_address_is_kept_current, WAITS)
{
	shared_link_build_three();
	sh("h", "echo 500 >/proc/sys/net/ipv4/neigh/eth0/interval_probe_time_ms");
	hurry("h");
	shared_link_block("r", "h", true);
	run_daemon("h", HELPER);
	CHECK_TEXT(helper_field("h", "state"), "unresolved");
	CHECK_HAS(sh("h", "floodgate status"), "helper 10.1.0.1 on eth0 is unresolved");
	CHECK_TEXT(sh("h", "ip route show proto 222"), "");
	shared_link_block("r", "h", false);
	EVENTUALLY(says("h", "ip route show proto 222", "10.2.0.0/24 dev eth0"));
	sh("r", "ip link set eth0 address 02:00:00:00:00:77");
	EVENTUALLY(!strcmp(helper_field("h", "mac"), "02:00:00:00:00:77"));
}

TEST(directed_arp, a_redirect_teaches_the_helper_and_a_failure_undoes_it, ON_6_1 | ON_6_12 | WAITS)
{
	shared_link_build_three();
	hurry("h");
	attach("r", "arp router on eth0");
	run_daemon("h", "arp host on eth0");
	EVENTUALLY(goes_straight("h", T, "r"));
	CHECK_TEXT(helper_field("h", "origin"), "redirect");
	CHECK_TEXT(helper_field("h", "helper"), "10.1.0.1");
	shared_link_block("h", "t", true);
	shared_link_block("t", "h", true);
	CHECK(!pings("h", T));
	EVENTUALLY(pings("h", T));
}

static void send_redirect(int tap, const char *from, const char *next_hop, bool damaged)
{
	static struct wire_frame frame, about;
	uint8_t message[8 + 28] = { 5, 1 };

	build_frame(&about, &(struct packet){ "10.1.0.2", "10.5.0.5", 1 });
	v4_parse(next_hop, (void *)(message + 4));
	memcpy(message + 8, about.bytes + 14, 28);

	const uint16_t sum = htons(internet_checksum(damaged, message, sizeof(message)));

	memcpy(message + 2, &sum, sizeof(sum));
	build_frame(&frame, &(struct packet){ from, "10.1.0.2", .protocol = IPPROTO_ICMP,
					      .size = sizeof(message), .payload = message,
					      .mac_to = mac_of("h", "eth0"),
					      .mac_from = mac_of("r", "eth0") });
	inject(tap, &frame);
	wait_for_silence();
}

TEST(directed_arp, only_the_first_hops_sound_redirect_is_learnt)
{
	shared_link_build_three();
	run_daemon("h", "arp host on eth0");

	const int router = tap("r", "eth0");

	send_redirect(router, "10.1.0.9", T, false);
	send_redirect(router, "10.1.0.1", T, true);
	send_redirect(router, "10.1.0.1", "224.0.0.1", false);
	CHECK_EQUAL(total("h", "redirect_ignored"), 3);
	send_redirect(router, "10.1.0.1", "10.1.0.7", false);
	CHECK_TEXT(helper_field("h", "helper"), "");
	send_redirect(router, "10.1.0.1", T, false);
	CHECK_TEXT(helper_field("h", "prefix"), T);

	/* The new first hop is foreign, and is a helper by the link address that it sent from. */
	send_redirect(router, T, "10.3.0.3", false);
	CHECK_TEXT(member(json_of("h", "arp"), "/helpers/1/helper"), T);
	CHECK_EQUAL(total("h", "redirect_learnt"), 2);
}

/* r2 is the helper for all of 10.0.0.0/14, and cannot reach t. */
TEST(directed_arp, a_redirects_sender_goes_before_a_configured_helper)
{
	shared_link_build_three();
	shared_link_add("r2", "10.1.0.3 10.3.0.1");
	attach("r", "arp router on eth0");
	attach("r2", "arp router on eth0");
	run_daemon("h", "arp host on eth0\narp helper 10.0.0.0/14 via 10.1.0.3 on eth0");
	send_redirect(tap("r", "eth0"), "10.1.0.1", T, false);
	CHECK_HAS(sh("h", "floodgate arp | tr -s ' '"), T " eth0 10.1.0.1");
	EVENTUALLY(says("h", "ip neigh show " T, mac_of("t", "eth0")));
	CHECK_EQUAL(total("r2", "arp_no_route"), 0);
}

/* The test ages the entry, since five minutes is long to wait. */
TEST(directed_arp, a_learnt_helper_expires, WAITS)
{
	struct fg_learnt learnt = {};
	struct fg_hop_key key;

	shared_link_build_three();
	run_daemon("h", "arp host on eth0");
	send_redirect(tap("r", "eth0"), "10.1.0.1", T, false);

	const int map = map_of("h", FG_MAP_LEARNT);

	REQUIRE(!bpf_map_get_next_key(map, NULL, &key) && !bpf_map_lookup_elem(map, &key, &learnt));
	CHECK_RANGE((learnt.expires_ns - now_ns()) / FG_SEC, 250, 300);
	learnt.expires_ns -= 300 * FG_SEC;
	bpf_map_update_elem(map, &key, &learnt, BPF_EXIST);

	const int64_t directed = total("h", "arp_own_to_helper");

	try_sh("h", "arping -c1 -I eth0 " T);
	CHECK_EQUAL(total("h", "arp_own_to_helper"), directed);
	CHECK_TEXT(helper_field("h", "helper"), "");
}

TEST(directed_arp, the_kernel_limits_its_redirects)
{
	shared_link_build_three();
	attach("r", "arp router on eth0");
	sh("h", "ping -nqf -c 300 " T);
	CHECK_RANGE(
		strtol(sh("h", "nstat -asz IcmpInRedirects | awk 'NR > 1 { print $2 }'"), NULL, 10),
		1, 9);
}

/* The test fails in either direction alone. */
static void check_no_black_hole(const char *config)
{
	shared_link_build_three();
	attach("r", "arp router on eth0");
	shared_link_block("h", "t", true);
	run_daemon("h", config);
	EVENTUALLY(pings("h", T) && pings("h", T) && strstr(log_of("h"), "does not answer"));
	shared_link_block("h", "t", false);
	EVENTUALLY(goes_straight("h", T, "r"));
	shared_link_block("t", "h", true);
	EVENTUALLY(pings("h", T) && !goes_straight("h", T, "r"));
	shared_link_block("t", "h", false);
	EVENTUALLY(goes_straight("h", T, "r"));
}

TEST(directed_arp, verify_holds_redirects_back, SANITIZED | WAITS)
{
	check_no_black_hole("arp host on eth0\narp verify on eth0");
	CHECK(total("h", "redirect_held"));
	CHECK_TEXT(helper_field("h", "state"), "verified");
}

TEST(directed_arp, verify_withdraws_an_added_route, WAITS)
{
	check_no_black_hole(HELPER "arp verify on eth0");
}

/* The router sends no Redirects, which would keep the address under test by themselves. */
TEST(directed_arp, verify_outlives_the_neighbour_entry, WAITS)
{
	shared_link_build_three();
	sh("r", "echo 0 | tee /proc/sys/net/ipv4/conf/*/send_redirects");
	attach("r", "arp router on eth0");
	shared_link_block("h", "t", true);
	run_daemon("h", HELPER "arp verify on eth0");
	EVENTUALLY(pings("h", T) && strstr(log_of("h"), "does not answer"));
	sh("h", "ip neigh del " T " dev eth0");
	shared_link_block("h", "t", false);
	EVENTUALLY(strstr(log_of("h"), "answers again"));
}

TEST(directed_arp, verify_goes_around_a_helper_that_directs_nothing, WAITS)
{
	shared_link_build_three();
	run_daemon("h", HELPER "arp verify on eth0");
	EVENTUALLY(pings("h", T));
	CHECK_HAS(log_of("h"), "does not answer");
}

TEST(directed_arp, verify_passes_a_published_address, WAITS)
{
	shared_link_build_three();
	sh("t", "ip neigh add 10.2.0.1 dev eth0 lladdr %s", mac_of("r", "eth0"));
	sh("t", "nft 'table arp deaf { chain in { type filter hook input priority 0; drop; }; }'");
	sh("r", "ip neigh add " T " dev eth0 lladdr %s", mac_of("t", "eth0"));
	attach("r", "arp router on eth0\narp publish 10.2.0.0/24 on eth0");
	run_daemon("h", HELPER "arp verify on eth0");
	EVENTUALLY(goes_straight("h", T, "r"));
	EVENTUALLY(total("r", "arp_published") >= 4);
	CHECK(!strstr(log_of("h"), "does not answer"));
}

static void redirect_under_verify(int router)
{
	send_redirect(router, "10.1.0.1", T, false);
	EVENTUALLY(says("h", "ip route show proto 222", "10.5.0.5 via " T));
}

TEST(directed_arp, a_held_redirect_lasts_no_longer_than_the_kernels_would)
{
	const char *config = "arp host on eth0\narp verify on eth0";
	struct fg_redirected entry = {};
	__be32 dest;

	shared_link_build_three();
	attach("r", "arp router on eth0");

	const pid_t daemon = run_daemon("h", config);
	const int router = tap("r", "eth0"), map = map_of("h", FG_MAP_REDIRECTED);

	redirect_under_verify(router);
	sh("h", "ip route add 10.5.0.0/24 via 10.1.0.9");
	EVENTUALLY(!says("h", "ip route show proto 222", "10.5.0.5"));
	sh("h", "ip route del 10.5.0.0/24");
	redirect_under_verify(router);
	sh("h", "ip route replace blackhole 10.5.0.5");
	reload("h", daemon, config);
	CHECK_TEXT(sh("h", "ip route show proto 222; ip route del blackhole 10.5.0.5"), "");

	redirect_under_verify(router);
	REQUIRE(!bpf_map_get_next_key(map, NULL, &dest) &&
		!bpf_map_lookup_elem(map, &dest, &entry));
	CHECK_RANGE((entry.expires_ns - now_ns()) / FG_SEC, 250, 300);
	entry.expires_ns -= 300 * FG_SEC;
	bpf_map_update_elem(map, &dest, &entry, BPF_EXIST);
	reload("h", daemon, config);
	EVENTUALLY(!says("h", "ip route show proto 222", "10.5.0.5"));
}

TEST(directed_arp, no_redirect_is_obeyed_that_the_kernel_would_refuse)
{
	const char *config = "arp host on eth0\narp verify on eth0";

	shared_link_build_three();
	attach("r", "arp router on eth0");

	const pid_t daemon = run_daemon("h", config);

	redirect_under_verify(tap("r", "eth0"));
	sh("h", "echo 0 | tee /proc/sys/net/ipv4/conf/*/accept_redirects");
	reload("h", daemon, config);
	CHECK_TEXT(sh("h", "ip route show proto 222"), "");
}

TEST(directed_arp, redirected_routes_go_with_their_helpers)
{
	shared_link_build_three();
	attach("r", "arp router on eth0");

	const pid_t daemon = run_daemon("h", "arp host on eth0");

	EVENTUALLY(goes_straight("h", T, "r"));
	stop(daemon, SIGKILL);
	attach("h", "arp router on eth0");
	CHECK_HAS(sh("h", "ip route get " T), "via 10.1.0.1");
}

TEST(directed_arp, a_neighbour_entry_that_is_not_ours_is_used_as_it_is)
{
	static const char *const kinds[] = { "nud permanent", "nud noarp", "nud stale extern_learn",
					     "nud stale proto zebra" };

	shared_link_build_three();
	for (size_t i = 0; i < ARRAY_SIZE(kinds); i++) {
		const char *show = "ip neigh show nud all 10.1.0.1";
		const char *before =
			text("%s", sh("h", "ip neigh add 10.1.0.1 dev eth0 lladdr %s %s; %s",
				      mac_of("r", "eth0"), kinds[i], show));

		attach("h", HELPER);
		CHECK_TEXT(helper_field("h", "state"), "resolved");
		CHECK_TEXT(sh("h", "floodgate detach; %s; ip neigh del 10.1.0.1 dev eth0", show),
			   before);
	}
}

TEST(directed_arp, a_route_for_one_tos_is_no_rival)
{
	shared_link_build_three();
	sh("h", "ip route add 10.2.0.0/24 tos 0x10 via 10.1.0.1");
	attach("h", HELPER);
	spawn("h", "routes", "ip -4 monitor route");
	EVENTUALLY(*sh(
		"h",
		"ip route add 10.8.0.0/24 dev eth0; ip route del 10.8.0.0/24; cat /run/lab/routes.log"));
	attach("h", HELPER);
	sh("h", "ip route add 10.9.0.0/24 dev eth0");
	EVENTUALLY(strstr(log_of("routes"), "10.9.0.0"));
	CHECK(!strstr(log_of("routes"), "10.2.0.0"));
}

TEST(directed_arp, a_helper_that_does_not_answer_stays_reachable, WAITS)
{
	shared_link_build_three();
	attach("r", "arp router on eth0");
	attach("h", HELPER "arp helper 10.3.0.0/24 via " T " on eth0");
	CHECK_TEXT(member(json_of("h", "arp"), "/helpers/1/state"), "unresolved");
	CHECK(pings("h", T));
}

TEST(directed_arp, status_names_the_sysctls_that_defeat_it)
{
	shared_link_build_three();
	sh("h",
	   "cd /proc/sys/net/ipv4/conf; echo 2 >eth0/arp_ignore; echo 1 >eth0/proxy_arp_pvlan; echo 0 | tee all/accept_redirects eth0/accept_redirects");
	run_daemon("h", "arp host on eth0");
	CHECK_HAS(sh("h", "floodgate status"), "arp_ignore");
	CHECK_HAS(output, "accept_redirects");
	CHECK_HAS(output, "proxy_arp_pvlan");
}

TEST(directed_arp, the_kernels_own_arp_goes_on, WAITS)
{
	shared_link_build_three();
	wire("r", "far", "10.4.0.1/24", "d", "10.4.0.2/24");
	sh("r",
	   "echo 1 >/proc/sys/net/ipv4/conf/eth0/proxy_arp; echo 0 >/proc/sys/net/ipv4/neigh/eth0/proxy_delay");
	attach("r", "arp router on eth0");
	CHECK_EQUAL(try_sh("h", "arping -c2 -I eth0 10.4.0.2 && arping -fc1 -I eth0 10.1.0.1"), 0);
	CHECK_EQUAL(total("r", "arp_other_interface"), 1);
}
