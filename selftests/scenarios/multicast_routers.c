// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* `multicast` over time, and with more than one router. */
#include "harness/iptv.h"

#include <netinet/in.h>
#include <signal.h>

#include "harness/children.h"

#define ONE_WAY "multicast 239.0.0.0/8 from lan to iot"
#define BOTH_WAYS "multicast 239.0.0.0/8 between lan,iot"

static pid_t start_kept(const char *program, const char *config)
{
	const pid_t daemon =
		spawn("r", "r", "%s run --keep -c %s", program, config_file("r", config));

	EVENTUALLY(strstr(log_of("r"), "ready\n"));
	return daemon;
}

static void await_member(void)
{
	EVENTUALLY(strstr(join_of("r", "iot", CHANNEL), "10.0.2.2"));
}

static void check_no_loss(const char *hook)
{
	const char *config = text("set hook %s\n" IPTV_RULE, hook);

	enter("idle");
	sh("r", "ip link add first up type veth peer name first netns idle");
	three_lans();
	give_sources("a");
	for (int i = 0; i < LANS; i++)
		make_fast(lan_hosts[i]);

	pid_t daemon = start_kept("floodgate", config);
	const int sender = broadcaster("a", SOURCE), tv = viewer("b", CHANNEL),
		  upstream = tap("a", "eth0");

	EVENTUALLY(copies(sender, CHANNEL, tv) == 1);
	stream_start_between(sender, tv, CHANNEL);
	/* Every slot changes, and then the maps grow. */
	reload("r", daemon, text("%s\nrelay wol between first,guest", config));
	reload("r", daemon, text("%s\nrelay wol between lan,guest masquerade", config));
	kill(child_named(daemon, IGMP_CHILD), SIGKILL);
	EVENTUALLY(strstr(log_of("r"), "was ended by signal 9"));
	await_member();
	stop(daemon, SIGTERM);
	stop(start_kept("floodgate", config), SIGKILL);
	daemon = start_kept("floodgate", config);
	await_member();
	stop(daemon, SIGTERM);
	start_kept(built(NEEDS_NEXT_LAYOUT), config);
	use_binary(built(NEEDS_NEXT_LAYOUT));
	await_member();
	CHECK(stream_finish() > 0);
	CHECK(!strstr(heard_igmp(upstream), "TO_IN " CHANNEL));
}

TEST(multicast_routers, reloads_restarts_and_upgrades_lose_nothing_in_xdp, SLOW | NEEDS_NEXT_LAYOUT)
{
	check_no_loss("xdp");
}

TEST(multicast_routers, reloads_restarts_and_upgrades_lose_nothing_in_tc, SLOW | NEEDS_NEXT_LAYOUT)
{
	check_no_loss("tc");
}

TEST(multicast_routers, the_next_daemon_joins_for_a_member_that_has_yet_to_answer)
{
	three_lans();

	const pid_t daemon = start_kept("floodgate", IPTV_RULE);

	say_igmp("b", "10.0.2.2", "TO_EX " CHANNEL);
	await_member();
	stop(daemon, SIGTERM);

	const int upstream = tap("a", "eth0");

	start_kept("floodgate", IPTV_RULE);
	await_igmp(upstream, "TO_EX " CHANNEL);
}

TEST(multicast_routers, without_a_daemon_a_stream_ends_with_its_membership, WAITS)
{
	three_lans();
	sh("r", "ip addr del 10.0.2.1/24 dev iot; ip addr add 10.0.2.254/24 dev iot");

	const pid_t daemon = run_daemon("r", IPTV_RULE);
	const int sender = broadcaster("a", "10.0.1.2"), iot = tap("b", "eth0"),
		  guest = tap("c", "eth0");

	say_igmp("b", "10.0.2.2", "quick");
	say_igmp("b", "10.0.2.3", "TO_EX " CHANNEL);
	say_igmp("c", "10.0.3.2", "TO_EX " CHANNEL);
	EVENTUALLY(copies_on(sender, CHANNEL, guest) == 1);
	stop(daemon, SIGKILL);
	CHECK_EQUAL(copies_on(sender, CHANNEL, iot), 1);
	CHECK_HAS(member(json_of("r", "status"), "/warnings"),
		  "each stream ends with its membership");
	EVENTUALLY(!copies_on(sender, CHANNEL, iot));
	CHECK_EQUAL(copies_on(sender, CHANNEL, guest), 1);
	CHECK(!*join_of("r", "iot", CHANNEL) && *join_of("r", "guest", CHANNEL));
}

TEST(multicast_routers, a_rule_that_goes_takes_its_joins_along)
{
	three_lans();

	const pid_t daemon = run_daemon("r", "relay wol between lan,iot");
	const int sender = broadcaster("a", "10.0.1.2"), tv = viewer("b", CHANNEL),
		  upstream = tap("a", "eth0");

	CHECK(!child_named(daemon, IGMP_CHILD));
	reload("r", daemon, ONE_WAY);
	EVENTUALLY(copies(sender, CHANNEL, tv) == 1);
	reload("r", daemon, "relay wol between lan,iot");
	await_igmp(upstream, "TO_IN " CHANNEL);
	CHECK_EQUAL(copies(sender, CHANNEL, tv), 0);
	CHECK(!child_named(daemon, IGMP_CHILD));
	CHECK_EQUAL(try_sh("r", "floodgate attach -e '" ONE_WAY "'"), 2);
	CHECK_HAS(output, "'multicast' needs a daemon");
}

static bool stands_by(const char *node)
{
	return strstr(member(json_of(node, "groups"), "/queriers"), "\"standby\":true");
}

