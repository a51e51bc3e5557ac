// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/*
 * What depends on time. The programs are loaded as for `explain`, where they send nothing and read
 * a clock that the test sets. So each boundary is met exactly, and nothing waits.
 */
#include "harness/clock.h"

#include "inspect/names.h"

#define A "10.0.1.2"
#define ALL "10.255.255.255"
#define G "239.2.3.1"
#define G6 "ff05::100"
#define IOT "10.0.2.255"
#define ONES "255.255.255.255"
#define ASK (ARP_REQUEST | TO_ROUTER)
#define LONG_PAUSE_MS 1000000

/* The payload is the same unless `content` differs. The outcomes are in their order of events. */
struct moment {
	const char *about;
	uint32_t after_ms;
	const char *in;
	struct packet packet;
	const char *outcomes;
	enum fate fate;
	uint16_t times;
	bool ids_count_up;
};

static const char *outcomes_of(const struct dry_run_result *result)
{
	const char *names = "";

	vec_each(decision, &result->decisions)
		names = text("%s%s%s", names, *names ? " " : "", outcome_name(decision->outcome));
	return names;
}

static bool check_packet(struct dry_run *dry_run, const struct link *ingress,
			 const struct moment *moment, const struct packet *packet)
{
	const struct dry_run_result *result = run_dry(dry_run, ingress, packet);
	const bool only_tc = ingress->xdp != XDP_OURS;
	const enum fate fate = result->reaches_stack	     ? PASSES
			       : result->hook == FG_HOOK_XDP ? ENDS_IN_XDP
							     : ENDS_IN_TC;

	return CHECK_TEXT(outcomes_of(result), moment->outcomes) &&
	       CHECK_EQUAL(fate, only_tc && moment->fate != PASSES ? ENDS_IN_TC : moment->fate);
}

static void check_moment(struct dry_run *dry_run, bool in_xdp, const struct moment *moment)
{
	const struct link ingress = dry_ingress(dry_run, moment->in, in_xdp);
	struct packet packet = moment->packet;

	dry_run->clock_ns += moment->after_ms * FG_MSEC;
	for (int i = 0; i < (moment->times ?: 1); i++) {
		CONTEXT("%s, packet %d, in %s", moment->about, i + 1, in_xdp ? "XDP" : "tc");
		if (!check_packet(dry_run, &ingress, moment, &packet))
			return;
		packet.id += moment->ids_count_up;
	}
}

static void check_moments(struct dry_run *dry_run, const struct moment *moments, size_t count)
{
	for (int in_xdp = 0; in_xdp < 2; in_xdp++) {
		dry_run->clock_ns += LONG_PAUSE_MS * FG_MSEC;
		for (size_t i = 0; i < count; i++)
			check_moment(dry_run, in_xdp, &moments[i]);
	}
}

#define CHECK_MOMENTS(dry_run, ...)                                      \
	do {                                                             \
		static const struct moment moments_[] = { __VA_ARGS__ }; \
		check_moments(dry_run, moments_, ARRAY_SIZE(moments_));  \
	} while (0)

/* clang-format off */
static void check_records(struct dry_run *dry_run)
{
	CHECK_MOMENTS(dry_run,
	{ "dedup all", 0, "lan", { A, G, 1 }, "forwarded", ENDS_IN_XDP },
	{ "a repeat as the record ends", 10000, "lan", { A, G, 1 }, "duplicate", ENDS_IN_XDP },
	{ "which did not renew it", 20, "lan", { A, G, 1 }, "forwarded", ENDS_IN_XDP },
	{ "dedup loops", 0, "lan", { A, ALL, 1 }, "forwarded", ENDS_IN_XDP },
	{ "a repeat renews the record", 6000, "lan", { A, ALL, 1 }, "forwarded", ENDS_IN_XDP },
	{ "so its copy is known", 10000, "lan", { A, ALL, 1, .sender = 7 }, "duplicate", ENDS_IN_XDP },
	{ "and renews nothing", 20, "lan", { A, ALL, 1, .sender = 7 }, "forwarded", ENDS_IN_XDP });
	CHECK_MOMENTS(dry_run,
	{ "the oldest", 0, "lan", { A, G, 1 }, "forwarded", ENDS_IN_XDP },
	{ "the rest of the bucket", 20, "lan", { A, G, 1, .id = 1 }, "forwarded", ENDS_IN_XDP, 23, true },
	{ "one more", 20, "lan", { A, G, 1, .id = 24 }, "record_evicted forwarded", ENDS_IN_XDP },
	{ "took the oldest's place", 0, "lan", { A, G, 1, .id = 1 }, "duplicate", ENDS_IN_XDP, 24, true },
	{ "23 more", 20, "lan", { A, G, 1, .id = 25 }, "record_evicted forwarded", ENDS_IN_XDP, 23, true },
	{ "took those of the next oldest", 0, "lan", { A, G, 1, .id = 24 }, "duplicate", ENDS_IN_XDP, 24, true },
	{ "young ones go in an emergency", 4800, "lan", { A, G, 1, .id = 100 }, "record_evicted forwarded", ENDS_IN_XDP, 101, true },
	{ "up to its burst", 0, "lan", { A, G, 1, .id = 300 }, "table_full" },
	{ "those past half their life go besides", 5100, "lan", { A, G, 1, .id = 300 }, "record_evicted forwarded", ENDS_IN_XDP, 24 + 101, true },
	{ "and no more", 0, "lan", { A, G, 1, .id = 500 }, "table_full" });
}

