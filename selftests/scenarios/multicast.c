// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* `multicast` with one router, real sockets, and Linux's bridge as the switch. */
#include "harness/iptv.h"

#include <bpf/bpf.h>
#include <netinet/in.h>
#include <signal.h>
#include <unistd.h>

#include "harness/children.h"

static pid_t begin(bool in_xdp, const char *config)
{
	three_lans();
	give_sources("a");
	for (int i = 0; i < LANS && in_xdp; i++)
		make_fast(lan_hosts[i]);
	return run_daemon("r", text("%s%s", in_xdp ? "set hook xdp\n" : "", config));
}

static void force_version(const char *host, int igmp, int mld)
{
	sh(host,
	   "cd /proc/sys/net; echo %d >ipv4/conf/eth0/force_igmp_version; echo %d >ipv6/conf/eth0/force_mld_version",
	   igmp, mld);
}

static void check_join_and_leave(const char *source, const char *group, bool leaves)
{
	const int sender = broadcaster("a", source), iot = tap("b", "eth0"),
		  guest = tap("c", "eth0");

	CHECK_EQUAL(copies_on(sender, group, iot), 0);

	const int tv = viewer("b", group);

	EVENTUALLY(copies(sender, group, tv) == 1);
	send_text(sender, group, STREAM_PORT, "news");
	CHECK_TEXT(receive(tv)->source, source);
	CHECK_EQUAL(last_arrival.ttl, 7);
	CHECK_EQUAL(count_frames(guest, STREAM_PORT), 0);
	change_membership(tv, "b", MCAST_LEAVE_GROUP, group, NULL);
	if (leaves)
		EVENTUALLY(!copies_on(sender, group, iot));
}

static void check_every_version(bool in_xdp)
{
	begin(in_xdp, IPTV_RULE);
	/* Neither the reports nor the streams pass the firewall. */
	sh("r",
	   "nft 'table inet t { chain i { type filter hook input priority 0; policy drop; }; chain f { type filter hook forward priority 0; policy drop; }; chain o { type filter hook output priority 0; policy drop; }; }'");

	const int knobs = map_of("r", FG_MAP_KNOBS);
	uint64_t before, after;

	bpf_map_lookup_elem(knobs, &(uint32_t){ FG_KNOB_SWITCHES }, &before);
	for (int version = 3; version; version--) {
		CONTEXT("version %d", version);
		force_version("b", version, version == 3 ? 2 : 1);
		check_join_and_leave(SOURCE, text("239.1.1.%d", version), version > 1);
		if (version > 1)
			check_join_and_leave(SOURCE6, text("ff15::%d", version), true);
	}
	CHECK(!bpf_map_lookup_elem(knobs, &(uint32_t){ FG_KNOB_SWITCHES }, &after) &&
	      after == before);
	CHECK_TEXT(hook_of("r", "lan"), in_xdp ? "xdp" : "tc");
	CHECK_TEXT(member(json_of("r", "status"), "/warnings"), "[]");
	check_no_child_has_failed();
}

TEST(multicast, a_stream_goes_only_to_members_in_xdp, SANITIZED | ON_6_12)
{
	check_every_version(true);
}

TEST(multicast, a_stream_goes_only_to_members_in_tc, ON_6_1)
{
	check_every_version(false);
}

static void check_source_lists(const char *one, const char *other, const char *group)
{
	const int first = broadcaster("a", one), second = broadcaster("a", other);
	const int iot = tap("b", "eth0"), guest = tap("c", "eth0"), upstream = tap("a", "eth0");
	const int tv = udp_socket("b", strchr(group, ':') ? "::" : "0.0.0.0", STREAM_PORT);

	change_membership(tv, "b", MCAST_JOIN_SOURCE_GROUP, group, one);
	await_igmp(upstream, text("ALLOW %s %s\n", group, one));
	CHECK_EQUAL(copies(first, group, tv), 1);
	CHECK_EQUAL(copies_on(second, group, iot), 0);

	const int radio = viewer("c", group);

	EVENTUALLY(copies(first, group, radio) == 1);
	change_membership(radio, "c", MCAST_BLOCK_SOURCE, group, one);
	EVENTUALLY(!copies_on(first, group, guest));
	CHECK_EQUAL(copies(second, group, radio), 1);
	CHECK_EQUAL(copies(first, group, tv), 1);
	CHECK_EQUAL(copies_on(second, group, iot), 0);
	heard_igmp(upstream);
	change_membership(tv, "b", MCAST_LEAVE_SOURCE_GROUP, group, one);
	await_igmp(upstream, text(" %s %s\n", group, one));
	CHECK_EQUAL(copies_on(first, group, iot), 0);
}

