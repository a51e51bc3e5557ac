// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* XDP's flow cache must never change what happens to a packet. */
#include "harness/rig.h"

#include <netinet/in.h>

#define A "10.0.1.2"
#define ALL "10.255.255.255"
#define G "239.2.3.1"
#define IOT "10.0.2.255"
#define ONES "255.255.255.255"
#define LONG_MEMORY "set record-time 200s\n"

static bool is_left_to_the_cache(const struct wire_frame *frame, int verdict)
{
	rig_watch_cache();
	CHECK_EQUAL(rig_test_run(PROGRAM_XDP, 0, frame, NULL), verdict);
	return rig_cache_has_served();
}

static const struct wire_frame *next_frame(struct packet packet)
{
	static struct wire_frame frame;
	static uint32_t content;

	packet.content = ++content;
	packet.mac_to = packet.traits & TO_ROUTER ? rig_mac(0) : NULL;
	build_frame(&frame, &packet);
	return &frame;
}

/* A copy that comes by another interface or hook must find the record that the cache made. */
TEST(packets_flows, both_hooks_have_one_fingerprint_at_every_length)
{
	static const struct packet packets[] = { { A, G, 1 },
						 { A, ONES, 2 },
						 { A, IOT, 3, TO_ROUTER } };

	rig_build();
	rig_attach(LONG_MEMORY "flood " G
			       " between lan,iot\nrelay udp 2 between lan,iot dedup all\n"
			       "directed udp 3 from lan to iot dedup all");
	for (size_t i = 0; i < ARRAY_SIZE(packets); i++) {
		struct packet packet = packets[i];

		CHECK(!is_left_to_the_cache(next_frame(packet), XDP_REDIRECT));
		for (packet.size = 1; packet.size <= 1472; packet.size += i ? 61 : 1) {
			const struct wire_frame *frame = next_frame(packet);

			CONTEXT("%u bytes to %s", packet.size, packet.to);
			packet.id++;
			CHECK_EQUAL(rig_test_run(PROGRAM_XDP, 0, frame, NULL), XDP_REDIRECT);
			REQUIRE(!strcmp(rig_send(BY_TC_TEST_RUN, 0, frame)->outcomes, "duplicate"));
		}
		CHECK(is_left_to_the_cache(next_frame(packets[i]), XDP_REDIRECT));
	}
}

