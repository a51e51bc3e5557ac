// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* The datapath's part of `multicast`, with memberships that are written by hand. */
#include "harness/rig.h"

#include <net/if.h>

#include "datapath/members.h"
#include "harness/clock.h"
#include "util/text.h"

#define FAR "198.51.100.7"
#define FAR2 "198.51.100.8"
#define G "239.1.1.1"
#define BOTH "239.1.1.2"
#define RULE "multicast 239.0.0.0/8,ff15::/16 from wan to lan,iot"

static void write_member(const struct datapath *datapath, const char *link, const char *group,
			 const char *source, uint64_t until)
{
	struct member_entry entry = { .until_ns = until };

	enter("r");
	entry.key.ifindex = if_nametoindex(link);
	CHECK(addr_parse(group, &entry.key.group) &&
	      (!source || addr_parse(source, &entry.key.source)) && member_write(datapath, &entry));
}

static void join(const char *link, const char *group)
{
	write_member(&rig_datapath, link, group, NULL, NEVER);
}

static int xdp_verdict(const char *in, const struct packet *packet)
{
	static struct wire_frame frame;

	build_frame(&frame, packet);
	enter("r");
	return rig_test_run(PROGRAM_XDP, rig_link(in), &frame, NULL);
}

/* A daemon makes the devmaps for lan, and for lan with iot, and then is out of the way. */
static void begin(const char *config)
{
	rig_build();

	const pid_t daemon = run_daemon("r", text("set hook xdp\n%s", config));

	rig_open();
	join("lan", G);
	join("lan", BOTH);
	join("iot", BOTH);
	EVENTUALLY(xdp_verdict("wan", &(struct packet){ "192.0.2.9", G, 1 }) == XDP_REDIRECT);
	EVENTUALLY(xdp_verdict("wan", &(struct packet){ "192.0.2.9", BOTH, 1 }) == XDP_REDIRECT);
	rig_kill_daemon(daemon);
}

/* clang-format off */
TEST(packets_multicast, it_goes_to_the_links_with_members, ON_6_1)
{
	begin(RULE);
	join("lan", "ff15::1");
	join("iot", "239.1.1.3");
	join("guest", "239.1.1.4");
	join("lan", "239.255.255.250");
	write_member(&rig_datapath, "lan", "239.1.1.5", NULL, now_ns() - FG_SEC);
	CHECK_ROWS(
	{ "one member", "wan", { FAR, G, 1 }, "forwarded", ENDS_IN_XDP, "lan", 63 },
	{ "the next packet", "wan", { FAR, G, 1, .size = 1316 }, "forwarded", ENDS_IN_XDP, "lan", 63 },
	{ "a repeat", "wan", { FAR, G, 1, .size = 1316 }, "forwarded", ENDS_IN_XDP, "lan", 63, .again = true },
	{ "its TTL runs out", "wan", { FAR, G, 1, .ttl = 1 }, "ttl_expired" },
	{ "its checksum is left to offload", "wan", { FAR, G, 1, OFFLOADED }, "forwarded", ENDS_IN_TC, "lan", 63 },
	{ "its header is damaged", "wan", { FAR, G, 1, BAD_IP_CHECKSUM }, "bad_header" },
	{ "it is cut short", "wan", { FAR, G, 1, CUT_SHORT }, "bad_header" },
	{ "it is another host's", "wan", { FAR, G, 1, TO_OTHER_HOST }, "" },
	{ "it comes in a unicast frame", "wan", { FAR, G, 1, TO_ROUTER }, "forwarded", ENDS_IN_XDP, "lan", 63 },
	{ "two members", "wan", { FAR, BOTH, 1 }, "forwarded", ENDS_IN_XDP, "lan iot", 63 },
	{ "IPv6", "wan", { "2001:db8::7", "ff15::1", 1 }, "forwarded", ENDS_IN_XDP, "lan", 63 },
	{ "its next packet", "wan", { "2001:db8::7", "ff15::1", 1, .size = 1316 }, "forwarded", ENDS_IN_XDP, "lan", 63 },
	{ "one that is cut short", "wan", { "2001:db8::7", "ff15::1", 1, CUT_SHORT }, "bad_header" },
	{ "one with no hop left", "wan", { "2001:db8::7", "ff15::1", 1, .ttl = 1 }, "ttl_expired" },
	{ "another protocol", "wan", { FAR, G, .protocol = 253 }, "forwarded", PASSES, "lan", 63 },
	{ "no devmap yet", "wan", { FAR, "239.1.1.3", 1 }, "forwarded", ENDS_IN_TC, "iot", 63 },
	{ "no member", "wan", { FAR, "239.1.1.9", 1 }, "not_joined" },
	{ "no member, and so no loss", "wan", { "10.0.2.9", "239.1.1.9", 1, .ttl = 1 }, "not_joined" },
	{ "a member that no rule sends to", "wan", { FAR, "239.1.1.4", 1 }, "not_joined" },
	{ "a membership that has expired", "wan", { FAR, "239.1.1.5", 1 }, "not_joined" },
	{ "device discovery", "wan", { FAR, "239.255.255.250", 1900 }, "" },
	{ "a source of another link", "wan", { "10.0.2.9", G, 1 }, "rpf_failed" },
	{ "the same in IPv6", "wan", { "fd00:2::9", "ff15::1", 1 }, "rpf_failed" },
	{ "a source of a link that no rule names", "wan", { "10.0.3.9", G, 1 }, "rpf_failed" },
	{ "the router's own address", "wan", { "192.0.2.1", G, 1 }, "martian" },
	{ "a link-local source", "wan", { "169.254.1.1", G, 1 }, "link_only" },
	{ "the other way", "iot", { "10.0.2.9", G, 1 }, "no_rule" });
}