TEST(multicast, each_link_gets_only_its_sources, SANITIZED)
{
	begin(true, IPTV_RULE);
	check_source_lists(SOURCE, OTHER_SOURCE, CHANNEL);
	check_source_lists(SOURCE6, OTHER_SOURCE6, CHANNEL6);
}

/* a sends to a switch that gives r only what r has joined, and o hears all that r gets. */
static pid_t behind_providers_switch(const char *options)
{
	make_snooping_switch(
		"P",
		text("mcast_querier 1 mcast_startup_query_interval 20 mcast_query_interval 100 %s",
		     options));
	plug("a", "eth0", "P", "10.0.1.2/24");
	plug("r", "lan", "P", "10.0.1.1/24");
	give_sources("a");
	wire("r", "iot", "10.0.2.1/24", "b", "10.0.2.2/24");
	wire("r", "guest", "10.0.3.1/24", "c", "10.0.3.2/24");
	sh("switch", "bridge link set dev r-P fastleave on");
	return run_daemon("r", IPTV_RULE "\nset hook tc");
}

static void check_channel_change(const char *options, const char *version)
{
	const pid_t daemon = behind_providers_switch(options);
	const int sender = broadcaster("a", SOURCE), line = tap("r", "lan");

	EVENTUALLY(!copies_on(sender, CHANNEL, line));
	EVENTUALLY(!strcmp(member(json_of("r", "groups"), "/queriers/0/version"), version));

	const int tv = viewer("b", CHANNEL);

	EVENTUALLY(copies(sender, CHANNEL, tv) == 1);
	change_membership(tv, "b", MCAST_LEAVE_GROUP, CHANNEL, NULL);
	change_membership(tv, "b", MCAST_JOIN_GROUP, "239.1.1.2", NULL);
	EVENTUALLY(copies(sender, "239.1.1.2", tv) == 1);
	CHECK_EQUAL(copies_on(sender, CHANNEL, line), 0);
	stop(daemon, SIGTERM);
	CHECK_EQUAL(copies_on(sender, "239.1.1.2", line), 0);
}

TEST(multicast, changing_channels_frees_the_line, SANITIZED)
{
	check_channel_change("", "IGMPv3");
}

TEST(multicast, the_provider_may_speak_only_igmpv2)
{
	check_channel_change("mcast_igmp_version 2", "IGMPv2");
}

/* Its repeat would mend a stream too. */
static void await_repeated_join(int tap, const char *group)
{
	const char *heard = "", *first;

	EVENTUALLY((first = strstr(heard = text("%s%s", heard, heard_igmp(tap)), group)) &&
		   strstr(first + 1, group));
}

/* The switch ends a stream at the first leave, and its next query is far off. */
static void check_beside_routers_program(const char *options, const char *version)
{
	behind_providers_switch(options);

	const int sender = broadcaster("a", SOURCE), line = tap("r", "lan");
	const int probe = udp_socket("r", "0.0.0.0", STREAM_PORT + 1);

	EVENTUALLY(!copies_on(sender, CHANNEL, line));
	EVENTUALLY(!strcmp(member(json_of("r", "groups"), "/queriers/0/version"), version));
	sh("r", "echo 100 | tee /proc/sys/net/ipv4/conf/lan/igmpv?_unsolicited_report_interval");
	heard_igmp(line);
	sh("switch", "ip link set P type bridge mcast_query_interval 12500");
	await_igmp(line, "query");

	const int upstream = tap("switch", "r-P"), tv = viewer("b", CHANNEL);

	await_repeated_join(upstream, CHANNEL);
	join_group(probe, "r", "lan", CHANNEL);
	await_igmp(upstream, CHANNEL);
	close(probe);
	await_igmp(upstream, *options ? "leave " CHANNEL : "TO_IN " CHANNEL);
	EVENTUALLY(copies(sender, CHANNEL, tv) == 1);

	const int recorder = udp_socket("r", "0.0.0.0", STREAM_PORT + 1);

	join_group(recorder, "r", "lan", CHANNEL);
	join_group(recorder, "r", "lan", "239.1.1.2");
	await_repeated_join(upstream, "239.1.1.2");
	change_membership(tv, "b", MCAST_LEAVE_GROUP, CHANNEL, NULL);
	EVENTUALLY(!*join_of("r", "iot", CHANNEL));
	CHECK_EQUAL(copies_on(sender, CHANNEL, line), 1);
	close(recorder);
	EVENTUALLY(!copies_on(sender, CHANNEL, line));
}