TEST(packets_clock, records_last_and_make_room)
{
	rig_build();
	check_dry_run("set record-time 10s\nset records 24\nflood " G " between lan,iot\nsubnets 10.0.0.0/8 udp 1 between lan,iot", check_records);
}

static void check_echoes(struct dry_run *dry_run)
{
	CHECK_MOMENTS(dry_run,
	{ "the first", 0, "lan", { A, ONES, 1 }, "forwarded", ENDS_IN_XDP },
	{ "renumbered by another relay", 2480, "iot", { A, ONES, 1, .id = 1, .sender = 9 }, "duplicate", ENDS_IN_XDP },
	{ "too late for an echo", 40, "iot", { A, ONES, 1, .id = 2, .sender = 9 }, "forwarded", ENDS_IN_XDP },
	{ "its sender's repeat, with another TTL", 2400, "iot", { A, ONES, 1, .id = 3, .sender = 9, .ttl = 4 }, "forwarded", ENDS_IN_XDP },
	{ "the echo of that", 2400, "lan", { A, ONES, 1, .id = 4 }, "duplicate", ENDS_IN_XDP },
	{ "a loop that looks like repeats", 0, "lan", { A, ONES, 1, .content = 1 }, "forwarded", ENDS_IN_XDP, 2048 },
	{ "loses one", 0, "lan", { A, ONES, 1, .content = 1 }, "suspected_echo", ENDS_IN_XDP },
	{ "and only one", 0, "lan", { A, ONES, 1, .content = 1 }, "forwarded", ENDS_IN_XDP },
	{ "an expired copy", 0, "lan", { A, ONES, 2, .ttl = 1 }, "ttl_expired" },
	{ "makes no echo of a live one", 0, "lan", { A, ONES, 2, .sender = 9 }, "forwarded", ENDS_IN_XDP });
	CHECK_MOMENTS(dry_run,
	{ "flooded and relayed", 0, "lan", { A, G, 4 }, "forwarded also_forwarded", ENDS_IN_TC },
	{ "an echo only to the relay", 0, "lan", { A, G, 4, .id = 1, .sender = 9 }, "forwarded duplicate", ENDS_IN_TC },
	{ "an expired copy is relayed", 0, "lan", { A, G, 4, .ttl = 1, .content = 1 }, "ttl_expired forwarded", ENDS_IN_TC },
	{ "so a late live one is only flooded", 2600, "lan", { A, G, 4, .sender = 9, .content = 1 }, "forwarded duplicate", ENDS_IN_TC });
}

TEST(packets_clock, echoes)
{
	rig_build();
	check_dry_run("relay udp 1 between lan,iot rpf off\nrelay udp 2 between lan,iot ttl decrement\n"
		  "flood " G " on lan\nrelay udp 4 group " G " from lan to iot", check_echoes);
}

