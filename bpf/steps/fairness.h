/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Shares a rule's limit among links and senders.
 *
 * Nothing is done until the rule refuses a packet. Refusals are metered for the rule and for each
 * sender. The larger its part of them, the more of the burst a sender has to leave unused, so a
 * noisy host gets what the others do not want. Refusals that are spread over many addresses, as
 * forged ones are, count against their whole link.
 */
#pragma once

#include "context/packet.h"
#include "lib/hash.h"
#include "steps/limit.h"

/* A meter is a count that halves in each period, with the number of its period above it. */
#define PERIOD_SHIFT 28
#define METER_BITS 16
#define METER_MAX ((1U << METER_BITS) - 1)

/* With this fraction of the refusals, a sender or a link leaves the whole reserve. */
#define NOISY_PART 8
/* In packets. The others may overdraw while the reserve builds up, and the noisy one pays back. */
#define OVERDRAFT 4
#define MOST_RESERVE 512

/* Meters are shared by chance. A sender has two, and is judged by the lower. */
struct refusals {
	__u32 of_link[4 * FG_MAX_IFACES];
	__u32 of_sender[2][1024];
};

MAP(fg_refusals, ARRAY, __u32, struct refusals, 0);

FG_INLINE __u32 meter_read(__u32 meter, __u64 now)
{
	const __u16 age = (now >> PERIOD_SHIFT) - (meter >> METER_BITS);

	/* Another CPU may have written it in the next period. */
	if (age == METER_MAX)
		return meter & METER_MAX;
	return age < METER_BITS ? (meter & METER_MAX) >> age : 0;
}

/* CPUs may race here, which makes the count only a little less exact. */
FG_INLINE void meter_add(__u32 *meter, __u64 now)
{
	const __u32 count = meter_read(*meter, now);

	*meter = (__u32)(now >> PERIOD_SHIFT) << METER_BITS | (count + (count < METER_MAX));
}

FG_INLINE __u32 *link_meter(struct refusals *refusals, const struct packet *pkt,
			    const struct fg_rule *rule)
{
	return AT(refusals->of_link, rule->index * (FG_MAX_IFACES + 17) + pkt->slot);
}

FG_INLINE __u64 hash_refused(const struct packet *pkt, const struct fg_rule *rule)
{
	return hash_addr((__u64)rule->id << 8 | pkt->slot, &pkt->hdr.source);
}

FG_INLINE __u32 read_sender(struct refusals *refusals, __u64 sender, __u64 now)
{
	const __u32 one = meter_read(*AT(refusals->of_sender[0], sender), now);
	const __u32 other = meter_read(*AT(refusals->of_sender[1], sender >> 32), now);

	return one < other ? one : other;
}

GLOBAL_FN int note_refusal(const struct packet *pkt, const struct fg_rule *rule)
{
	struct refusals *refusals = bpf_map_lookup_elem(&fg_refusals, &(__u32){ 0 });
	struct limit *limit = rule ? limit_at(rule->index, rule->id) : NULL;

	if (!pkt || !refusals || !limit)
		return 0;

	const __u64 now = coarse_clock_ns(), sender = hash_refused(pkt, rule);

	if (NOISY_PART * read_sender(refusals, sender, now) <= meter_read(limit->refused, now))
		meter_add(link_meter(refusals, pkt, rule), now);
	meter_add(&limit->refused, now);
	meter_add(AT(refusals->of_sender[0], sender), now);
	meter_add(AT(refusals->of_sender[1], sender >> 32), now);
	return 0;
}

/* How far ahead of its rate the rule may run for this packet, after `all` refusals. */
GLOBAL_FN __u64 fair_burst(const struct packet *pkt, const struct fg_rule *rule, __u32 all)
{
	struct refusals *refusals = bpf_map_lookup_elem(&fg_refusals, &(__u32){ 0 });

	if (!pkt || !rule || !refusals)
		return 0;

	const __u64 now = coarse_clock_ns(), interval = rule->rate.interval_ns;
	const __u64 overdraft = OVERDRAFT * interval;
	const __u32 blame = NOISY_PART * (read_sender(refusals, hash_refused(pkt, rule), now) +
					  meter_read(*link_meter(refusals, pkt, rule), now));
	__u64 reserve = rule->rate.burst_ns / 2;

	if (reserve < overdraft)
		reserve = 0;
	if (reserve > MOST_RESERVE * interval)
		reserve = MOST_RESERVE * interval;
	return rule->rate.burst_ns + overdraft -
	       (reserve + overdraft) * (blame < all ? blame : all) / all;
}

/* Whether a limit that has refused nothing of late has room. Then the sender does not matter. */
FG_INLINE bool limit_is_ample(__u32 index, __u32 owner, const struct fg_rate *rate)
{
	if (!rate->interval_ns)
		return true;

	const struct limit *limit = limit_at(index, owner);
	const __u64 now = clock_ns();

	return limit && !meter_read(limit->refused, now) &&
	       limit->caught_up_ns <= now + rate->burst_ns;
}

/* As limit_allows(), for one packet under its rule. */
FG_INLINE bool limit_admits(const struct packet *pkt, const struct fg_rule *rule)
{
	if (!rule->rate.interval_ns)
		return true;

	const struct limit *limit = limit_at(rule->index, rule->id);
	const __u64 now = clock_ns();

	if (!limit)
		return false;

	const __u32 refused = meter_read(limit->refused, now);

	return limit->caught_up_ns <=
	       now + (refused ? fair_burst(pkt, rule, refused) : rule->rate.burst_ns);
}

/* Takes what check_action() has said, once that is final. */
FG_INLINE void limit_charge(const struct packet *pkt, const struct fg_rule *rule,
			    enum fg_outcome outcome)
{
	if (outcome == FG_FORWARDED)
		limit_spend(rule->index, rule->id, &rule->rate, datagrams(pkt));
	else if (outcome == FG_RATE_LIMITED)
		note_refusal(pkt, rule);
}
