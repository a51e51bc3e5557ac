// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* What the commands say of `multicast`. */
#include "harness/iptv.h"

#include <netinet/in.h>
#include <signal.h>

#define EXPLAIN "floodgate explain -i lan --udp 5000 "

static bool says_of_join(int sender, const char *group, const char *part)
{
	for (int i = 0; sender && i < 20; i++)
		send_text(sender, group, STREAM_PORT, "picture");
	return strstr(join_of("r", "iot", group), part);
}

TEST(multicast_inspection, groups_says_why_a_stream_does_not_come, WAITS | SANITIZED)
{
	three_lans();
	give_sources("a");
	run_daemon("r", IPTV_RULE);

	const int sender = broadcaster("a", SOURCE), tv = viewer("b", CHANNEL),
		  weak = udp_socket("a", SOURCE, 0);

	join_group(tv, "b", "eth0", "239.1.1.2");
	join_group(tv, "b", "eth0", "232.1.1.1");
	EVENTUALLY(says_of_join(0, CHANNEL,
				"the join got no stream: no querier has been heard on lan"));
	CHECK_HAS(sh("r", "floodgate stats --prometheus"),
		  "floodgate_querier_present{interface=\"lan\",family=\"ipv4\"} 0\n");
	CHECK_HAS(output, "floodgate_querier_self{interface=\"iot\",family=\"ipv4\"} 1\n");
	say_igmp("a", "10.0.1.2", "query3");
	EVENTUALLY(says_of_join(0, CHANNEL, "it is joined on lan, which has a querier"));
	EVENTUALLY(says_of_join(0, "232.1.1.1", "a group of that range needs its source"));
	CHECK_HAS(member(json_of("r", "status"), "/notes"), "iot gets nothing of " CHANNEL);
	CHECK_TEXT(member(json_of("r", "status"), "/warnings"), "[]");
	CHECK_HAS(sh("r", "floodgate stats --prometheus"),
		  "floodgate_groups{interface=\"iot\",state=\"no_stream\"} 3\n");

	stream_start_between(sender, tv, CHANNEL);
	EVENTUALLY(says_of_join(0, CHANNEL, "\"flowing\"") && total("r", "forwarded") > 100);

	json_object *join = json_tokener_parse(join_of("r", "iot", CHANNEL));

	stream_finish();
	CHECK_TEXT(member(join, "/members"), "[\"10.0.2.2\"]");
	CHECK_TEXT(member(join, "/sources"), "[]");
	CHECK_RANGE(strtol(member(join, "/expires_seconds"), NULL, 10), 200, 262);
	/* Each has 32 bytes, and the sender pauses for 200 us. */
	CHECK_RANGE(strtol(member(join, "/packets_per_second"), NULL, 10), 1, 5000);
	CHECK_EQUAL(strtol(member(join, "/bits_per_second"), NULL, 10) / 256,
		    strtol(member(join, "/packets_per_second"), NULL, 10));
	json_object_put(join);
	EVENTUALLY(says_of_join(0, CHANNEL, "the stream from " SOURCE " stopped"));

	EVENTUALLY(says_of_join(weak, "239.1.1.2", "ends as ttl_expired"));
	CHECK_HAS(member(json_of("r", "status"), "/warnings"),
		  "'tv' is losing packets from " SOURCE);
	send_text(sender, "239.9.9.9", STREAM_PORT, "picture");
	CHECK_HAS(
		sh("r", "floodgate groups"),
		"nobody has joined them:\ninterface  group      source        port  rate\nlan        239.9.9.9  " SOURCE);
}

TEST(multicast_inspection, groups_blames_no_sender_for_a_stream_that_arrives, WAITS)
{
	three_lans();
	give_sources("a");
	sh("r", "ip link set iot mtu 1280");
	run_daemon("r",
		   "relay udp 5000 group 239.1.1.4 from lan to iot rpf off\n"
		   "multicast 239.0.0.0/8 udp 5000 from lan to iot,guest except " OTHER_SOURCE);

	const int sender = broadcaster("a", SOURCE), other = broadcaster("a", OTHER_SOURCE);
	const int tv = viewer("b", CHANNEL);

	change_membership(tv, "b", MCAST_JOIN_SOURCE_GROUP, "239.1.1.2", "198.51.100.9");
	join_group(tv, "b", "eth0", "239.1.1.3");
	join_group(tv, "b", "eth0", "239.1.1.4");
	join_group(tv, "b", "eth0", "239.1.1.5");
	EVENTUALLY(says_of_join(other, CHANNEL, OTHER_SOURCE ", for port 5000, and no rule"));
	EVENTUALLY((send_text(sender, "239.1.1.3", 1234, "picture"),
		    says_of_join(0, "239.1.1.3", "for port 1234, and no rule")));
	EVENTUALLY(says_of_join(sender, "239.1.1.4", "\"flowing\""));
	EVENTUALLY((send_text(sender, "239.1.1.5", STREAM_PORT, text("%1316s", "")),
		    says_of_join(0, "239.1.1.5", "have 1344 bytes and may not be fragmented")));
	EVENTUALLY(says_of_join(sender, "239.1.1.2", "arrives from " SOURCE ", and no member"));
	sh("b", "ip link set eth0 down");
	EVENTUALLY(says_of_join(sender, CHANNEL, "iot is down"));
}