static void check_overtaken(struct dry_run *dry_run)
{
	CHECK_MOMENTS(dry_run,
	{ "first by the wrong link", 0, "guest", { A, G, 1, .sender = 9 }, "rpf_failed forwarded", ENDS_IN_TC },
	{ "then by the right one", 1, "lan", { A, G, 1 }, "forwarded duplicate", ENDS_IN_TC },
	{ "which makes the next a duplicate", 1, "lan", { A, G, 1, .sender = 8 }, "duplicate", ENDS_IN_TC },
	{ "renumbered on the wrong link", 0, "guest", { A, G, 1, .id = 5, .sender = 9, .content = 1 }, "rpf_failed forwarded", ENDS_IN_TC },
	{ "is no echo's original", 1, "lan", { A, G, 1, .content = 1 }, "forwarded duplicate", ENDS_IN_TC },
	{ "on a link that only the flood has", 0, "wan", { A, G, 1, .sender = 9, .content = 2 }, "forwarded", ENDS_IN_XDP },
	{ "and the relay's", 1, "lan", { A, G, 1, .content = 2 }, "forwarded duplicate", ENDS_IN_TC },
	{ "first by the right link", 0, "lan", { A, G, 1, .content = 3 }, "forwarded also_forwarded", ENDS_IN_TC },
	{ "is flooded once", 1, "wan", { A, G, 1, .sender = 9, .content = 3 }, "duplicate", ENDS_IN_XDP });
}

TEST(packets_clock, a_copy_on_the_wrong_link_blocks_no_stricter_rule)
{
	rig_build();
	check_dry_run("relay udp 1 group " G " between lan,iot,guest\nflood 239.0.0.0/8 between lan,guest,wan", check_overtaken);
}

static void check_overheard(struct dry_run *dry_run)
{
	CHECK_MOMENTS(dry_run,
	{ "a host's packet, forged on an egress", 0, "guest", { A, G, 1, .sender = 9 }, "no_rule" },
	{ "keeps out nothing", 100, "lan", { A, G, 1 }, "forwarded", ENDS_IN_XDP },
	{ "nor when it comes again", 100, "guest", { A, G, 1, .id = 1, .sender = 9 }, "no_rule" },
	{ "between two repeats", 100, "lan", { A, G, 1, .id = 1 }, "forwarded", ENDS_IN_XDP });
}

TEST(packets_clock, what_is_only_overheard_makes_no_duplicate)
{
	rig_build();
	check_dry_run("relay udp 1 group " G " from lan to iot,guest", check_overheard);
}

#define RELAY "10.0.1.9"

static void check_honest_askers(struct dry_run *dry_run)
{
	for (int round = 0; round < 12; round++) {
		for (int host = 0; host < 30; host++) {
			const char *source = text("10.0.%d.%d", host % 2 ? 1 : 3, 2 + host);

			check_moment(dry_run, round % 2, &(struct moment){ source, host ? 0 : 100, host % 2 ? "lan" : "guest",
				     { source, ONES, 3, .source_port = 3 }, "forwarded", ENDS_IN_TC, 1 + host % 8 });
		}
	}
	CHECK_MOMENTS(dry_run,
	{ "a burst", 0, "lan", { A, ONES, 3 }, "forwarded", ENDS_IN_TC, 50, true },
	{ "and another host's", 0, "lan", { "10.0.1.3", ONES, 3 }, "forwarded", ENDS_IN_TC, 50, true },
	{ "the same under another rule", 0, "wan", { "192.0.2.7", ONES, 3 }, "forwarded", ENDS_IN_TC, 100, true },
	{ "one link-local address", 0, "lan", { "fe80::7", G6, 3 }, "forwarded", ENDS_IN_TC },
	{ "on the other rule's link too", 0, "wan", { "fe80::7", G6, 3 }, "forwarded", ENDS_IN_TC });
}