/* clang-format off */
/* The first row of each table fills the cache. */
TEST(packets_flows, every_check_still_holds, ON_6_1 | ON_6_12 | MAIN_JOB)
{
	rig_build();
	rig_attach(LONG_MEMORY "subnets 10.0.0.0/8 udp 1 between lan,iot,guest dedup off\nflood " G " between lan,iot\n"
		   "relay udp 2 between lan,iot\n"
		   "relay udp 4 between lan,iot source " A "\ndirected udp 5 from lan to iot");
	CHECK_ROWS(
	{ "the first", "lan", { A, ALL, 1 }, "forwarded", ENDS_IN_XDP, "iot guest", 63 },
	{ "the second", "lan", { "10.0.1.3", ALL, 1, PADDED, .ttl = 2, .size = 2 }, "forwarded", ENDS_IN_XDP, "iot guest", 1 },
	{ "with no checksum", "lan", { A, ALL, 1, NO_CHECKSUM }, "forwarded", ENDS_IN_XDP, "iot guest", 63 },
	{ "with options", "lan", { A, ALL, 1, WITH_OPTIONS }, "forwarded", ENDS_IN_XDP, "iot guest", 63 },
	{ "no TTL left", "lan", { A, ALL, 1, .ttl = 1 }, "ttl_expired" },
	{ "by the wrong path", "lan", { "10.0.2.2", ALL, 1 }, "rpf_failed", ENDS_IN_XDP },
	{ "a wrong checksum", "lan", { A, ALL, 1, BAD_IP_CHECKSUM }, "bad_header" },
	{ "cut short", "lan", { A, ALL, 1, CUT_SHORT, .size = 100 }, "bad_header" },
	{ "for another host", "lan", { A, ALL, 1, TO_OTHER_HOST }, "" },
	{ "another port", "lan", { A, ALL, 9 }, "no_rule" },
	{ "another protocol", "lan", { A, ALL, 1, .protocol = IPPROTO_UDPLITE }, "no_rule" },
	{ "a later fragment", "lan", { A, ALL, 1, LAST_FRAGMENT, .id = 9 }, "held" },
	{ "the largest", "lan", { A, ALL, 1, .size = 1372 }, "forwarded", ENDS_IN_XDP, "iot guest", 63 },
	{ "too large for one egress", "lan", { A, ALL, 1, DONT_FRAGMENT, .size = 1373 }, "forwarded too_big", ENDS_IN_TC, "iot", 63 });
	CHECK_ROWS(
	{ "the first", "lan", { A, G, 1 }, "forwarded", ENDS_IN_XDP, "iot", 63 },
	{ "a loopback source", "lan", { "127.0.0.1", G, 1 }, "martian" },
	{ "a broadcast source", "lan", { IOT, G, 1 }, "martian" },
	{ "no source", "lan", { "0.0.0.0", G, 1 }, "link_only" },
	{ "a link-local source", "lan", { "169.254.1.1", G, 1 }, "link_only" },
	{ "our own source", "lan", { "10.0.1.1", G, 1 }, "duplicate", ENDS_IN_XDP },
	{ "new", "lan", { A, G, 1 }, "forwarded", ENDS_IN_XDP, "iot", 63 },
	{ "its copy", "lan", { A, G, 1, .sender = 3 }, "duplicate", ENDS_IN_XDP, .again = true },
	{ "expired", "lan", { A, G, 1, .ttl = 1 }, "ttl_expired" },
	{ "a live copy of that", "lan", { A, G, 1, .sender = 3 }, "forwarded", ENDS_IN_XDP, "iot", 63, true });
	CHECK_ROWS(
	{ "the first", "lan", { A, ONES, 2 }, "forwarded", ENDS_IN_XDP, "iot" },
	{ "new", "lan", { A, ONES, 2 }, "forwarded", ENDS_IN_XDP, "iot" },
	{ "its repeat", "lan", { A, ONES, 2 }, "forwarded", ENDS_IN_XDP, "iot", .again = true },
	{ "its copy", "lan", { A, ONES, 2, .sender = 3 }, "duplicate", ENDS_IN_XDP, .again = true },
	{ "readdressed", "lan", { A, "10.0.1.255", 2 }, "forwarded", ENDS_IN_XDP, "iot=" IOT },
	{ "and again", "lan", { A, "10.0.1.255", 2 }, "forwarded", ENDS_IN_XDP, "iot=" IOT },
	{ "from a listed source", "lan", { A, ONES, 4 }, "forwarded", ENDS_IN_XDP, "iot" },
	{ "from another", "lan", { "10.0.1.3", ONES, 4 }, "no_rule" },
	{ "directed", "lan", { A, IOT, 5, TO_ROUTER }, "forwarded", ENDS_IN_XDP, "iot", 63 },
	{ "in a broadcast frame", "lan", { A, IOT, 5 }, "" });
}

/* Echo records and limits last a moment only, so this is not for an emulated CPU. */
TEST(packets_echoes, the_flow_cache_keeps_echoes_and_limits)
{
	rig_build();
	rig_attach("relay udp 2 between lan,iot\nrelay udp 3 between lan,iot limit 1/s burst 2");
	CHECK_ROWS(
	{ "the first", "lan", { A, ONES, 2 }, "forwarded", ENDS_IN_XDP, "iot" },
	{ "new", "lan", { A, ONES, 2 }, "forwarded", ENDS_IN_XDP, "iot" },
	{ "its echo", "lan", { A, ONES, 2, .id = 1, .sender = 3 }, "duplicate", ENDS_IN_XDP, .again = true },
	{ "its sender's repeat", "lan", { A, ONES, 2, .id = 2 }, "forwarded", ENDS_IN_XDP, "iot", .again = true },
	{ "the burst", "lan", { A, ONES, 3 }, "forwarded", ENDS_IN_XDP, "iot" },
	{ "its end", "lan", { A, ONES, 3 }, "forwarded", ENDS_IN_XDP, "iot" },
	{ "beyond it", "lan", { A, ONES, 3 }, "rate_limited" });
}
/* clang-format on */