TEST(multicast, a_program_on_the_router_and_a_viewer_do_not_stop_each_other, WAITS | ON_6_1)
{
	check_beside_routers_program("", "IGMPv3");
}

TEST(multicast, nor_do_they_in_igmpv2, WAITS)
{
	check_beside_routers_program("mcast_igmp_version 2", "IGMPv2");
}

TEST(multicast, a_provider_that_has_yet_to_ask_is_tried_in_igmpv2, WAITS)
{
	begin(false, IPTV_RULE);

	const int upstream = tap("a", "eth0"), tv = viewer("b", CHANNEL),
		  sender = broadcaster("a", SOURCE);
	const char *heard = "";

	EVENTUALLY(copies(sender, CHANNEL, tv) == 1);
	stream_start_between(sender, tv, CHANNEL);
	join_group(tv, "b", "eth0", "239.1.1.2");
	EVENTUALLY(strstr(heard = text("%s%s", heard, heard_igmp(upstream)), "report2 239.1.1.2"));
	stream_finish();
	CHECK(!strstr(heard, "report2 " CHANNEL));
}

TEST(multicast, the_provider_may_need_the_source)
{
	behind_providers_switch("");

	const int wanted = broadcaster("a", SOURCE), other = broadcaster("a", OTHER_SOURCE);
	const int line = tap("r", "lan"), tv = udp_socket("b", "0.0.0.0", STREAM_PORT);

	EVENTUALLY(!copies_on(wanted, "232.1.1.1", line));
	change_membership(tv, "b", MCAST_JOIN_SOURCE_GROUP, "232.1.1.1", SOURCE);
	EVENTUALLY(copies(wanted, "232.1.1.1", tv) == 1);
	CHECK_EQUAL(copies_on(other, "232.1.1.1", line), 0);
}

/* The switch forgets a group after 1.5 s, so only the answers to its queries keep the stream. */
TEST(multicast, the_upstream_querier_is_answered, WAITS)
{
	behind_providers_switch("mcast_membership_interval 150");

	const int sender = broadcaster("a", SOURCE), tv = viewer("b", CHANNEL),
		  line = tap("r", "lan");

	EVENTUALLY(copies(sender, CHANNEL, tv) == 1);
	heard_igmp(line);
	for (int i = 0; i < 4; i++)
		await_igmp(line, "query3\n");
	CHECK_EQUAL(copies(sender, CHANNEL, tv), 1);
}

static void check_other_loses_nothing(int version)
{
	force_version("b", version, 0);
	force_version("o", version, 0);

	const char *group = text("239.1.1.%d", version);
	const int sender = broadcaster("a", SOURCE), guest = tap("c", "eth0"),
		  own = tap("b", "eth0");
	const int tv = viewer("b", group), radio = viewer("c", group);

	/* RFC 2236 section 3: a host that hears another's report first holds back its own. */
	EVENTUALLY(*join_of("r", "iot", group));

	const int neighbour = viewer("o", group);

	if (version == 2)
		say_igmp("o", "10.0.2.3", text("report2 %s", group));
	EVENTUALLY(copies(sender, group, radio) == 1 &&
		   strstr(join_of("r", "iot", group), "10.0.2.2\",\"10.0.2.3"));
	count_arrivals(tv);
	heard_igmp(own);
	stream_start_between(sender, tv, group);
	change_membership(radio, "c", MCAST_LEAVE_GROUP, group, NULL);
	change_membership(neighbour, "o", MCAST_LEAVE_GROUP, group, NULL);
	EVENTUALLY(!*join_of("r", "guest", group));
	/* A host of version 2 sends no leave unless it was the last to report. */
	if (version == 2)
		say_igmp("o", "10.0.2.3", text("leave %s", group));
	await_igmp(own, text("query3 %s S\n", group));
	EVENTUALLY(!strstr(join_of("r", "iot", group), "10.0.2.3"));
	CHECK(stream_finish() > 0);
	CHECK_EQUAL(copies_on(sender, group, guest), 0);
}

