// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* Helpers from BGP (RFC 1433, 4.2), and the talk with BIRD. */
#include "harness/bird.h"
#include "harness/hooks.h"

#include <signal.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "util/text.h"

/*
 *	h 10.1.0.2 --BGP-- r 10.1.0.1, 10.2.0.1 ---- t 10.2.0.2 -- 10.3.0.1
 */
static void build_bgp(void)
{
	shared_link_build();
	shared_link_add("h", "10.1.0.2");
	shared_link_add("r", "10.1.0.1 10.2.0.1");
	shared_link_add("t", "10.2.0.2");
	sh("t", "ip addr add 10.3.0.1/24 dev lo; ip route add default via 10.2.0.1");
	sh("r", "ip route add 10.3.0.0/24 via 10.2.0.2");
	attach("r", "arp router on eth0");
	start_bird("h", "bgp-receiver", "");
}

/* One ping that goes straight is no proof: it may have been queued before there was a detour. */
static void await_verified_third_party(void)
{
	EVENTUALLY(says("h", "floodgate arp; ip route", "verified") &&
		   strstr(output, "10.2.0.0/24 dev") &&
		   !strstr(output, "/24 via 10.1.0.1 dev eth0 proto 222"));
}

TEST(bird, a_bgp_third_party_becomes_usable, SANITIZED | WAITS)
{
	build_bgp();

	const pid_t advertiser = start_bird("r", "bgp-advertiser", "");

	EVENTUALLY(says("h", "ip route", "10.3.0.0/24 via 10.2.0.2"));
	CHECK(!pings("h", "10.3.0.1"));
	learn("h", "");
	EVENTUALLY(goes_straight("h", "10.3.0.1", "r"));
	CHECK_HAS(sh("h", "floodgate arp | tr -s ' '"),
		  text("10.2.0.2 eth0 10.1.0.1 %s distance-vector resolved", mac_of("r", "eth0")));
	EVENTUALLY(says("h", "ip route show proto 222", "10.2.0.0/24 dev eth0"));
	stop(advertiser, SIGKILL);
	EVENTUALLY(says("h", "floodgate arp", "No Directed ARP helpers"));
	EVENTUALLY(!*sh("h", "ip route show proto 222"));
}

TEST(bird, a_restart_keeps_the_helpers_until_bird_answers, WAITS)
{
	build_bgp();
	start_bird("r", "bgp-advertiser", "");

	const pid_t first = learn("h", "arp verify on eth0");

	await_verified_third_party();
	spawn("h", "routes", "ip -4 monitor route");
	stop(first, SIGKILL);
	sh("h", "mv /run/lab/h.ctl /run/lab/away.ctl");
	learn("h", "arp verify on eth0");
	EVENTUALLY(says("h", "floodgate status", "cannot be reached"));
	CHECK_HAS(sh("h", "floodgate arp; mv /run/lab/away.ctl /run/lab/h.ctl"), "verified");
	EVENTUALLY(!says("h", "floodgate status", "BIRD"));
	CHECK(goes_straight("h", "10.3.0.1", "r"));
	CHECK_TEXT(log_of("routes"), "");
}

TEST(bird, a_next_hop_that_cannot_be_resolved_is_routed_around, WAITS)
{
	build_bgp();
	sh("r", "floodgate detach");
	start_bird("r", "bgp-advertiser", "");
	learn("h", "");
	EVENTUALLY(pings("h", "10.3.0.1"));
	CHECK(has_route("h", "10.3.0.0/24 via 10.1.0.1"));
	attach("r", "arp router on eth0");
	EVENTUALLY(!has_route("h", "10.3.0.0/24") && goes_straight("h", "10.3.0.1", "r"));
}

TEST(bird, verify_covers_a_bgp_third_party, WAITS)
{
	build_bgp();
	start_bird("r", "bgp-advertiser", "");
	learn("h", "arp verify on eth0");
	await_verified_third_party();
	CHECK(goes_straight("h", "10.3.0.1", "r"));
	shared_link_block("h", "t", true);
	EVENTUALLY(pings("h", "10.3.0.1"));
	CHECK_HAS(sh("h", "floodgate arp"), "failed");
	check_own_network_wins("10.3.0");
	shared_link_block("h", "t", false);
	EVENTUALLY(goes_straight("h", "10.3.0.1", "r"));
}

