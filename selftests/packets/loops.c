// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/*
 * Loops through other relays, by a set clock. floodgate is the real programs and the real code of
 * `share`. The LANs, the hosts and the other relays are simulated around it.
 */
#include "harness/clock.h"

#include <sys/param.h>

#include "harness/mdns.h"

#define MAX_LANS 20
#define MAX_RELAYS 2
#define MAX_DELAY_MS 2000
#define QUIET_AFTER_NS (10 * FG_SEC)
#define RUNS 60
/* The last byte of an address. The relays' follow floodgate's, and the hosts' start at HOST. */
#define FLOODGATE 1
#define HOST 10

enum mode {
	PLAIN_RELAY,
	MASQUERADE,
	SHARE
};

enum relay_kind {
	REPEATER,    /* it sends from its own address */
	NAIVE,	     /* the same, and it takes its own copies back */
	REFLECTOR,   /* as avahi: one of the same in 100 ms, and a new DNS ID for a resolver */
	RENUMBERING, /* it keeps the source, and knows its own copies */
	RELAY_KINDS
};

struct relay {
	enum relay_kind kind;
	uint32_t lans;	 /* a bit for each */
	bool only_to_l0; /* its delays are then those of the LANs on which it hears */
	uint64_t delay_ns[MAX_LANS];
	uint64_t sent_ns[MAX_LANS];
};

struct transmission {
	uint64_t time_ns;
	uint8_t lan, sender;
	uint8_t source_lan, source;
	uint8_t renumbered_by; /* a bit for each relay */
	uint16_t id, port, dns_id;
};

struct world {
	struct dry_run *dry_run;
	struct link links[MAX_LANS];
	struct relay relays[MAX_RELAYS];
	size_t relay_count;
	struct dns_bytes message;
	VEC(struct transmission) pending; /* a binary heap, by time */
	uint64_t start_ns, last_copy_ns;
	struct transmission last_heard;
	int served;
	int copies, lost; /* the frames that floodgate sends, and the hosts' that it refuses */
};

static enum mode mode;
static uint32_t lan_count;
static bool is_one_way;

static void build_lans(void)
{
	sh("r",
	   "cd /proc/sys/net; echo 1 >ipv4/ip_forward; for i in $(seq 0 %d); do\n"
	   "echo link add l$i up type veth peer name far$i; echo link set far$i up\n"
	   "echo addr add 10.0.$i.1/24 dev l$i; done | ip -batch -",
	   MAX_LANS - 1);
	EVENTUALLY(!says("r", "ip -br link | grep '^[lf].*@'", "DOWN"));
}

static const char *rule_text(void)
{
	const char *others = "l1", *traffic = mode == SHARE ? "share all" : "relay mdns";

	for (uint32_t lan = 2; lan < lan_count; lan++)
		others = text("%s,l%u", others, lan);
	/* Questions go from l0, which under `share` is the askers' side. */
	return text(!is_one_way	    ? "%s between l0,%s limit off%s"
		    : mode == SHARE ? "%s from %s to l0 limit off%s"
				    : "%s from l0 to %s limit off%s",
		    traffic, others, mode == MASQUERADE ? " masquerade" : "");
}

static void begin_run(struct world *world, struct dry_run *dry_run, bool in_xdp)
{
	vec_free(&world->pending);
	*world = (struct world){ dry_run, .message = *mdns_bytes("query; ?PTR _ipp._tcp.local") };
	world->start_ns = world->last_copy_ns = dry_run->clock_ns += 200 * FG_SEC;
	dry_run_catch_up(dry_run);
	for (uint32_t lan = 0; lan < lan_count; lan++)
		world->links[lan] = dry_ingress(dry_run, text("l%u", lan), in_xdp);
}

static void transmit(struct world *world, struct transmission sent)
{
	size_t at = vec_push(&world->pending, sent);
	struct transmission *heap = world->pending.at;

	for (; at && heap[(at - 1) / 2].time_ns > sent.time_ns; at = (at - 1) / 2)
		heap[at] = heap[(at - 1) / 2];
	heap[at] = sent;
}

static struct transmission take_next(struct world *world)
{
	struct transmission *heap = world->pending.at;
	const size_t count = --world->pending.count;
	const struct transmission next = heap[0], last = heap[count];
	size_t at = 0;

	for (size_t child = 1; child < count; at = child, child = 2 * at + 1) {
		child += child + 1 < count && heap[child + 1].time_ns < heap[child].time_ns;
		if (heap[child].time_ns >= last.time_ns)
			break;
		heap[at] = heap[child];
	}
	heap[at] = last;
	return next;
}