TEST(multicast, one_leaves_and_the_others_lose_nothing, WAITS)
{
	make_switch("B");
	wire("r", "lan", "10.0.1.1/24", "a", "10.0.1.2/24");
	wire("r", "guest", "10.0.3.1/24", "c", "10.0.3.2/24");
	plug("r", "iot", "B", "10.0.2.1/24");
	plug("b", "eth0", "B", "10.0.2.2/24");
	plug("o", "eth0", "B", "10.0.2.3/24");
	give_sources("a");
	run_daemon("r", IPTV_RULE);
	check_other_loses_nothing(3);
	check_other_loses_nothing(2);
}

static void check_only_members_port(const char *source, const char *group)
{
	const int sender = broadcaster("a", source), other = tap("o", "eth0"),
		  tv = viewer("b", group);

	CONTEXT("%s", group);
	EVENTUALLY(copies(sender, group, tv) == 1);
	EVENTUALLY(!copies_on(sender, group, other));
	CHECK_EQUAL(copies(sender, group, tv), 1);
	change_membership(tv, "b", MCAST_LEAVE_GROUP, group, NULL);
	EVENTUALLY(!*join_of("r", "iot", group));
}

static void check_behind_snooping(void)
{
	wire("r", "lan", "10.0.1.1/24", "a", "10.0.1.2/24");
	give_sources("a");
	run_daemon("r", "multicast 239.0.0.0/8,ff15::/16 from lan to iot");
	check_only_members_port(SOURCE, CHANNEL);
	check_only_members_port(SOURCE6, CHANNEL6);
	force_version("b", 2, 1);
	check_only_members_port(SOURCE, "239.1.1.2");
	check_only_members_port(SOURCE6, "ff15::2");
}

TEST(multicast, a_snooping_switch_serves_only_the_members_port, WAITS)
{
	make_snooping_switch("B", "");
	plug("r", "iot", "B", "10.0.2.1/24");
	plug("b", "eth0", "B", "10.0.2.2/24");
	plug("o", "eth0", "B", "10.0.2.3/24");
	check_behind_snooping();
}

TEST(multicast, so_does_a_bridge_on_the_router, WAITS)
{
	wire("r", "port1", NULL, "b", "10.0.2.2/24");
	wire("r", "port2", NULL, "o", "10.0.2.3/24");
	sh("r",
	   "ip link add iot up type bridge; ip addr add 10.0.2.1/24 dev iot; ip link set port1 master iot; ip link set port2 master iot");
	EVENTUALLY(!try_sh("b", "ping -c1 -W1 10.0.2.1"));
	check_behind_snooping();
}

/* Its queries come each second, so a membership that is not renewed ends after 4 s. */
TEST(multicast, a_switchs_querier_stops_no_stream, WAITS)
{
	make_snooping_switch(
		"B",
		"mcast_query_use_ifaddr 1 mcast_startup_query_interval 100 mcast_query_interval 100");
	sh("switch", "ip addr add 10.0.2.1/24 dev B; ip link set B type bridge mcast_querier 1");
	plug("r", "iot", "B", "10.0.2.254/24");
	plug("b", "eth0", "B", "10.0.2.2/24");
	wire("r", "lan", "10.0.1.1/24", "a", "10.0.1.2/24");
	give_sources("a");
	force_version("b", 2, 0);
	run_daemon("r", "multicast 239.0.0.0/8 from lan to iot");
	EVENTUALLY(says("r", "floodgate groups", "IGMPv3   10.0.2.1\n"));

	const int sender = broadcaster("a", SOURCE), own = tap("b", "eth0"),
		  tv = viewer("b", CHANNEL);

	EVENTUALLY(copies(sender, CHANNEL, tv) == 1);
	stream_start_between(sender, tv, CHANNEL);
	for (int i = 0; i < 7; i++)
		await_igmp(own, "query3\n");
	CHECK(stream_finish() > 0);
	CHECK_RANGE(strtol(strstr(join_of("r", "iot", CHANNEL), "expires_seconds") + 17, NULL, 10),
		    0, 5);
}

