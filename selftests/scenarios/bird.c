// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* Helpers from a real BIRD, configured as in docs/examples. */
#include "harness/hooks.h"
#include "harness/shared_link.h"

#include <signal.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

static pid_t start_bird(const char *node, const char *config)
{
	need_program("bird");
	return spawn(node, text("bird-%s", node), "bird -f -c %s -s /run/lab/%s.ctl", config, node);
}

static pid_t learn(const char *node, const char *more)
{
	return run_daemon(node, text("arp learn bird /run/lab/%s.ctl on eth0\n%s", node, more));
}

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
	start_bird("h", "docs/examples/bird-bgp-receiver.conf");
}

/* Takes the first three numbers of a /24 for which h has learnt a route. */
static void check_own_network_wins(const char *network)
{
	const char *route = text("%s.0/24 via", network);

	CHECK_HAS(sh("h", "ip route show proto 222"), route);
	wire("h", "lan", text("%s.8/24", network), "own", text("%s.9/24", network));
	EVENTUALLY(!says("h", "ip route show proto 222", route));
	CHECK(pings("h", text("%s.9", network)));
	sh("h", "ip link set lan down; ip link del lan");
	EVENTUALLY(says("h", "ip route show proto 222", route));
}

/* One ping that goes straight is no proof: it may have been queued before there was a detour. */
static void await_verified_third_party(void)
{
	EVENTUALLY(says("h", "floodgate arp; ip route", "verified") &&
		   strstr(output, "10.2.0.0/24 dev") &&
		   !strstr(output, "/24 via 10.1.0.1 dev eth0 proto 222"));
}

TEST(bird, a_bgp_third_party_becomes_usable)
{
	build_bgp();

	const pid_t advertiser = start_bird("r", "docs/examples/bird-bgp-advertiser.conf");

	EVENTUALLY(says("h", "ip route", "10.3.0.0/24 via 10.2.0.2"));
	CHECK(!pings("h", "10.3.0.1"));
	learn("h", "");
	EVENTUALLY(goes_straight("h", "10.3.0.1", "r"));
	CHECK_HAS(sh("h", "floodgate arp | tr -s ' '"),
		  text("10.2.0.2 eth0 10.1.0.1 %s distance-vector resolved", mac_of("r", "eth0")));
	EVENTUALLY(says("h", "ip route show proto 222", "10.2.0.0/24 dev eth0"));
	stop(advertiser, SIGKILL);
	EVENTUALLY(says("h", "floodgate arp", "No address has a helper"));
	EVENTUALLY(!*sh("h", "ip route show proto 222"));
}

TEST(bird, a_restart_keeps_the_helpers_until_bird_answers)
{
	build_bgp();
	start_bird("r", "docs/examples/bird-bgp-advertiser.conf");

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

TEST(bird, verify_covers_a_bgp_third_party)
{
	build_bgp();
	start_bird("r", "docs/examples/bird-bgp-advertiser.conf");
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

TEST(bird, a_hundred_thousand_routes)
{
	build_bgp();
	sh("r",
	   "(cat docs/examples/bird-bgp-advertiser.conf; echo 'protocol static { ipv4;'\n"
	   "awk 'BEGIN { for (i = 0; i < 100000; i++) printf \"route %%d.%%d.%%d.0/24 via 10.2.0.%%d;\\n\", 20 + i / 65536, i / 256 %% 256, i %% 256, 10 + i %% 100 }'\n"
	   "echo '}') >/run/lab/large.conf");
	start_bird("r", "/run/lab/large.conf");

	const pid_t daemon = learn("h", "relay udp 9 between eth0,late");

	EVENTUALLY(says("h", "birdc -s /run/lab/h.ctl show route count", "100002 of 100002"));
	EVENTUALLY(*member(json_of("h", "arp"), "/helpers/101") &&
		   says("h", "ip route get 21.134.159.1", "via 10.2.0.109"));
	wire("h", "late", "10.0.1.1/24", "a", "10.0.1.2/24");
	EVENTUALLY(tc_id_of("h", "late", INGRESS));
	CHECK_RANGE(strtol(sh("h", "awk '/VmHWM/ { print $2 }' /proc/%d/status", daemon), NULL, 10),
		    1, 64000);
}

/*
 *	h 10.1.0.2 -- r 10.1.0.1, 10.2.0.1 -- r2 10.2.0.3, 10.3.0.1 -- t 10.3.0.2 -- 10.4.0.1
 */
TEST(bird, ospf_shortcuts_through_two_helpers)
{
	static const char *const nodes[][2] = { { "h", "10.1.0.2" },
						{ "r", "10.1.0.1 10.2.0.1" },
						{ "r2", "10.2.0.3 10.3.0.1" },
						{ "t", "10.3.0.2" } };
	pid_t birds[4], daemons[4];

	shared_link_build();
	wire("t", "stub0", "10.4.0.1/24", "d", "10.4.0.2/24");
	for (size_t i = 0; i < ARRAY_SIZE(nodes); i++) {
		shared_link_add(nodes[i][0], nodes[i][1]);
		sh(nodes[i][0],
		   "cd /proc/sys/net/ipv4; echo 1 >ip_forward; echo 0 | tee conf/*/send_redirects");
		birds[i] = start_bird(nodes[i][0], "docs/examples/bird-ospf.conf");
	}
	EVENTUALLY(pings("h", "10.4.0.2"));
	CHECK(!goes_straight("h", "10.4.0.2", "r"));
	for (size_t i = 0; i < 3; i++)
		daemons[i] = learn(nodes[i][0], "arp router on eth0");
	EVENTUALLY(goes_straight("h", "10.2.0.3", "r"));
	EVENTUALLY(goes_straight("h", "10.4.0.2", "r") && goes_straight("h", "10.4.0.2", "r2"));
	CHECK_HAS(sh("h", "ip route show proto 222"), "10.4.0.0/24 via 10.3.0.2 dev eth0");
	CHECK_HAS(sh("h", "floodgate arp"), "link-state");
	check_own_network_wins("10.4.0");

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

static int accept_floodgate(int server)
{
	EVENTUALLY(is_readable(server));
	return keep_fd(accept4(server, NULL, NULL, SOCK_CLOEXEC));
}

TEST(bird, absent_silent_or_strange_stalls_nothing)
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
	dprintf(accept_floodgate(server), "HTTP/1.1 400 \033[31m\n");
	EVENTUALLY(says("h", "floodgate status", "unexpected: HTTP/1.1 400 \\x1b"));
	shutdown(server, SHUT_RDWR);
	unlink(address.sun_path);
	for (int restart = 0; restart < 2; restart++) {
		const pid_t bird = start_bird("h", "docs/examples/bird-ospf.conf");

		EVENTUALLY(!says("h", "floodgate status", "BIRD"));
		stop(bird, SIGTERM);
		EVENTUALLY(says("h", "floodgate status", "BIRD"));
	}
}
