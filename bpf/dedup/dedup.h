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
	struct fg_sightings *echo;
};

/*
 * Starts to fetch the packet's buckets, and changes nothing. Needs hash_content() first. `dest` is
 * as from covered_dest().
 */
FG_INLINE struct buckets dedup_begin(const struct fg_plan *plan, struct packet *pkt, __u32 rules,
				     const struct fg_addr *dest)
{
	const __u64 payload = payload_fingerprint(pkt, rules, dest);
	const __u64 scoped =
		is_scoped(pkt, rules) ? hash_mix(payload, first_rule_id(pkt)) : payload;
	struct buckets buckets = {};

	buckets.record = search_begin(&plan->records[FG_RECORDS], &pkt->record_query,
				      packet_fingerprint(plan, pkt, rules, scoped));
	if (rules & FG_MATCH_FINDS_ECHOES)
		buckets.echo = sighting_begin(plan, pkt, rules, payload);
	prefetch_bucket(buckets.record);
	prefetch_bucket(buckets.echo);
	return buckets;
}

/*
 * A copy that came by the wrong link was forwarded only by the rules without `rpf strict`. The
 * others go by a second record.
 */
FG_INLINE enum dup_state look_up_overtaken(const struct fg_plan *plan, struct packet *pkt)
{
	const struct fg_record_tables *tables = &plan->records[FG_RECORDS];
	struct record_query *query = &pkt->record_query;

	pkt->found |= WAS_OVERTAKEN;
	return search_finish(tables, query, search_begin(tables, query, ~query->fingerprint));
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
	const bool finds_echoes = write && (rules & FG_MATCH_FINDS_ECHOES) &&
				  ((rules & FG_MATCH_KEEPS_TTL) || !ttl_expires(pkt, rules));

	if (finds_echoes && look_for_echo(ctx, pkt, buckets.echo, rules)) {
		if (!(rules & FG_MATCH_FLOODS))
			return DUP_OTHER_PATH;
		pkt->found |= IS_ECHO;
	}
	pkt->record_query = (struct record_query){
		.fingerprint = fingerprint,
		.path_hash = path_hash_of(pkt, fingerprint, pkt->hdr.ttl),
		.now = ticks_now(),
		.lifetime = plan->settings.record_ticks,
		.place = !write			  ? NO_PLACE
			 : pkt->found & IS_EXCESS ? SPARE_PLACE
						  : OLD_PLACE,
		.write = write,
		.renew = (rules & FG_MATCH_RENEWS) && !(pkt->found & IS_EXCESS),
		.ttl_expired = ttl_expires(pkt, rules),
	};

	enum dup_state dup_state =
		search_finish(&plan->records[FG_RECORDS], &pkt->record_query, buckets.record);

	if (dup_state == DUP_OTHER_PATH && plan->settings.mixes_rpf &&
	    passes_strict_rpf(pkt, rules) && came_by_another_link(pkt, &pkt->record_query))
		dup_state = look_up_overtaken(plan, pkt);
	if (pkt->record_query.evicted)
		count_eviction(ctx, pkt);
	if (finds_echoes && !(pkt->found & IS_ECHO) && dup_state != DUP_OTHER_PATH)
		record_sighting(plan, pkt, buckets.echo, rules);
	return dup_state;
}

/*
 * For a packet that no rule takes, on an egress of `relay`. Another relay may bring it to the
 * ingress, and must not then be taken for its first source.
 */
GLOBAL_FN int overhear(struct fg_ctx *ctx, const struct fg_plan *plan, struct packet *pkt)
{
	const __u32 rules = plan && plan->settings.masquerade ? FG_MATCH_MASQUERADES : 0;

	if (!plan || !pkt)
		return 0;
	pkt->match.action_count = 0;
	hash_with_key(ctx, pkt);

	struct fg_sightings *bucket =
		sighting_begin(plan, pkt, 0, payload_fingerprint(pkt, 0, covered_dest(pkt)));

	if (look_for_echo(ctx, pkt, bucket, 0))
		return 0;
	/* No limit applies to it, so it displaces nothing. */
	if (!pkt->echo_query.seen.at)
		pkt->found |= IS_EXCESS;
	record_sighting(plan, pkt, bucket, rules);
	return 0;
}

FG_INLINE bool is_worth_overhearing(const struct fg_plan *plan, const struct packet *pkt)
{
	const __u32 port = pkt->flags & HAS_PORTS ? bpf_ntohs(pkt->hdr.dest_port) : 0;

	return (pkt->iface_flags & FG_IFACE_RELAYED_TO) &&
	       !(pkt->flags & (FOR_OUR_MAC | IS_MALFORMED | IS_LINK_CONTROL)) &&
	       (*AT(plan->relayed_ports, port / 8) >> port % 8 & 1);
}