TEST(multicast, the_joins_follow_the_upstream)
{
	wire("r", "iot", "10.0.2.1/24", "b", "10.0.2.2/24");
	run_daemon("r", "multicast 239.0.0.0/8 from wan to iot");

	const int tv = viewer("b", CHANNEL);

	EVENTUALLY(*join_of("r", "iot", CHANNEL));
	for (int i = 0; i < 2; i++) {
		const char *provider = text("isp%d", i);

		enter(provider);
		sh("r", "ip link add wan type veth peer name eth0 netns %s", provider);
		sh(provider, "ip link set eth0 up");
		give_sources(provider);

		const int upstream = tap(provider, "eth0");

		sh("r", "ip link set wan up");
		await_igmp(upstream, "TO_EX " CHANNEL);
		await_igmp(upstream, "TO_EX " CHANNEL);
		CHECK_EQUAL(copies(broadcaster(provider, SOURCE), CHANNEL, tv), 1);
		sh("r", "ip addr add 192.0.2.%d/24 dev wan", 10 + i);
		await_igmp(upstream, "TO_EX " CHANNEL);
		sh("r", "ip link set wan down; ip link del wan");
	}
}

TEST(multicast, more_links_than_the_kernel_routes, SLOW)
{
	const int links = 250;

	wire("r", "lan", "10.0.1.1/24", "a", "10.0.1.2/24");
	wire("r", "vlast", "10.0.2.1/24", "b", "10.0.2.2/24");
	enter("idle");
	sh("r",
	   "for i in $(seq %d); do echo link add v$i up type veth peer name v$i netns idle; done | ip -batch -",
	   links);
	wire("r", "vlater", "10.0.3.1/24", "c", "10.0.3.2/24");
	run_daemon("r", "multicast 239.0.0.0/8 between lan,v*");

	const int sender = broadcaster("a", "10.0.1.2"), tv = viewer("c", CHANNEL);

	EVENTUALLY(copies(sender, CHANNEL, tv) == 1);
	CHECK_EQUAL(copies_on(sender, CHANNEL, tap("b", "eth0")), 0);
	CHECK_EQUAL(copies(broadcaster("b", "10.0.2.2"), CHANNEL, tv), 1);
}

TEST(multicast, a_container_is_a_host_of_its_link)
{
	three_lans();
	enter("box");
	sh("r", "ip link add link iot name eth0 netns box type macvlan mode bridge");
	sh("box", "ip addr add 10.0.2.7/24 dev eth0; ip link set eth0 up");

	const int sender = broadcaster("a", "10.0.1.2"), tv = viewer("box", CHANNEL);

	/* It has joined already, so it has to hear the query. */
	wait_for_silence();
	run_daemon("r", IPTV_RULE);
	EVENTUALLY(copies(sender, CHANNEL, tv) == 1);
	change_membership(tv, "box", MCAST_LEAVE_GROUP, CHANNEL, NULL);
	EVENTUALLY(!*join_of("r", "iot", CHANNEL));
}

TEST(multicast, a_noisy_host_crowds_out_nobody, SLOW)
{
	static struct wire_frame frame;

	begin(false, IPTV_RULE);

	const int noise = tap("b", "eth0"), sender = broadcaster("a", SOURCE);

	for (int i = 0; i < 20000; i++) {
		build_igmp(&frame, "02:00:00:00:66:66", text("10.0.2.%d", 100 + i % 100),
			   text("report2 239.2.%d.%d", i / 256, i % 256));
		inject(noise, &frame);
		if (i == 10000)
			say_igmp("b", "10.0.2.2", "TO_EX " CHANNEL);
	}
	EVENTUALLY(total("r", "too_many_groups") > 0);
	CHECK(total("r", "too_many_reports") > 0);
	CHECK_EQUAL(copies_on(sender, CHANNEL, noise), 1);
	CHECK_EQUAL(
		json_object_array_length(json_object_object_get(json_of("r", "groups"), "groups")),
		1024 + 1);
	CHECK_HAS(member(json_of("r", "status"), "/warnings"), "and others on iot");
	check_no_child_has_failed();
}

TEST(multicast, its_child_is_confined)
{
	check_is_confined(child_named(begin(false, IPTV_RULE), IGMP_CHILD), 65534);
}