static void send_copies(struct world *world, const struct transmission *heard,
			const struct fg_iface_set *egress)
{
	const struct plan *plan = &world->dry_run->instance->plan;

	for (uint32_t lan = 0; lan < lan_count; lan++) {
		struct transmission copy = *heard;

		if (!fg_iface_set_has(egress, plan_slot(plan, world->links[lan].ifindex)))
			continue;
		copy.time_ns = world->last_copy_ns = world->dry_run->clock_ns;
		copy.lan = lan;
		copy.sender = FLOODGATE;
		if (mode != PLAIN_RELAY) {
			copy.source_lan = lan;
			copy.source = FLOODGATE;
		}
		transmit(world, copy);
		world->copies++;
	}
}

static void floodgate_hears(struct world *world, const struct transmission *heard)
{
	char source[16];

	snprintf(source, sizeof(source), "10.0.%u.%u", heard->source_lan, heard->source);
	memcpy(world->message.bytes, &heard->dns_id, sizeof(heard->dns_id));

	const struct dry_run_result *result = run_dry(
		world->dry_run, &world->links[heard->lan],
		&(struct packet){ source, MDNS, 5353, .id = heard->id, .size = world->message.size,
				  .source_port = heard->port, .sender = heard->sender,
				  .payload = world->message.bytes });

	world->last_heard = *heard;
	world->lost += heard->sender >= HOST && main_outcome(result) == FG_SUSPECTED_ECHO;
	world->served +=
		main_outcome(result) == FG_FORWARDED || main_outcome(result) == FG_ALREADY_ASKED;
	if (main_outcome(result) == FG_FORWARDED)
		send_copies(world, heard, &main_decision(result)->egress);
}

/* Returns whether `share` had work before the next transmission, such as a question that waited. */
static bool floodgate_works(struct world *world)
{
	struct dry_run *dry_run = world->dry_run;

	if (dry_run->due_ns > (world->pending.count ? world->pending.at->time_ns
						    : world->last_copy_ns + QUIET_AFTER_NS))
		return false;
	dry_run->clock_ns = MAX(dry_run->clock_ns, dry_run->due_ns);
	dry_run_catch_up(dry_run);
	vec_each(decision, &dry_run->result.decisions)
		send_copies(world, &world->last_heard, &decision->egress);
	return true;
}

static void relay_hears(struct world *world, size_t index, const struct transmission *heard)
{
	struct relay *relay = &world->relays[index];
	const uint8_t self = FLOODGATE + 1 + index;

	if (heard->sender == self || (heard->source == self && relay->kind != NAIVE) ||
	    (heard->renumbered_by >> index & 1))
		return;
	for (uint32_t lan = 0; lan < lan_count; lan++) {
		struct transmission copy = *heard;

		if (lan == heard->lan || !(relay->lans >> lan & 1) || (lan && relay->only_to_l0) ||
		    (relay->kind == REFLECTOR && heard->port == 5353 &&
		     heard->time_ns < relay->sent_ns[lan] + 100 * FG_MSEC))
			continue;
		relay->sent_ns[lan] = heard->time_ns;
		copy.time_ns += relay->delay_ns[relay->only_to_l0 ? heard->lan : lan];
		copy.lan = lan;
		copy.sender = self;
		copy.id = 1 + random_below(UINT16_MAX);
		if (relay->kind == RENUMBERING) {
			copy.renumbered_by |= 1 << index;
		} else {
			copy.source_lan = lan;
			copy.source = self;
			copy.renumbered_by = 0;
		}
		if (relay->kind == REFLECTOR && heard->port != 5353)
			copy.dns_id = 1 + random_below(UINT16_MAX);
		transmit(world, copy);
	}
}

/* Stops at `most` copies, since a loop that fails the test may have no end. */
static void run_world(struct world *world, int most)
{
	while (world->copies <= most) {
		if (floodgate_works(world))
			continue;
		if (!world->pending.count)
			return;

		const struct transmission heard = take_next(world);

		world->dry_run->clock_ns = heard.time_ns;
		if (heard.sender != FLOODGATE)
			floodgate_hears(world, &heard);
		for (size_t i = 0; i < world->relay_count; i++)
			if (world->relays[i].lans >> heard.lan & 1)
				relay_hears(world, i, &heard);
	}
}

static struct transmission question(const struct world *world, uint32_t lan, uint32_t host,
				    uint64_t after_ns)
{
	return (struct transmission){
		world->start_ns + after_ns,	    lan,	 HOST + host, lan, HOST + host,
		.id = 1 + random_below(UINT16_MAX), .port = 5353
	};
}