/* r is a route server: it forwards nothing, and names u, which ignores pings. */
TEST(bird, verify_leaves_a_native_next_hop_in_use, WAITS)
{
	build_bgp();
	shared_link_add("u", "10.1.0.7");
	sh("u",
	   "ip addr add 10.3.0.1/24 dev lo\n"
	   "nft 'table ip quiet { chain in { type filter hook input priority 0; ip daddr 10.1.0.7 drop; }; }'");
	sh("r", "echo 0 >/proc/sys/net/ipv4/ip_forward");
	start_bird("r", "bgp-advertiser", "s/via 10.2.0.2/via 10.1.0.7/");
	EVENTUALLY(pings("h", "10.3.0.1"));
	spawn("h", "routes", "ip -4 monitor route");
	learn("h", "arp verify on eth0");
	EVENTUALLY(has_route("h", "10.2.0.0/24 dev eth0") &&
		   says("h",
			text("bpftool map dump id %s",
			     member(json_of("h", "status"), "/maps/fg_verified")),
			"FG_VERIFIED"));
	CHECK(pings("h", "10.3.0.1"));
	CHECK(!strstr(log_of("routes"), "10.3.0.0"));
	shared_link_block("h", "u", true);
	EVENTUALLY(has_route("h", "10.3.0.0/24 via 10.1.0.1"));
}

/* A second advertiser, r2, names u for the same network. h has BGP in a table of its own. */
TEST(bird, each_next_hop_of_a_multipath_route_in_another_table, WAITS)
{
	static const char both[] =
		"/^protocol device/a ipv4 table peers;\n"
		"s/ipv4 [{]/& table peers;/; s/protocol kernel [{]/& merge paths on;/\n"
		"s/^protocol bgp/template bgp peer/; /neighbor 10/d\n"
		"$a protocol bgp from peer { neighbor 10.1.0.1 as 64512; }\n"
		"$a protocol bgp from peer { neighbor 10.1.0.3 as 64512; }";

	shared_link_build_three();
	shared_link_add("r2", "10.1.0.3 10.4.0.1");
	shared_link_add("u", "10.4.0.2");
	sh("t", "ip addr add 10.3.0.1/24 dev lo");
	sh("u", "ip addr add 10.3.0.1/24 dev lo; ip route add default via 10.4.0.1");
	attach("r", "arp router on eth0");
	attach("r2", "arp router on eth0");
	start_bird("h", "bgp-receiver", both);
	start_bird("r", "bgp-advertiser", "");
	start_bird("r2", "bgp-advertiser", "s/10.1.0.1/10.1.0.3/; s/10.2.0./10.4.0./");

	const pid_t daemon = learn("h", "");

	EVENTUALLY(says("h", "floodgate arp | tr -s ' '", "10.2.0.2 eth0 10.1.0.1") &&
		   strstr(output, "10.4.0.2 eth0 10.1.0.3") &&
		   says("h", "ip route | grep -c nexthop", "2"));
	for (int i = 1; i <= 32; i++)
		CHECK(pings("h", text("10.3.0.%d", i)));
	CHECK_HAS(sh("h", "ip neigh"), mac_of("t", "eth0"));
	CHECK_HAS(sh("h", "ip neigh"), mac_of("u", "eth0"));

	/* The path that still works takes all. */
	shared_link_block("h", "u", true);
	reload("h", daemon, "arp learn bird /run/lab/h.ctl on eth0\narp verify on eth0");
	EVENTUALLY(has_route("h", "10.3.0.0/24 via 10.2.0.2"));
}

TEST(bird, the_operators_choice_stands_over_bgp, WAITS)
{
	static const char *const choices[] = {
		"$a protocol static { ipv4; route 10.2.0.0/24 blackhole; }",
		"$a protocol static { ipv4; route 10.2.0.0/24 via 10.1.0.1; }",
		"s|export all|export where net != 10.2.0.0/24|",
		"s/accept;/dest = RTD_UNREACHABLE; &/",
	};

	build_bgp();
	start_bird("r", "bgp-advertiser", "");
	learn("h", "");
	for (size_t i = 0; i < ARRAY_SIZE(choices); i++) {
		CONTEXT("%s", choices[i]);
		EVENTUALLY(has_route("h", "10.2.0.0/24 dev eth0"));
		reconfigure_bird("h", "bgp-receiver", choices[i]);
		EVENTUALLY(!has_route("h", "10.2.0.0/24"));
		reconfigure_bird("h", "bgp-receiver", "");
	}
	reconfigure_bird("h", "bgp-receiver", "/onlink|ifname|gw =/d");
	EVENTUALLY(says("h", "floodgate status", "BIRD finds its next hop unreachable"));
	reconfigure_bird("h", "bgp-receiver", "/^protocol kernel/,$d");
	EVENTUALLY(says("h", "floodgate status", "no kernel protocol"));
}

