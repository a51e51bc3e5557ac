/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Whether a packet has been here before (the flooding draft, section 3). The packet's content is
 * hashed (content_hash.h), and combined with its addresses into a fingerprint (fingerprint.h),
 * which is looked up in the duplicate table (records.h). `relay` rules also look for echoes
 * (echoes.h).
 */
#pragma once

#include "dedup/echoes.h"
#include "steps/account.h"
#include "steps/classify.h"

/* Whether the TTL is too low for at least one of the packet's actions. */
FG_INLINE bool ttl_expires(const struct packet *pkt)
{
	return pkt->hdr.ttl <= 1 && (pkt->match.flags & FG_MATCH_DECREMENTS) &&
	       pkt->hook != FG_HOOK_EGRESS;
}

FG_INLINE void count_eviction(struct fg_ctx *ctx, const struct packet *pkt)
{
	__u64 *evicted_at = knob(FG_KNOB_EVICTED_AT);

	if (evicted_at)
		*evicted_at = coarse_clock_ns();
	account(ctx, pkt, first_rule_id(pkt), FG_RECORD_EVICTED, 0);
}

/* Returns an enum dup_state, and with `write` records a new packet. Needs hash_content() first. */
GLOBAL_FN int dedup_test_and_set(struct fg_ctx *ctx, const struct packet *pkt, __u32 write)
{
	const struct fg_plan *plan = pkt ? plan_of(pkt->bank) : NULL;

	if (!plan)
		return BUCKET_FULL;

	struct record_query query = {
		.fingerprint = packet_fingerprint(pkt),
		.buckets = plan->settings.record_buckets,
		.now = ticks_now(),
		.lifetime = plan->settings.record_ticks,
		.write = write,
		.renew = pkt->match.flags & FG_MATCH_RENEWS,
		.ttl_expired = ttl_expires(pkt),
	};

	query.path_hash = path_hash_of(pkt, query.fingerprint, pkt->hdr.ttl);

	const enum dup_state dup_state = records_test_and_set(&query);

	if (query.evicted)
		count_eviction(ctx, pkt);
	return dup_state;
}

/*
 * Checks for an echo, and then looks the packet up and records it. An echo is not recorded unless a
 * flood rule matches too, since its record could make the real copy a duplicate.
 */
FG_INLINE enum dup_state dedup_record(struct fg_ctx *ctx, struct packet *pkt)
{
	const __u16 flags = pkt->match.flags;

	if ((flags & FG_MATCH_RELAYS) && ((flags & FG_MATCH_KEEPS_TTL) || !ttl_expires(pkt)) &&
	    check_echo(pkt) && pkt->hook != FG_HOOK_EGRESS) {
		if (!(flags & FG_MATCH_FLOODS))
			return DUP_OTHER_PATH;
		pkt->flags |= IS_ECHO;
	}
	return dedup_test_and_set(ctx, pkt, true);
}