static void check_two_routers(const char *config)
{
	two_routers();
	give_sources("a");

	const pid_t first = run_daemon("r1", config);

	run_daemon("r2", config);
	EVENTUALLY(stands_by("r2"));
	CHECK(!stands_by("r1"));

	const int sender = broadcaster("a", SOURCE), tv = viewer("b", CHANNEL);
	const int lan = tap("a", "eth0"), iot = tap("b", "eth0");

	EVENTUALLY(*join_of("r1", "iot", CHANNEL) && *join_of("r2", "iot", CHANNEL));
	stream_start_between(sender, tv, CHANNEL);
	EVENTUALLY(total("r2", "already_served") > 3000);
	CHECK_HAS(join_of("r2", "iot", CHANNEL), "\"served\"");
	CHECK(stream_finish() > 0);
	CHECK_EQUAL(count_frames(lan, STREAM_PORT), 0);

	/* Neither takes the other for a member. */
	change_membership(tv, "b", MCAST_LEAVE_GROUP, CHANNEL, NULL);
	EVENTUALLY(!strcmp(member(json_of("r1", "groups"), "/groups"), "[]") &&
		   !strcmp(member(json_of("r2", "groups"), "/groups"), "[]"));
	CHECK_EQUAL(copies_on(sender, CHANNEL, iot), 0);

	change_membership(tv, "b", MCAST_JOIN_GROUP, CHANNEL, NULL);
	EVENTUALLY(copies(sender, CHANNEL, tv) == 1 && *join_of("r2", "iot", CHANNEL));
	stop(first, SIGKILL);
	sh("switch", "ip link set r1-A down; ip link set r1-B down");
	EVENTUALLY(copies(sender, CHANNEL, tv) == 1);
	CHECK(stands_by("r2"));
}

TEST(multicast_routers, a_member_gets_each_packet_once_and_the_second_takes_over, WAITS)
{
	check_two_routers(ONE_WAY);
}

TEST(multicast_routers, also_where_both_forward_both_ways, WAITS)
{
	check_two_routers(BOTH_WAYS " ttl keep");
}

static void check_two_links_on_one_lan(const char *source, const char *group)
{
	const int sender = broadcaster("a", source), tv = viewer("b", group);

	EVENTUALLY(*join_of("r", "iot", group) && *join_of("r", "guest", group));
	EVENTUALLY(copies(sender, group, tv) == 1 &&
		   (strstr(join_of("r", "iot", group), "\"served\"") ||
		    strstr(join_of("r", "guest", group), "\"served\"")));
	if (strchr(group, ':'))
		return;
	stream_start_between(sender, tv, group);
	EVENTUALLY(total("r", "forwarded") > 3000);
	CHECK(stream_finish() > 0);
}

TEST(multicast_routers, two_egresses_on_one_switch_send_each_packet_once, WAITS)
{
	wire("r", "lan", "10.0.1.1/24", "a", "10.0.1.2/24");
	give_sources("a");
	make_switch("B");
	plug("r", "iot", "B", "10.0.2.9/24");
	sh("r",
	   "ip link add guest up type veth peer name second netns switch; ip addr add 10.0.2.1/24 dev guest");
	sh("switch", "ip link set second up master B");
	plug("b", "eth0", "B", "10.0.2.2/24");
	run_daemon("r", IPTV_RULE);
	EVENTUALLY(stands_by("r"));
	check_two_links_on_one_lan(SOURCE, CHANNEL);
	check_two_links_on_one_lan(SOURCE6, CHANNEL6);
}

/* RFC 4605, 3, calls it an upstream loop. The source passes every check, and the TTL ends nothing.
 */
TEST(multicast_routers, routers_that_face_each_other_make_no_loop)
{
	two_routers();
	give_sources("a");
	run_daemon("r1", ONE_WAY " ttl keep");
	run_daemon("r2", "multicast 239.0.0.0/8 from iot to lan ttl keep");

	const int sender = broadcaster("a", SOURCE), tv = viewer("b", CHANNEL);

	EVENTUALLY(*join_of("r1", "iot", CHANNEL) && *join_of("r2", "lan", CHANNEL));
	for (int i = 0; i < 20; i++)
		CHECK_RANGE(copies(sender, CHANNEL, tv), 1, 2);
}

/* The nearer router has the higher address, so it stands by until it sees that the other has
 * nothing. */
TEST(multicast_routers, a_join_crosses_a_chain, WAITS)
{
	wire("r1", "lan", "10.0.1.1/24", "a", "10.0.1.2/24");
	wire("r3", "iot", "10.0.4.1/24", "b", "10.0.4.2/24");
	for (int i = 1; i <= 2; i++) {
		make_switch(text("S%d", i));
		plug(text("r%d", i), "iot", text("S%d", i), text("10.0.%d.2/24", i + 1));
		plug(text("r%d", i + 1), "lan", text("S%d", i), text("10.0.%d.1/24", i + 1));
	}
	for (int i = 1; i <= 3; i++)
		run_daemon(text("r%d", i), BOTH_WAYS);

	const int sender = broadcaster("a", "10.0.1.2"), tv = viewer("b", CHANNEL);

	EVENTUALLY(copies(sender, CHANNEL, tv) == 1);
	stream_start_between(sender, tv, CHANNEL);
	EVENTUALLY(total("r3", "forwarded") > 1000);
	CHECK(stream_finish() > 0);
	change_membership(tv, "b", MCAST_LEAVE_GROUP, CHANNEL, NULL);
	EVENTUALLY(!*join_of("r1", "iot", CHANNEL));
}