static uint64_t random_delay(void)
{
	static const uint32_t usual_ms[] = { 0, 30, 205, 600, MAX_DELAY_MS };
	const uint32_t choice = random_below(2 * ARRAY_SIZE(usual_ms));

	return 1000 + FG_MSEC * (choice < ARRAY_SIZE(usual_ms) ? usual_ms[choice]
							       : random_below(MAX_DELAY_MS));
}

static void add_relay(struct world *world, uint32_t lans)
{
	struct relay *relay = &world->relays[world->relay_count++];
	const uint64_t delay_ns = random_delay();
	const bool differs = !random_below(2);

	*relay = (struct relay){ random_below(RELAY_KINDS), .lans = lans,
				 .only_to_l0 = !random_below(4) };
	for (uint32_t lan = 0; lan < lan_count; lan++)
		relay->delay_ns[lan] = differs ? random_delay() : delay_ns;
}

/* Two relays have at most l0 in common, or they would loop without floodgate. */
static void add_random_relays(struct world *world)
{
	const uint32_t all = (1U << lan_count) - 1;
	const uint32_t some = random_below(2) ? all : (random_below(all) | 3);

	add_relay(world, some);
	if (some == all || random_below(2))
		return;
	add_relay(world, (all & ~some) | 1);
	/* Where sources are kept, each relay may only repeat the other, and a round takes both. */
	for (uint32_t i = 0; i < MAX_RELAYS * lan_count && mode == PLAIN_RELAY; i++)
		world->relays[i / lan_count].delay_ns[i % lan_count] /= 2;
}

static void check_one_question(struct dry_run *dry_run)
{
	static struct world world;
	const int most = 20 * (int)(lan_count * lan_count);
	const uint32_t runs = strtoul(getenv("FLOODGATE_LOOP_RUNS") ?: "0", NULL, 10) ?: RUNS;
	int all = 0;

	for (uint32_t seed = 1; seed <= (lan_count > 5 ? runs / lan_count : runs); seed++) {
		random_seed(seed * 0x9e3779b97f4a7c15ULL + 100ULL * lan_count + mode);
		CONTEXT("mode %d, %u LANs, %s, seed %u", mode, lan_count,
			is_one_way ? "one way" : "between", seed);
		begin_run(&world, dry_run, seed % 2);
		add_random_relays(&world);

		struct transmission asked = question(&world, random_below(lan_count), 0, 0);

		if (random_below(2)) {
			asked.port = 40000;
			asked.dns_id = 7;
		}
		/* The asker may be on a LAN that only the other relay has. */
		if (mode == MASQUERADE && world.relays->kind != RENUMBERING &&
		    !world.relays->only_to_l0 && world.relay_count == 1 && !random_below(4)) {
			asked.lan = MAX_LANS;
			for (uint32_t lan = 1; lan < lan_count; lan++)
				world.relays->delay_ns[lan] = world.relays->delay_ns[0];
			relay_hears(&world, 0, &asked);
		} else {
			transmit(&world, asked);
		}
		run_world(&world, most);
		CHECK_RANGE(world.copies, 0, most);
		CHECK_RANGE(world.last_copy_ns - world.start_ns, 0, QUIET_AFTER_NS);
		CHECK_EQUAL(world.lost, 0);
		all += world.copies;
	}
	CHECK(all > 0);
}

static void check_each_mode(uint32_t lans, bool one_way, void (*check)(struct dry_run *dry_run))
{
	lan_count = lans;
	is_one_way = one_way;
	for (mode = PLAIN_RELAY; mode <= SHARE; mode++)
		check_dry_run(rule_text(), check);
}

TEST(packets_loops, one_question_on_random_lans_dies_out)
{
	build_lans();
	check_each_mode(3, false, check_one_question);
}

TEST(packets_loops, so_it_does_on_few_and_on_many, SLOW)
{
	static const uint32_t counts[] = { 2, 5, 12, MAX_LANS };

	build_lans();
	for (size_t i = 0; i < ARRAY_SIZE(counts); i++)
		check_each_mode(counts[i], false, check_one_question);
	for (uint32_t count = 2; count <= 4; count += 2)
		check_each_mode(count, true, check_one_question);
}

/* Each host of a group asks `times`, and they are spread over the first `lans`. */
struct pollers {
	uint32_t hosts, lans, first_ms, period_ms, times;
};

static void add_pollers(struct world *world, const struct pollers *group, uint32_t first_host)
{
	for (uint32_t i = 0; i < group->hosts * group->times; i++) {
		const uint32_t host = i % group->hosts;
		const uint64_t ms = group->first_ms + i / group->hosts * group->period_ms;

		transmit(world, question(world, host % group->lans, first_host + host / group->lans,
					 ms * FG_MSEC + host * 1000ULL));
	}
}