static void check_askers(struct dry_run *dry_run)
{
	check_honest_askers(dry_run);
	CHECK_MOMENTS(dry_run,
	{ "the first asker", 0, "lan", { A, ONES, 3, .id = 7 }, "forwarded", ENDS_IN_TC },
	{ "its ID and port on a link that sends nothing back", 0, "guest", { "10.0.3.2", ONES, 3, .id = 7 }, "forwarded", ENDS_IN_TC },
	{ "under 'between'", 0, "lan", { A, ONES, 4, .id = 7 }, "forwarded", ENDS_IN_TC },
	{ "that is a twin", 110, "guest", { "10.0.3.2", ONES, 4, .id = 7 }, "suspected_echo", ENDS_IN_TC },
	{ "but only in the first round", 110, "guest", { "10.0.3.2", ONES, 4, .id = 7 }, "forwarded", ENDS_IN_TC },
	{ "and only if it is prompt", 140, "lan", { "10.0.1.3", ONES, 4, .id = 7 }, "forwarded", ENDS_IN_TC },
	{ "IPv6", 0, "lan", { "fd00:1::2", G6, 4 }, "forwarded", ENDS_IN_TC },
	{ "under another relay's address", 0, "guest", { "fd00:3::2", G6, 4 }, "suspected_echo", ENDS_IN_TC },
	{ "with another flow label", 0, "guest", { "fd00:3::3", G6, 4, CHANGED_IN_TRANSIT }, "forwarded", ENDS_IN_TC });
	CHECK_MOMENTS(dry_run,
	{ "a question with an ID", 0, "lan", { A, ONES, 3, .id = 9 }, "forwarded", ENDS_IN_TC },
	{ "another floodgate keeps it, and gets two rounds", 0, "lan", { RELAY, ONES, 3, .id = 9, .source_port = 61001 }, "forwarded", ENDS_IN_TC, 2, true },
	{ "and no number of copies is a proof", 0, "lan", { RELAY, ONES, 3, .id = 9, .source_port = 61001 }, "suspected_echo", ENDS_IN_TC, 50, true });
	CHECK_MOMENTS(dry_run,
	{ "a question", 0, "lan", { A, ONES, 3 }, "forwarded", ENDS_IN_TC },
	{ "a loop", 110, "lan", { RELAY, ONES, 3, .source_port = 3 }, "forwarded", ENDS_IN_TC, 3, true },
	{ "goes on", 2000, "lan", { RELAY, ONES, 3, .source_port = 3 }, "forwarded", ENDS_IN_TC, 5, true },
	{ "for eight rounds", 110, "lan", { RELAY, ONES, 3, .source_port = 3 }, "suspected_echo", ENDS_IN_TC },
	{ "a second relay has its own", 0, "lan", { "10.0.1.8", ONES, 3, .source_port = 3 }, "forwarded", ENDS_IN_TC, 8, true },
	{ "and does not revive the first", 2000, "lan", { RELAY, ONES, 3, .source_port = 3 }, "suspected_echo", ENDS_IN_TC },
	{ "the first asker's repeat", 600, "lan", { A, ONES, 3 }, "forwarded", ENDS_IN_TC },
	{ "ends no test", 0, "lan", { RELAY, ONES, 3, .source_port = 3 }, "suspected_echo", ENDS_IN_TC },
	{ "but with another", 2480, "lan", { A, ONES, 3 }, "forwarded", ENDS_IN_TC },
	{ "and a third", 2480, "lan", { A, ONES, 3 }, "forwarded", ENDS_IN_TC },
	{ "it earns eight for each", 0, "lan", { RELAY, ONES, 3, .source_port = 3 }, "forwarded", ENDS_IN_TC, 24, true },
	{ "and no more", 0, "lan", { RELAY, ONES, 3, .source_port = 3 }, "suspected_echo", ENDS_IN_TC },
	{ "nor a late one", 2000, "lan", { RELAY, ONES, 3, .source_port = 3 }, "suspected_echo", ENDS_IN_TC },
	{ "what outlasts a silence is a host", 600, "lan", { RELAY, ONES, 3, .source_port = 3 }, "forwarded", ENDS_IN_TC, 100, true });
}

TEST(packets_clock, askers_under_masquerade)
{
	rig_build();
	check_dry_run("relay udp 3 group broadcast," G6 " from lan,guest to iot rpf off masquerade\n"
		  "relay udp 3 group broadcast," G6 " from wan to iot rpf off masquerade\n"
		  "relay udp 4 group broadcast," G6 " between lan,guest rpf off masquerade", check_askers);
}

/* The first rule's place in fg_limits, as a reload leaves it after another rule that was in debt. */
static void check_inherited_limit(struct dry_run *dry_run)
{
	const struct moment moment = { "after another rule", 0, "lan", { A, IOT, 1, TO_ROUTER }, "forwarded", ENDS_IN_XDP, 3 };
	const uint64_t in_debt[2] = { INT64_MAX };

	for (int in_xdp = 0; in_xdp < 2; in_xdp++) {
		CHECK(!bpf_map_update_elem(datapath_fd(&dry_run->datapath, FG_MAP_LIMITS), &(uint32_t){ 0 }, in_debt, BPF_ANY));
		check_moment(dry_run, in_xdp, &moment);
	}
}

