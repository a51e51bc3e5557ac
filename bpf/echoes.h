/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Nothing in a relayed packet wears out, and another relay may send it back with a new IP ID, or
 * under its own address. So a brief second record knows it by what is left.
 *
 * Some echoes look just like a sender's repeats, or like another host that asks the same. Those are
 * let through but counted, so that a loop ends all the same.
 */
#pragma once

#include "identity.h"

#define ECHO_TICKS (FG_ECHO_MSEC * FG_MSEC >> FG_TICK_SHIFT)
/* An echo follows its packet closely. After this long, the same words are a new question. */
#define QUIET_TICKS (ECHO_TICKS / 4)
#define MOST_STRANGERS 8
/* A loop has only its one copy to lose. A stream of identical packets hardly misses it. */
#define MOST_LAPS 2048

struct tally {
	__u32 passed_at;
	__u32 ifindex;
	__u16 laps;
	__u16 strangers;
};

/* For packets that have come more than once. */
MAP(fg_tallies, LRU_HASH, __u64, struct tally, 4096, 0);

/* Returns whether to let a packet through that repeats the claim's record. */
STEP int tally_passes(const struct packet *pkt, const struct claim *claim, __u32 is_stranger)
{
	if (!pkt || !claim)
		return false;

	const __u64 print = claim->print;
	const struct tally *known = bpf_map_lookup_elem(&fg_tallies, &print);
	struct tally tally = { claim->now + claim->left - ECHO_TICKS,
			       claim->same_ingress ? pkt->ifindex : 0, 0, 0 };

	if (known && ((claim->now - known->passed_at) & TICK_MASK) <= ECHO_TICKS)
		tally = *known;
	if (((claim->now - tally.passed_at) & TICK_MASK) >= QUIET_TICKS)
		tally.strangers = 0;
	else if (is_stranger &&
		 (tally.ifindex != pkt->ifindex || tally.strangers++ >= MOST_STRANGERS))
		return false;
	tally.passed_at = claim->now;
	tally.ifindex = pkt->ifindex;
	tally.laps++;
	bpf_map_update_elem(&fg_tallies, &print, &tally, BPF_ANY);
	return tally.laps % MOST_LAPS != 0;
}

STEP int is_echo(const struct packet *pkt)
{
	const struct fg_plan *plan = pkt ? plan_of(pkt->bank) : NULL;

	if (!plan)
		return false;

	const bool anonymous = pkt->match.flags & FG_MATCH_MASQUERADES;
	struct claim claim = {
		.print = anonymous_fingerprint(pkt),
		.buckets = plan->settings.echo_buckets,
		.now = ticks_now(),
		.life = ECHO_TICKS,
		.echo = true,
		.write = true,
		.renew = true,
	};

	if (!anonymous)
		claim.print = hash_sender(claim.print, pkt, 0);
	claim.way = way_of(pkt, claim.print, 0);

	const enum sighting sighting = records_claim(&claim);

	if (sighting == REPEAT || (sighting == AGAIN && anonymous))
		return !tally_passes(pkt, &claim, sighting == AGAIN);
	return sighting == AGAIN;
}