/* clang-format off */
static const struct honest_case {
	const char *about;
	struct pollers groups[3];
	int lost[SHARE + 1]; /* at most, in each mode */
} honest_cases[] = {
	{ "one host polls quickly", { { 1, 1, 0, 100, 300 } } },
	{ "one host polls slowly", { { 1, 1, 0, 2000, 30 } } },
	{ "hundreds on three links", { { 300, 3, 0, 1000, 12 } } },
	{ "a hundred, ten times a second", { { 100, 2, 0, 100, 30 } } },
	{ "a crowd after a host that falls silent", { { 1, 1, 0, 0, 1 }, { 30, 3, 300, 500, 40 } } },
	{ "a quick host in a slow crowd", { { 100, 2, 0, 2000, 6 }, { 1, 1, 500, 100, 100 } } },
	{ "three on one link", { { 3, 1, 0, 1000, 30 } } },
	{ "a second host joins a long poll", { { 1, 1, 0, 1000, 30 }, { 2, 2, 4500, 1000, 25 } } },
	{ "three askers repeat as mDNS does", { { 3, 3, 0, 1000, 2 }, { 3, 3, 3000, 4000, 4 } } },
	{ "a quick host joins a long poll", { { 3, 1, 0, 2000, 15 }, { 1, 1, 9000, 25, 800 } } },
	{ "two are quicker than the first", { { 1, 1, 0, 10000, 12 }, { 1, 1, 1000, 4000, 30 }, { 1, 1, 3000, 4000, 30 } } },
	{ "searches overlap as Windows sends them", { { 1, 1, 0, 0, 1 }, { 1, 1, 400, 3000, 7 }, { 1, 1, 2500, 3000, 7 } } },
	{ "one is far quicker than those on other links", { { 3, 3, 0, 1000, 40 }, { 1, 1, 1300, 25, 1500 } }, { 34, 34, 34 } },
	{ "two start together on two links", { { 2, 2, 0, 1000, 30 } }, { 0, 1, 0 } },
	{ "a quick host after one that falls silent", { { 1, 1, 0, 0, 1 }, { 1, 1, 50, 100, 300 } }, { 10, 10, 10 } },
	{ "a slow one", { { 1, 1, 0, 0, 1 }, { 1, 1, 500, 1000, 60 } }, { 2, 2, 2 } },
	{ "a quick host beside a slow one", { { 1, 1, 0, 2000, 10 }, { 1, 1, 100, 50, 400 } }, { 10, 10, 10 } },
};
/* clang-format on */

static void check_honest_hosts(struct dry_run *dry_run)
{
	static struct world world;

	for (size_t i = 0; i < ARRAY_SIZE(honest_cases); i++) {
		const struct honest_case *honest = &honest_cases[i];

		CONTEXT("mode %d: %s", mode, honest->about);
		begin_run(&world, dry_run, i % 2);
		add_pollers(&world, &honest->groups[0], 0);
		add_pollers(&world, &honest->groups[1], 120);
		add_pollers(&world, &honest->groups[2], 130);

		const int sent = (int)world.pending.count;

		run_world(&world, INT32_MAX);
		CHECK_RANGE(world.lost, 0, honest->lost[mode]);
		CHECK_EQUAL(world.served, sent - world.lost);
		/* Under `share` one question serves many. */
		CHECK_RANGE(world.copies, mode == SHARE ? 2 : 2 * world.served, 2 * world.served);
	}
}

/* Each of the host's questions may start a loop, and the last still dies out. */
static void check_host_beside_relay(struct dry_run *dry_run)
{
	static struct world world;

	for (uint32_t seed = 1; seed <= RUNS / 3; seed++) {
		random_seed(seed * 0x9e3779b97f4a7c15ULL + mode);

		const struct pollers host = { 1, 1, 0, 100 + random_below(2000), 20 };
		const int most = 20 * (int)(lan_count * lan_count * host.times);

		CONTEXT("mode %d, seed %u", mode, seed);
		begin_run(&world, dry_run, seed % 2);
		add_random_relays(&world);
		add_pollers(&world, &host, 0);
		run_world(&world, most);
		CHECK_RANGE(world.copies, 1, most);
		CHECK_RANGE(world.last_copy_ns - world.start_ns, 0,
			    FG_MSEC * host.period_ms * host.times + QUIET_AFTER_NS);
		if (mode != MASQUERADE)
			CHECK_EQUAL(world.lost, 0);
	}
}

static void check_hosts(struct dry_run *dry_run)
{
	check_honest_hosts(dry_run);
	check_host_beside_relay(dry_run);
}

TEST(packets_loops, honest_hosts_go_on_asking)
{
	build_lans();
	random_seed(1);
	check_each_mode(3, false, check_hosts);
}