static void check_limits(struct dry_run *dry_run)
{
	CHECK_MOMENTS(dry_run,
	{ "the burst", 0, "lan", { A, IOT, 1, TO_ROUTER }, "forwarded", ENDS_IN_XDP, 3 },
	{ "beyond it", 0, "lan", { A, IOT, 1, TO_ROUTER }, "rate_limited" },
	{ "another rule has its own", 0, "lan", { A, G, 1 }, "forwarded", ENDS_IN_XDP },
	{ "duplicates spend nothing", 0, "lan", { A, G, 1 }, "duplicate", ENDS_IN_XDP, 3 },
	{ "of one second's worth", 0, "lan", { A, G, 1, .id = 1 }, "forwarded", ENDS_IN_XDP },
	{ "which is now spent", 0, "lan", { A, G, 1, .id = 2 }, "rate_limited" },
	{ "just too soon", 99, "lan", { A, IOT, 1, TO_ROUTER }, "rate_limited" },
	{ "at the rate", 1, "lan", { A, IOT, 1, TO_ROUTER }, "forwarded", ENDS_IN_XDP },
	{ "one at a time", 0, "lan", { A, IOT, 1, TO_ROUTER }, "rate_limited" },
	{ "a pause earns the burst", 60000, "lan", { A, IOT, 1, TO_ROUTER }, "forwarded", ENDS_IN_XDP, 3 },
	{ "and no more", 0, "lan", { A, IOT, 1, TO_ROUTER }, "rate_limited" },
	{ "two rules", 0, "lan", { A, ONES, 1 }, "forwarded also_forwarded", ENDS_IN_XDP },
	{ "the second at its limit", 0, "lan", { A, ONES, 1 }, "forwarded rate_limited", ENDS_IN_TC });
	check_inherited_limit(dry_run);
}

TEST(packets_clock, limits)
{
	rig_build();
	check_dry_run("directed udp 1 from lan to iot limit 10/s burst 3\nflood " G " between lan,iot limit 2/s\n"
		  "relay udp 1 from lan to iot\nrelay udp 1 from lan to guest limit 1/s", check_limits);
}

static void check_storm(struct dry_run *dry_run)
{
	CHECK_MOMENTS(dry_run,
	{ "within the limit", 0, "lan", { A, G, 1 }, "forwarded", ENDS_IN_XDP },
	{ "beyond it, more than the table holds", 0, "lan", { A, G, 1, .id = 1 }, "rate_limited", PASSES, 30000, true },
	{ "the first is still known", 0, "lan", { A, G, 1 }, "duplicate", ENDS_IN_XDP },
	{ "and so are early ones beyond the limit", 0, "lan", { A, G, 1, .id = 1 }, "duplicate", ENDS_IN_XDP, 100, true },
	{ "another rule has its room", 0, "lan", { A, G, 2 }, "forwarded", ENDS_IN_XDP, 500, true },
	{ "so has what only the router receives", 0, "lan", { A, G, 2, .ttl = 1, .content = 1 }, "ttl_expired", PASSES, 500, true },
	{ "which gets it once", 0, "lan", { A, G, 2, .ttl = 1, .content = 1 }, "duplicate", ENDS_IN_XDP, 500, true },
	{ "a storm of those", 0, "lan", { A, G, 2, .ttl = 1, .content = 2 }, "ttl_expired", PASSES, 15000, true },
	{ "and one that a rule with no records forwards", 0, "lan", { A, ALL, 3 }, "forwarded also_forwarded", ENDS_IN_TC },
	{ "beyond the other rule's limit", 0, "lan", { A, ALL, 3, .id = 1 }, "forwarded rate_limited", ENDS_IN_TC, 15000, true },
	{ "take no one's room", 1000, "lan", { A, G, 2, .content = 3 }, "forwarded", ENDS_IN_XDP, 500, true });
}

TEST(packets_clock, a_storm_beyond_one_limit_starves_no_other_rule)
{
	rig_build();
	check_dry_run("flood " G " udp 1 between lan,iot limit 1/s\nflood " G " udp 2 between lan,iot limit 500/s\n"
		  "subnets 10.0.0.0/8 udp 3 from lan to iot dedup off\nsubnets 10.0.0.0/8 udp 3 from lan to guest limit 1/s", check_storm);
}

