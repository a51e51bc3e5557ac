/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Whether a packet has been here before (the flooding draft, section 3). The packet's content is
 * hashed (content_hash.h), and combined with its addresses into a fingerprint (fingerprint.h),
 * which is looked up in the duplicate table (records.h). `relay` rules also look for echoes
 * (echoes.h, askers.h).
 */
#pragma once

#include "dedup/echoes.h"
#include "steps/account.h"
#include "steps/classify.h"

/* Whether the TTL is too low for at least one of the packet's actions. */
FG_INLINE bool ttl_expires(const struct packet *pkt, __u32 rules)
{
	return pkt->hdr.ttl <= 1 && (rules & FG_MATCH_DECREMENTS) && pkt->hook != FG_HOOK_EGRESS;
}

FG_INLINE void count_eviction(struct fg_ctx *ctx, const struct packet *pkt)
{
	__u64 *evicted_at = knob(FG_KNOB_EVICTED_AT);

	if (evicted_at)
		*evicted_at = coarse_clock_ns();
	account(ctx, pkt, first_rule_id(pkt), FG_RECORD_EVICTED, 0);
}

struct buckets {
	struct fg_bucket *record;
	struct fg_bucket *echo;
};

/*
 * Starts to fetch the packet's buckets, and changes nothing. Needs hash_content() first. `dest` is
 * as from covered_dest().
 */
FG_INLINE struct buckets dedup_begin(const struct fg_plan *plan, struct packet *pkt, __u32 rules,
				     const struct fg_addr *dest)
{
	__u64 payload = payload_fingerprint(pkt, rules, dest);
	struct buckets buckets = {};

	if (is_scoped(pkt, rules))
		payload = hash_mix(payload, first_rule_id(pkt));
	buckets.record = search_begin(&plan->records[FG_RECORDS], &pkt->record_query,
				      packet_fingerprint(plan, pkt, rules, payload));
	if (rules & FG_MATCH_FINDS_ECHOES)
		buckets.echo = echo_search_begin(plan, pkt, rules, payload);
	prefetch_bucket(buckets.record);
	prefetch_bucket(buckets.echo);
	return buckets;
}

/*
 * Looks the packet up. With `write` it checks for an echo first, and records a new packet. An echo
 * is not recorded unless a flood rule matches too, since its record could make the real copy a
 * duplicate.
 */
FG_INLINE enum dup_state dedup_finish(struct fg_ctx *ctx, const struct fg_plan *plan,
				      struct packet *pkt, __u32 rules, struct buckets buckets,
				      bool write)
{
	const __u64 fingerprint = pkt->record_query.fingerprint;
	const __u32 now = ticks_now();

	if (write && (rules & FG_MATCH_FINDS_ECHOES) &&
	    ((rules & FG_MATCH_KEEPS_TTL) || !ttl_expires(pkt, rules)) &&
	    is_echo(plan, pkt, now, buckets.echo) && pkt->hook != FG_HOOK_EGRESS) {
		if (!(rules & FG_MATCH_FLOODS))
			return DUP_OTHER_PATH;
		pkt->found |= IS_ECHO;
	}
	pkt->record_query = (struct record_query){
		.fingerprint = fingerprint,
		.path_hash = path_hash_of(pkt, fingerprint, pkt->hdr.ttl),
		.now = now,
		.lifetime = plan->settings.record_ticks,
		.place = !write			  ? NO_PLACE
			 : pkt->found & IS_EXCESS ? SPARE_PLACE
						  : OLD_PLACE,
		.write = write,
		.renew = (rules & FG_MATCH_RENEWS) && !(pkt->found & IS_EXCESS),
		.ttl_expired = ttl_expires(pkt, rules),
	};

	const enum dup_state dup_state =
		search_finish(&plan->records[FG_RECORDS], &pkt->record_query, buckets.record);

	if (pkt->record_query.evicted)
		count_eviction(ctx, pkt);
	return dup_state;
}
