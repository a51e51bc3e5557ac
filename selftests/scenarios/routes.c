// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* The daemon follows the routing table change by change, and only if a statement needs it. */
#include "harness/shared_link.h"

#include <bpf/bpf.h>
#include <linux/rtnetlink.h>
#include <signal.h>

#include "state.h"
#include "util/text.h"

#define ARP_RULES "arp router on lan\narp host on lan\nrelay wol between lan,iot"

/* The first route of each prefix, as "PREFIX GATEWAY@IFINDEX...". */
static const char *routes_in_kernel(void)
{
	return sh(
		"r",
		"{ ip -o link; ip -o route; } | awk '/^[0-9]+: / { sub(/[@:].*/, \"\", $2); number[$2] = $1 + 0; next }\n"
		"{ prefix = $1 == \"blackhole\" ? $2 : $1; if (seen[prefix]++) next; hops = \"\"; via = \"0.0.0.0\"\n"
		"  for (i = 1; i < NF; i++) { if ($i == \"via\") via = $(i + 1); if ($i == \"dev\") hops = hops \" \" via \"@\" number[$(i + 1)] }\n"
		"  print prefix hops }' | sort");
}

static const char *routes_in_map(void)
{
	AUTO_CLOSE int map = bpf_map_get_fd_by_id(
		strtoul(member(json_of("r", "status"), "/maps/fg_routes"), NULL, 10));
	FILE *out = fopen("/run/lab/map", "we");
	struct fg_prefix_key key;
	struct fg_route route;

	REQUIRE(out);
	for (void *last = NULL; !bpf_map_get_next_key(map, last, &key); last = &key) {
		/* A lookup finds no prefix that is longer than the key. */
		if (bpf_map_lookup_elem(map, &key, &route))
			continue;
		fprintf(out, "%s/%u", v4_text(key.addr.word[3]).s,
			key.bits - FG_PREFIX_KEY_BITS - FG_V4_OFFSET_BITS);
		for (size_t i = 0; i < FG_MAX_GATEWAYS && route.hop[i].ifindex; i++)
			fprintf(out, " %s@%u", v4_text(route.hop[i].gateway).s,
				route.hop[i].ifindex);
		fputc('\n', out);
	}
	fclose(out);
	return sh("r", "sed 's,/32,,' /run/lab/map | sort");
}

static void check_map_follows(void)
{
	const char *wanted = routes_in_kernel();
	const uint64_t deadline = patience_deadline();

	while (strcmp(routes_in_map(), wanted) != 0 && pause_before(deadline))
		;
	if (!CHECK_TEXT(routes_in_map(), wanted))
		abandon_test();
}

static const char *random_route_change(void)
{
	static const char *const verbs[] = { "add", "append", "prepend", "replace", "del", "del" };
	static const char *const paths[] = {
		"via 10.0.1.7",
		"via 10.0.1.8",
		"via 10.0.2.7",
		"via 10.0.1.7 mtu 1400",
		"via 10.0.1.7 src 10.0.3.1",
		"dev lan",
		"nexthop via 10.0.1.7 nexthop via 10.0.2.7",
		"nhid 1",
	};
	const char *verb = verbs[random_below(ARRAY_SIZE(verbs))];
	const char *prefix = text("20.%u.0.0/%u metric %u", random_below(3), 16 + random_below(2),
				  random_below(2));

	if (!random_below(12))
		return text("route %s blackhole %s", verb, prefix);
	return text("route %s %s %s", verb, prefix, paths[random_below(ARRAY_SIZE(paths))]);
}

TEST(routes, the_copy_equals_the_kernels_table_after_random_changes, SANITIZED | SLOW)
{
	/* Each of these makes the kernel remove routes without an event. */
	static const char *const silent[][2] = {
		{ "ip link set iot down", "ip link set iot up" },
		{ "ip link set guest down", "ip link set guest up" },
		{ "ip addr del 10.0.3.1/24 dev guest", "ip addr add 10.0.3.1/24 dev guest" },
		{ "ip addr del 10.0.2.1/24 dev iot", "ip addr add 10.0.2.1/24 dev iot" },
		{ "ip nexthop del id 1", "true" },
		{ "ip -n b link set eth0 down", "ip -n b link set eth0 up" },
	};

	three_lans();
	run_daemon("r", ARP_RULES);
	random_seed(1);
	for (size_t round = 0; round < 5 * ARRAY_SIZE(silent); round++) {
		const char *batch = "nexthop replace id 1 via 10.0.2.9 dev iot\n";

		CONTEXT("round %zu", round);
		for (int i = 0; i < 25; i++)
			batch = text("%s%s\n", batch, random_route_change());
		try_sh("r", "ip -force -batch - <<END\n%sEND", batch);
		check_map_follows();
		if (round % 5 != 4)
			continue;
		sh("r", "%s", silent[round / 5][0]);
		EVENTUALLY(!strcmp(routes_in_kernel(), routes_in_map()));
		sh("r", "%s", silent[round / 5][1]);
		wait_for_carrier("r", "iot");
	}
}