TEST(packets_multicast, source_lists)
{
	begin(RULE);
	write_member(&rig_datapath, "iot", BOTH, FAR2, 0);
	write_member(&rig_datapath, "lan", "239.1.1.3", NULL, 0);
	write_member(&rig_datapath, "lan", "239.1.1.3", FAR, NEVER);
	CHECK_ROWS(
	{ "a source that is not excluded", "wan", { FAR, BOTH, 1 }, "forwarded", ENDS_IN_XDP, "lan iot", 63 },
	{ "one that a link excludes", "wan", { FAR2, BOTH, 1 }, "forwarded", ENDS_IN_XDP, "lan", 63 },
	{ "one that is included", "wan", { FAR, "239.1.1.3", 1 }, "forwarded", ENDS_IN_XDP, "lan", 63 },
	{ "one that is not", "wan", { FAR2, "239.1.1.3", 1 }, "not_joined" });
}

TEST(packets_multicast, options)
{
	begin("multicast 239.0.0.0/8 udp 1 from wan to lan,iot except " FAR2 " ttl keep\n"
	      "multicast 239.0.0.0/8 udp 2 from wan to lan rpf off ttl 9 limit 1/s burst 2\n"
	      "multicast 239.0.0.0/8 udp 3 from wan,iot to lan rpf strict\n"
	      "multicast 239.0.0.0/8 udp 4 from wan to lan local always\n"
	      "multicast 239.0.0.0/8 udp 5 from wan to lan\nmulticast 239.0.0.0/8 udp 5-6 from wan to iot\n"
	      "relay udp 6 group " G " from wan to guest");
	CHECK_ROWS(
	{ "ttl keep", "wan", { FAR, G, 1, .ttl = 1 }, "forwarded", ENDS_IN_XDP, "lan" },
	{ "except", "wan", { FAR2, G, 1 }, "no_rule" },
	{ "another port", "wan", { FAR, G, 9 }, "no_rule" },
	{ "a member of another rule's link", "wan", { "10.0.3.9", BOTH, 2 }, "forwarded", ENDS_IN_XDP, "lan", 9 },
	{ "within the limit", "wan", { "10.0.3.9", BOTH, 2 }, "forwarded", ENDS_IN_XDP, "lan", 9 },
	{ "beyond it", "wan", { "10.0.3.9", BOTH, 2 }, "rate_limited" },
	{ "rpf strict", "wan", { FAR, G, 3 }, "forwarded", ENDS_IN_XDP, "lan", 63 },
	{ "rpf strict, by another link", "iot", { FAR2, G, 3 }, "rpf_failed" },
	{ "local always", "wan", { FAR, G, 4 }, "forwarded", PASSES, "lan", 63 },
	{ "two rules", "wan", { FAR, BOTH, 5 }, "forwarded also_forwarded", ENDS_IN_XDP, "lan iot", 63 },
	{ "two rules, and one has members", "wan", { FAR, G, 5 }, "forwarded not_joined", ENDS_IN_XDP, "lan", 63 },
	{ "two rules, and neither has", "wan", { FAR, "239.1.1.9", 5 }, "not_joined not_joined" },
	{ "a relay needs none", "wan", { FAR, G, 6 }, "forwarded not_joined", ENDS_IN_TC, "guest" });
}
/* clang-format on */

