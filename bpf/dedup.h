/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Asks the duplicate table about a packet (the draft, section 3). */
#pragma once

#include "account.h"
#include "classify.h"
#include "identity.h"

#define ECHO_TICKS (FG_ECHO_MSEC * FG_MSEC >> FG_TICK_SHIFT)

/* A sender's own repeats come by the same interface, from the same link address, as far. */
FG_INLINE __u32 way_of(const struct packet *pkt, __u64 print, __u8 ttl)
{
	const __u16 *mac = (const __u16 *)&pkt->eth.source;
	const __u64 sender = (__u64)mac[0] << 40 | (__u64)mac[1] << 24 | (__u64)mac[2] << 8 | ttl;

	if (pkt->hook == FG_HOOK_EGRESS)
		return print;

	const __u64 ingress = hash_mix(print, pkt->ifindex);

	return (ingress & WAY_INGRESS) | (hash_mix(ingress, sender) & ~WAY_INGRESS);
}

FG_INLINE void note_eviction(struct fg_ctx *ctx, const struct packet *pkt)
{
	__u64 *evicted_at = knob(FG_KNOB_EVICTED_AT);

	if (evicted_at)
		*evicted_at = coarse_clock_ns();
	account(ctx, pkt, first_rule_id(pkt), FG_RECORD_EVICTED, 0);
}

/* Looks a digested packet up, and records it if asked to. */
STEP int sight(struct fg_ctx *ctx, const struct packet *pkt, __u32 write)
{
	const struct fg_plan *plan = pkt ? plan_of(pkt->bank) : NULL;

	if (!plan)
		return NO_ROOM;

	struct claim claim = {
		.print = fingerprint(pkt),
		.buckets = plan->settings.record_buckets,
		.now = ticks_now(),
		.life = plan->settings.record_ticks,
		.write = write,
		.renew = pkt->match.flags & FG_MATCH_RENEWS,
		.unsent = pkt->form.ttl <= 1 && !(pkt->match.flags & FG_MATCH_KEEPS_TTL) &&
			  pkt->hook != FG_HOOK_EGRESS,
	};

	claim.way = way_of(pkt, claim.print, pkt->form.ttl);

	const enum sighting sighting = records_claim(&claim);

	if (claim.evicted)
		note_eviction(ctx, pkt);
	return sighting;
}

/*
 * Another relay may send a packet back with a new IP ID, or under its own address. Nothing in a
 * relayed packet wears out, so a brief second record has to know it by what is left.
 */
STEP int is_echo(const struct packet *pkt)
{
	const struct fg_plan *plan = pkt ? plan_of(pkt->bank) : NULL;

	if (!plan)
		return false;

	struct claim claim = {
		.print = anonymous_fingerprint(pkt),
		.buckets = plan->settings.echo_buckets,
		.now = ticks_now(),
		.life = ECHO_TICKS,
		.echo = true,
		.write = true,
		.renew = true,
		.strangers = pkt->match.flags & FG_MATCH_MASQUERADES,
	};

	if (!claim.strangers)
		claim.print = hash_sender(claim.print, pkt, 0);
	claim.way = way_of(pkt, claim.print, 0);
	return records_claim(&claim) == AGAIN;
}

FG_INLINE enum sighting record(struct fg_ctx *ctx, const struct packet *pkt)
{
	const enum sighting sighting = sight(ctx, pkt, true);

	if ((pkt->match.flags & FG_MATCH_RELAYS) && sighting <= REPEAT && is_echo(pkt))
		return AGAIN;
	return sighting;
}