TEST(bird, a_hundred_thousand_routes, SLOW)
{
	build_bgp();
	sh("r",
	   "(echo 'protocol static { ipv4;'\n"
	   "awk 'BEGIN { for (i = 0; i < 100000; i++) printf \"route %%d.%%d.%%d.0/24 via 10.2.0.%%d;\\n\", 20 + i / 65536, i / 256 %% 256, i %% 256, 10 + i %% 100 }'\n"
	   "echo '}') >/run/lab/large.conf");
	start_bird("r", "bgp-advertiser", "$r /run/lab/large.conf");

	const pid_t daemon = learn("h", "relay udp 9 between eth0,late");

	EVENTUALLY(says("h", "birdc -s /run/lab/h.ctl show route count", "100002 of 100002"));
	EVENTUALLY(*member(json_of("h", "arp"), "/helpers/101") &&
		   says("h", "ip route get 21.134.159.1", "via 10.2.0.109"));
	wire("h", "late", "10.0.1.1/24", "a", "10.0.1.2/24");
	EVENTUALLY(tc_id_of("h", "late", INGRESS));
	CHECK_RANGE(strtol(sh("h", "awk '/VmHWM/ { print $2 }' /proc/%d/status", daemon), NULL, 10),
		    1, 64000);
}

static int accept_floodgate(int server)
{
	EVENTUALLY(is_readable(server));
	return keep_fd(accept4(server, NULL, NULL, SOCK_CLOEXEC));
}

static void answer(int client, const char *question, const char *reply)
{
	char asked[4096] = "";

	EVENTUALLY(is_readable(client));
	CHECK(read(client, asked, sizeof(asked) - 1) > 0);
	CHECK_HAS(asked, question);
	dprintf(client, "%s", reply);
}

/* BIRD 3 says nothing until it has been through its whole table. */
static void check_a_slow_listing_is_awaited(int client)
{
	dprintf(client, "0001 BIRD 3.1.4 ready.\n");
	answer(client, "show protocols",
	       "1002-bgp1 BGP --- up\n1006-  Channel ipv4\n     Table: t\n"
	       "1002-kernel1 Kernel t up\n1006-  Channel ipv4\n     Table: t\n0000 \n");
	answer(client, "bgp_next_hop != from", "");

	const uint64_t asked = now_ns();

	EVENTUALLY(says("h", "floodgate status", "still listing") && now_ns() > asked + 6000000000);
	dprintf(client,
		"1007-10.3.0.0/24 unicast [bgp1 08:06:54 from 10.1.0.1] * (100)\n \tvia 10.2.0.5 on eth0\n0000 \n");
	answer(client, "bgp_next_hop ~", "0000 \n");
	answer(client, "primary", "0000 \n");
	EVENTUALLY(says("h", "floodgate arp", "10.2.0.5"));
}

TEST(bird, absent_silent_or_strange_stalls_nothing, SLOW | WAITS)
{
	const struct sockaddr_un address = { AF_UNIX, "/run/lab/h.ctl" };

	wire("h", "eth0", "10.1.0.2/24", "r", "10.1.0.1/24");
	unlink(address.sun_path);

	const pid_t daemon = learn("h", "");
	const int server = keep_fd(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0));

	EVENTUALLY(says("h", "floodgate status", "cannot be reached"));
	REQUIRE(!bind(server, (const void *)&address, sizeof(address)) && !listen(server, 1));
	accept_floodgate(server);
	reload("h", daemon, "arp learn bird /run/lab/h.ctl on eth0\narp router on eth0");
	EVENTUALLY(says("h", "floodgate status", "does not answer"));

	const int second = accept_floodgate(server);
	const uint64_t failed_after = now_ns();

	dprintf(second, "HTTP/1.1 400 \033[31m\n");
	EVENTUALLY(says("h", "floodgate status", "unexpected reply: HTTP/1.1 400 \\x1b"));

	/* The second failure in a row earns two seconds of peace. */
	const int client = accept_floodgate(server);

	CHECK_RANGE((now_ns() - failed_after) / 1000000, 2000, INT32_MAX);
	check_a_slow_listing_is_awaited(client);
	shutdown(client, SHUT_RDWR);
	shutdown(server, SHUT_RDWR);
	unlink(address.sun_path);
	for (int restart = 0; restart < 2; restart++) {
		const pid_t bird = start_bird("h", "ospf", "");

		EVENTUALLY(!says("h", "floodgate status", "BIRD"));
		stop(bird, SIGTERM);
		EVENTUALLY(says("h", "floodgate status", "BIRD"));
	}
}