/* Records that repeats renewed for nothing would pile up, however low the limit. */
static void check_repeats(struct dry_run *dry_run)
{
	CHECK_MOMENTS(dry_run,
	{ "within the limit", 0, "lan", { A, G, 1 }, "forwarded", ENDS_IN_XDP },
	{ "beyond it, in spare room", 0, "lan", { A, G, 1, .content = 1 }, "rate_limited" },
	{ "the limit is used up again", 4000, "lan", { A, G, 1, .content = 2 }, "forwarded", ENDS_IN_XDP },
	{ "a repeat beyond it", 0, "lan", { A, G, 1, .content = 1 }, "rate_limited" },
	{ "and one with a new IP ID", 300, "lan", { A, G, 1, .content = 1, .id = 1 }, "rate_limited" },
	{ "have renewed neither record nor sighting", 300, "lan", { A, G, 1, .content = 1, .sender = 3 }, "rate_limited" },
	{ "what only the router receives", 5000, "lan", { A, G, 2, .ttl = 1 }, "ttl_expired" },
	{ "and another", 0, "lan", { A, G, 2, .ttl = 1, .content = 1 }, "ttl_expired" },
	{ "a repeat uses up the second limit", 4000, "lan", { A, G, 2, .ttl = 1 }, "ttl_expired" },
	{ "so the other's is beyond it", 0, "lan", { A, G, 2, .ttl = 1, .content = 1 }, "ttl_expired" },
	{ "the one was renewed", 400, "lan", { A, G, 2, .ttl = 1, .sender = 3 }, "duplicate", ENDS_IN_XDP },
	{ "and the other was not", 0, "lan", { A, G, 2, .ttl = 1, .content = 1, .sender = 3 }, "ttl_expired" });
}

TEST(packets_clock, repeats_beyond_a_limit_keep_no_record_alive)
{
	rig_build();
	check_dry_run("relay udp 1 group " G " between lan,iot limit 1/s burst 1\n"
		  "flood " G " udp 2 between lan,iot dedup loops limit 1/s burst 1", check_repeats);
}

static void check_filters_and_peers(struct dry_run *dry_run)
{
	CHECK_MOMENTS(dry_run,
	{ "the first", 0, "lan", { A, "10.8.0.5", 0, ASK }, "arp_to_network", ENDS_IN_XDP },
	{ "the same on another link", 0, "iot", { A, "10.8.0.5", 0, ASK }, "arp_to_network", ENDS_IN_XDP },
	{ "just too soon", 999, "lan", { A, "10.8.0.5", 0, ASK }, "arp_too_soon", ENDS_IN_XDP },
	{ "the second", 1, "lan", { A, "10.8.0.5", 0, ASK }, "arp_to_network", ENDS_IN_XDP },
	{ "too soon after that", 999, "lan", { A, "10.8.0.5", 0, ASK }, "arp_too_soon", ENDS_IN_XDP },
	{ "the third", 1, "lan", { A, "10.8.0.5", 0, ASK }, "arp_to_network", ENDS_IN_XDP },
	{ "as the period ends", 57999, "lan", { A, "10.8.0.5", 0, ASK }, "arp_too_many", ENDS_IN_XDP },
	{ "the next period's first", 1, "lan", { A, "10.8.0.5", 0, ASK }, "arp_to_network", ENDS_IN_XDP },
	{ "its second", 1000, "lan", { A, "10.8.0.5", 0, ASK }, "arp_to_network", ENDS_IN_XDP },
	{ "its third", 1000, "lan", { A, "10.8.0.5", 0, ASK }, "arp_to_network", ENDS_IN_XDP },
	{ "its fourth", 1000, "lan", { A, "10.8.0.5", 0, ASK }, "arp_too_many", ENDS_IN_XDP });
	CHECK_MOMENTS(dry_run,
	{ "a link-local source", 0, "guest", { "169.254.1.1", ONES, 1 }, "forwarded", ENDS_IN_TC },
	{ "is no peer", 0, "lan", { A, ONES, 1 }, "no_egress" },
	{ "a peer", 0, "guest", { "10.0.3.2", ONES, 1 }, "forwarded", ENDS_IN_TC },
	{ "heard again", 200000, "guest", { "10.0.3.2", ONES, 1 }, "forwarded", ENDS_IN_TC },
	{ "is kept from then on", 299999, "lan", { A, ONES, 1 }, "forwarded", ENDS_IN_TC },
	{ "for 300 s", 1, "lan", { A, ONES, 1 }, "no_egress" });
}

TEST(packets_clock, arp_filters_and_learnt_peers)
{
	rig_build();
	pass_through_xdp("far", "lan");
	pass_through_xdp("far", "iot");
	sh("r", "ip route add 10.6.0.0/24 via 10.8.0.5 dev lan onlink; ip route add 10.7.0.0/24 via 10.8.0.5 dev iot onlink");
	check_dry_run("set arp-interval 1s\nset arp-limit 3 per 60s\narp router on lan,iot\n"
		  "relay udp 1 between lan,guest\npeers guest auto", check_filters_and_peers);
}
/* clang-format on */