TEST(routes, of_two_that_differ_only_in_their_mtu_one_stays)
{
	three_lans();
	sh("r",
	   "ip route add 20.0.0.0/8 via 10.0.1.2 mtu 1400; ip route append 20.0.0.0/8 via 10.0.1.2 mtu 1300");
	run_daemon("r", ARP_RULES);
	sh("r",
	   "ip route del 20.0.0.0/8 via 10.0.1.2 mtu 1400; ip route add 30.0.0.0/8 via 10.0.1.2");
	check_map_follows();
}

static void change_routes(const char *verb, int count)
{
	sh("r",
	   "awk 'BEGIN { for (i = 0; i < %d; i++) printf \"route %s 20.%%d.%%d.0/24 via 10.0.1.2\\n\", i / 256, i %% 256 }' | ip -batch -",
	   count, verb);
}

TEST(routes, the_map_grows_and_a_new_daemon_mends_it)
{
	three_lans();

	pid_t daemon = run_daemon("r", ARP_RULES);

	change_routes("add", 5000);
	check_map_follows();
	stop(daemon, SIGKILL);
	change_routes("del", 4000);
	daemon = run_daemon("r", ARP_RULES);
	CHECK_TEXT(routes_in_map(), routes_in_kernel());
	reload("r", daemon, "arp router on lan");
	CHECK_TEXT(routes_in_map(), "");
}

static pid_t run_traced(const char *config)
{
	need_program("strace");

	const pid_t daemon =
		spawn("r", "r", "strace -D -o /run/lab/calls -e trace=sendto floodgate run -c %s",
		      config_file("r", config));

	EVENTUALLY(strstr(log_of("r"), "ready\n"));
	return daemon;
}

static long requests(const char *type)
{
	return strtol(sh("r", "grep -c 'nlmsg_type=%s,' /run/lab/calls || true", type), NULL, 10);
}

TEST(routes, a_change_that_no_plan_depends_on_makes_no_request)
{
	three_lans();
	sh("r", "ip route add 30.0.0.0/8 via 10.0.1.2");
	run_traced(ARP_RULES "\narp helper 10.9.0.0/24 via 10.0.1.2 on lan");
	EVENTUALLY(says("r", "ip route", "10.9.0.0/24 dev lan"));
	check_map_follows();

	const long snapshots = requests("RTM_GETADDR");

	for (int i = 0; i < 10; i++) {
		change_routes(i % 2 ? "del" : "add", 100);
		check_map_follows();
	}
	/* The links that have just come up may still bring a rescan or two. */
	CHECK_RANGE(requests("RTM_GETADDR"), snapshots, snapshots + 4);
	sh("r",
	   "ip link add x type veth peer name y; ip addr add 10.5.0.1/24 dev x\n"
	   "ip link set x up; ip link set y up; ip link set x down; ip link set y down; ip link del x\n"
	   " ip route del 10.9.0.0/24");
	EVENTUALLY(says("r", "ip route", "10.9.0.0/24 dev lan"));
	check_map_follows();
	CHECK_EQUAL(requests("RTM_GETROUTE"), 1);
}

static bool is_subscribed(void)
{
	const char *masks = sh("r", "awk '$2 == 0 { print $4 }' /proc/net/netlink");
	unsigned long groups = 0;

	for (char *rest = (char *)masks; *rest; rest++)
		groups |= strtoul(rest, &rest, 16);
	return groups & (RTMGRP_IPV4_ROUTE | RTMGRP_NEIGH);
}

TEST(routes, without_arp_they_are_neither_followed_nor_dumped)
{
	three_lans();

	const pid_t daemon = run_traced("relay wol between lan,iot");

	reload("r", daemon, "relay mdns between lan,iot");
	CHECK(!is_subscribed());
	CHECK_RANGE(requests("RTM_GETADDR"), 2, 100);
	CHECK_EQUAL(requests("RTM_GETROUTE") + requests("RTM_GETNEIGH"), 0);
	CHECK(!says("r",
		    "strace -e trace=sendto floodgate stats 2>&1 | grep -E 'GETROUTE|GETNEIGH'",
		    "RTM"));

	reload("r", daemon, "arp helper 10.9.0.0/24 via 10.0.1.2 on lan");
	CHECK(is_subscribed());
	EVENTUALLY(says("r", "ip route", "10.9.0.0/24 dev lan"));
	reload("r", daemon, "relay wol between lan,iot");
	CHECK(!is_subscribed());
	CHECK_TEXT(sh("r", "ip route show proto 222; ip neigh show proto 222"), "");
}