static void fill_cache(struct packet packet)
{
	CHECK_EQUAL(rig_test_run(PROGRAM_XDP, 0, next_frame(packet), NULL), XDP_REDIRECT);
	CHECK(is_left_to_the_cache(next_frame(packet), XDP_REDIRECT));
}

static const char *outcomes_of(struct packet packet)
{
	return rig_send(BY_XDP_TEST_RUN, 0, next_frame(packet))->outcomes;
}

TEST(packets_flows, a_change_counts_from_the_next_packet)
{
	const char *rule = "flood " G " between lan,iot rpf strict";
	struct packet packet = { A, G, 1 };

	rig_build();
	rig_attach(rule);
	fill_cache(packet);
	sh("r", "floodgate set retransmit off");
	CHECK_TEXT(outcomes_of(packet), "not_retransmitted");
	sh("r", "floodgate set retransmit on; ip route add " A " dev iot");
	CHECK_TEXT(outcomes_of(packet), "rpf_failed");
	sh("r", "ip route del " A);
	fill_cache(packet);

	/* Two switches bring the same bank back. */
	rig_attach(rule);
	rig_attach(text("%s source 10.9.0.0/16", rule));
	CHECK_TEXT(outcomes_of(packet), "no_rule");
	rig_attach(rule);
	fill_cache(packet);

	packet.traits = OFFLOADED;
	CHECK_EQUAL(rig_test_run(PROGRAM_XDP, 0, next_frame(packet), NULL), XDP_PASS);
	packet.traits = 0;
	udp_socket("r", "0.0.0.0", 1);
	CHECK_TEXT(outcomes_of(packet), "forwarded");
	CHECK_EQUAL(rig_send(BY_XDP_TEST_RUN, 0, next_frame(packet))->fate, PASSES);
}

/* What a later release might add: a flag, a setting, or an option that the match does not show. */
enum addition {
	IFACE_FLAG,
	MATCH_FLAG,
	SETTING,
	RULE_OPTION,
	ADDITIONS
};

static void add_to_the_tables(enum addition addition)
{
	const int plans = datapath_fd(&rig_datapath, FG_MAP_PLANS);
	const int actions = datapath_fd(&rig_datapath, FG_MAP_ACTIONS);
	const uint32_t bank = datapath_bank(&rig_datapath), key = fg_action_key(bank, 0);
	static struct fg_plan plan;
	struct fg_action action;

	REQUIRE(!bpf_map_lookup_elem(plans, &bank, &plan) &&
		!bpf_map_lookup_elem(actions, &key, &action));
	for (size_t i = 0; addition == IFACE_FLAG && i < ARRAY_SIZE(plan.ifaces); i++)
		plan.ifaces[i].flags |= 1U << 31;
	for (size_t i = 0; addition == MATCH_FLAG && i < ARRAY_SIZE(plan.match_cache); i++)
		plan.match_cache[i].match.flags |= 1U << 31;
	if (addition == SETTING)
		plan.settings.firewall_mark = 1;
	if (addition == RULE_OPTION)
		action.rule.policy.masquerade = true;
	plan.serial++;
	REQUIRE(!bpf_map_update_elem(plans, &bank, &plan, BPF_ANY) &&
		!bpf_map_update_elem(actions, &key, &action, BPF_ANY));
}

TEST(packets_flows, what_the_cache_does_not_know_keeps_a_flow_out)
{
	const struct packet packet = { A, G, 1 };

	rig_build();
	for (enum addition addition = 0; addition < ADDITIONS; addition++) {
		CONTEXT("addition %d", addition);
		rig_attach("flood " G " between lan,iot");
		fill_cache(packet);
		add_to_the_tables(addition);
		for (int i = 0; i < 2; i++)
			CHECK(!is_left_to_the_cache(next_frame(packet), XDP_REDIRECT));
	}
}