TEST(multicast_inspection, groups_shows_a_join_that_no_rule_serves, SANITIZED)
{
	three_lans();
	run_daemon("r", IPTV_RULE);
	say_igmp("b", "10.0.2.2", "TO_EX 239.255.255.250; TO_EX 224.0.0.251; TO_EX 233.1.1.1");
	EVENTUALLY(strstr(sh("r", "floodgate groups"), "\niot        233.1.1.1  10.0.2.2\n"));
	CHECK_TEXT(member(json_of("r", "groups"), "/unserved"),
		   "[{\"group\":\"233.1.1.1\",\"interface\":\"iot\",\"member\":\"10.0.2.2\"}]");
	say_igmp("b", "10.0.2.2", "TO_IN 233.1.1.1");
	EVENTUALLY(!strcmp(member(json_of("r", "groups"), "/unserved"), "[]"));
}

TEST(multicast_inspection, explain_and_monitor_go_by_the_members, SANITIZED)
{
	three_lans();
	give_sources("a");
	run_daemon("r", IPTV_RULE);

	const int sender = broadcaster("a", SOURCE);
	const pid_t monitor = spawn("r", "monitor", "floodgate monitor");

	EVENTUALLY((send_text(sender, CHANNEL, STREAM_PORT, "picture"),
		    strstr(log_of("monitor"), "not_joined")));
	CHECK(says("r", EXPLAIN "--from " SOURCE " --to " CHANNEL, "not_joined: no host"));
	CHECK_HAS(output, "members failed");

	const int tv = viewer("b", CHANNEL);

	EVENTUALLY(copies(sender, CHANNEL, tv) == 1);
	EVENTUALLY(strstr(log_of("monitor"), "udp 5000 ttl 8  to iot  [tv]"));
	CHECK_HAS(log_of("monitor"), "igmp_received  10.0.2.2 > 224.0.0.22");
	stop(monitor, SIGINT);
	CHECK(says("r", EXPLAIN "--from " SOURCE " --to " CHANNEL, "egress   iot\n"));
	CHECK(says("r", EXPLAIN "--from " SOURCE " --to " CHANNEL " --ttl 1", "or use 'ttl keep'"));
	CHECK(says("r", EXPLAIN "--from 10.0.3.9 --to " CHANNEL,
		   "10.0.3.9 is on a subnet of guest"));
	CHECK(says("r", EXPLAIN "--from " SOURCE " --to 239.255.255.250",
		   "a prefix leaves out the groups of device discovery"));
}

/* Without a sender it hears a querier in place of a stream. */
static const char *proposed(int sender)
{
	const pid_t discover = spawn(
		"r", "discover", "floodgate discover --passive --for 60 -i lan,iot,guest --json");

	EVENTUALLY(strstr(log_of("discover"), "listening"));
	for (int i = 0; sender && i < 500; i++)
		send_text(sender, "239.7.1.1", STREAM_PORT, "picture");
	if (!sender)
		say_igmp("a", "10.0.1.2", "query2");
	say_igmp("b", "10.0.2.2", "TO_EX " CHANNEL "; TO_EX 239.255.255.250; TO_EX 224.0.0.251");
	wait_for_silence();
	stop(discover, SIGINT);

	json_object *top = json_tokener_parse(strchr(log_of("discover"), '{'));
	const char *rule = member(top, "/rules/0");

	CHECK_TEXT(member(top, "/rules/1"), "");
	json_object_put(top);
	return rule;
}

TEST(multicast_inspection, discover_proposes_a_rule_that_works, SANITIZED)
{
	three_lans();
	give_sources("a");
	CHECK_TEXT(proposed(broadcaster("a", SOURCE)),
		   "multicast 239.7.0.0/16,239.1.0.0/16 from lan to iot");
	CHECK_HAS(proposed(udp_socket("a", SOURCE, 0)), "to iot ttl keep");

	const char *rule = proposed(0);

	CHECK_TEXT(rule, "multicast 239.1.0.0/16 from lan to iot");
	run_daemon("r", rule);

	const int sender = broadcaster("a", SOURCE), tv = viewer("b", CHANNEL);

	EVENTUALLY(copies(sender, CHANNEL, tv) == 1);
}