TEST(packets_multicast, a_route_follows_each_change)
{
	static struct wire_frame frame;
	const struct packet packet = { FAR, G, 1 }, ipv6 = { "2001:db8::7", "ff15::1", 1 };

	begin(RULE);
	build_frame(&frame, &packet);
	join("lan", "ff15::1");
	CHECK_EQUAL(xdp_verdict("wan", &ipv6), XDP_REDIRECT);
	CHECK_EQUAL(xdp_verdict("wan", &packet), XDP_REDIRECT);
	CHECK_EQUAL(xdp_verdict("wan", &packet), XDP_REDIRECT);
	rig_watch_cache();
	CHECK_EQUAL(xdp_verdict("wan", &packet), XDP_REDIRECT);
	CHECK_EQUAL(xdp_verdict("wan", &ipv6), XDP_REDIRECT);
	CHECK(rig_cache_has_served());
	write_member(&rig_datapath, "lan", G, FAR, 0);
	CHECK_EQUAL(xdp_verdict("wan", &packet), XDP_PASS);
	write_member(&rig_datapath, "lan", G, FAR, NEVER);
	CHECK_EQUAL(xdp_verdict("wan", &packet), XDP_REDIRECT);
	CHECK_EQUAL(xdp_verdict("wan", &(struct packet){ FAR, G, 1, .size = 1473 }), XDP_PASS);
	udp_socket("r", "0.0.0.0", 1);
	EVENTUALLY(xdp_verdict("wan", &packet) == XDP_PASS);
	/* Nor does the packet that tc has forwarded for that socket vouch for the next. */
	for (int i = 0; i < 100; i++) {
		rig_test_run(PROGRAM_INGRESS, rig_link("wan"), &frame, NULL);
		CHECK_EQUAL(xdp_verdict("wan", &packet), XDP_PASS);
	}
}

static struct dry_run *run;
static bool in_xdp;

/* Returns the links that get it, as a bit for lan, iot, guest and wan. */
static int after(unsigned int milliseconds, const char *in, const char *mac)
{
	const struct link ingress = dry_ingress(run, in, in_xdp);
	int links = 0;

	run->clock_ns += milliseconds * FG_MSEC;

	const struct decision *decision = main_decision(
		run_dry(run, &ingress, &(struct packet){ FAR, G, 1, .mac_from = mac }));

	for (int i = 0; decision && i < RIG_LINKS; i++)
		links |=
			fg_iface_set_has(&decision->egress, plan_slot(&run->instance->plan,
								      if_nametoindex(rig_links[i])))
			<< i;
	return links;
}

enum {
	LAN = 1,
	IOT = 2,
};

static void check_one_copy_each(void)
{
	write_member(&run->datapath, "lan", G, NULL, NEVER);
	write_member(&run->datapath, "iot", G, NULL, NEVER);
	CHECK_EQUAL(after(0, "wan", NULL), LAN | IOT);
	/* A second ingress has it too, and takes over when the first stops. */
	CHECK_EQUAL(after(1, "guest", NULL), 0);
	CHECK_EQUAL(main_outcome(&run->result), FG_ALREADY_SERVED);
	CHECK_EQUAL(after(150, "wan", NULL), LAN | IOT);
	CHECK_EQUAL(after(150, "guest", NULL), 0);
	CHECK_EQUAL(after(60, "guest", NULL), LAN | IOT);
	CHECK_EQUAL(after(1, "wan", NULL), 0);
	/* Our own copies come back, and then another router's. */
	after(20000, "lan", rig_mac(0));
	after(0, "lan", rig_mac(1));
	after(0, "iot", rig_mac(1));
	CHECK_EQUAL(after(1, "wan", NULL), LAN | IOT);
	for (int i = 0; i < 3; i++) {
		after(1, "lan", NULL);
		CHECK_EQUAL(after(60, "wan", NULL), i < 2 ? LAN | IOT : IOT);
	}
	CHECK_EQUAL(after(150, "wan", NULL), LAN | IOT);
	/* A router that stands by has sent one packet before it has seen ours. */
	after(1, "lan", NULL);
	for (int i = 0; i < 5; i++)
		CHECK_EQUAL(after(60, "wan", NULL), LAN | IOT);
	/* It has taken over while we had no stream. */
	after(1000, "lan", NULL);
	CHECK_EQUAL(after(1, "wan", NULL), IOT);
	/* iot is the same link as lan, which has the lower address. */
	after(20000, "iot", rig_mac(0));
	CHECK_EQUAL(after(1, "wan", NULL), LAN);
}

static void check_overlapping_rules(struct dry_run *dry_run)
{
	run = dry_run;
	write_member(&run->datapath, "lan", G, NULL, NEVER);
	write_member(&run->datapath, "iot", G, NULL, NEVER);
	for (int i = 0; i < 3; i++) {
		CHECK_EQUAL(after(1, "guest", NULL), LAN);
		CHECK_EQUAL(after(1, "wan", NULL), IOT);
	}
}

static void check_standing_by(void)
{
	const struct member_entry fact = { fg_fact_key(if_nametoindex("lan"), false, FG_STANDS_BY),
					   .until_ns = NEVER };

	CHECK(member_write(&run->datapath, &fact));
	CHECK_EQUAL(after(20000, "wan", NULL), IOT);
	/* A slow stream, whose other copy comes now before and now after. */
	for (int i = 0; i < 4; i++) {
		after(i % 2 ? 5000 : 1, "lan", NULL);
		CHECK_EQUAL(after(i % 2 ? 1 : 5000, "wan", NULL), IOT);
	}
	CHECK_EQUAL(after(200, "wan", NULL), IOT);
	CHECK_EQUAL(after(190, "wan", NULL), IOT);
	CHECK_EQUAL(after(20, "wan", NULL), LAN | IOT);
	CHECK_EQUAL(after(30000, "wan", NULL), LAN | IOT);
	after(1, "lan", NULL);
	CHECK_EQUAL(after(1, "wan", NULL), IOT);
}

static void check_contests(struct dry_run *dry_run)
{
	run = dry_run;
	check_one_copy_each();
	check_standing_by();
	write_member(&run->datapath, "iot", G, NULL, run->clock_ns + 60 * FG_SEC);
	CHECK_EQUAL(after(59999, "wan", NULL) & IOT, IOT);
	CHECK_EQUAL(after(1, "wan", NULL) & IOT, 0);
}

TEST(packets_multicast, no_link_gets_a_stream_twice_and_none_goes_without)
{
	rig_build();
	for (int hook = 0; hook < 2; hook++) {
		in_xdp = hook;
		check_dry_run("multicast 239.0.0.0/8 from wan,guest to lan,iot", check_contests);
		check_dry_run("multicast " G " from wan to lan,iot\nmulticast " G
			      " from guest to lan",
			      check_overlapping_rules);
	}
}
