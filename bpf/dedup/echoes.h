/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Recognises echoes: packets that we relayed, and that another relay has sent back. A relayed
 * packet keeps its TTL, so such a loop would never end by itself.
 *
 * The other relay may give the packet a new IP ID, which defeats the ordinary record. So `relay`
 * keeps a second, short-lived record that leaves the ID out. askers.h is for the relays that change
 * the source too.
 *
 * Some echoes look exactly like a sender's own repeats. Those are forwarded but counted, and the
 * count is capped, so a loop still ends.
 */
#pragma once

#include "dedup/path.h"

/* One of this many repeats is dropped. That ends a loop, and costs an honest stream little. */
#define MAX_REPEATS 2048

/* Times are in ticks. All but the first two fields are for askers.h. */
struct tally {
	__u32 passed_at;
	__u16 repeats;
	union {
		__u16 credit;
		__be16 first_port;
	};
	__u16 began_at;
	__u16 rounds; /* 0 until an echo has been refused */
	__u32 first_asker;
};

MAP(fg_tallies, LRU_HASH, __u64, struct tally, 0);

/* Returns NULL unless a packet has passed within the last `ticks`. */
FG_INLINE struct tally *recent_tally(__u64 key, __u32 now, __u32 ticks)
{
	struct tally *tally = bpf_map_lookup_elem(&fg_tallies, &key);

	/* Another CPU may have written it a tick later than `now`. */
	return tally && ((now + 1 - tally->passed_at) & FG_TICK_MASK) <= ticks ? tally : NULL;
}

/* Counts a repeat by the same path, and returns whether to forward it. */
GLOBAL_FN int repeat_may_pass(__u64 fingerprint, __u32 now)
{
	const struct tally *known = recent_tally(fingerprint, now, FG_ECHO_TICKS + 1);
	const struct tally tally = { .passed_at = now, .repeats = known ? known->repeats + 1 : 1 };

	bpf_map_update_elem(&fg_tallies, &fingerprint, &tally, BPF_ANY);
	return tally.repeats % MAX_REPEATS != 0;
}

/*
 * Whether the fingerprints cover the rule too. A host may have one link-local address on several
 * links. Masqueraded copies do not have that source, so what another rule hears is another packet.
 */
FG_INLINE bool is_scoped(const struct packet *pkt, __u32 rules)
{
	return (pkt->found & IS_UNROUTABLE) && (rules & FG_MATCH_MASQUERADES);
}

/*
 * Takes the result of payload_fingerprint(). Unicast does not say which destination it stands for.
 * So if we send any, a broadcast may come back as multicast, or one group as another.
 */
FG_INLINE struct fg_bucket *echo_search_begin(const struct fg_plan *plan, struct packet *pkt,
					      __u32 rules, __u64 payload)
{
	if (plan->settings.sends_unicast && !is_scoped(pkt, rules))
		payload = content_fingerprint(pkt, rules);
	return search_begin(&plan->records[FG_ECHOES], &pkt->echo_query,
			    hash_sender(payload, pkt, 0));
}

/* Returns whether the packet is an echo, and makes or renews its record in fg_echoes. */
FG_INLINE bool is_echo(const struct fg_plan *plan, struct packet *pkt, __u32 now,
		       struct fg_bucket *bucket)
{
	const __u64 fingerprint = pkt->echo_query.fingerprint;

	pkt->echo_query = (struct record_query){
		.fingerprint = fingerprint,
		.path_hash = path_hash_of(pkt, fingerprint, 0),
		.now = now,
		.lifetime = FG_ECHO_TICKS,
		.place = pkt->found & IS_EXCESS ? SPARE_PLACE : ANY_PLACE,
		.write = true,
		.renew = !(pkt->found & IS_EXCESS),
	};

	const enum dup_state dup_state =
		search_finish(&plan->records[FG_ECHOES], &pkt->echo_query, bucket);

	if (dup_state == DUP_SAME_PATH)
		return !repeat_may_pass(fingerprint, now);
	return dup_state == DUP_OTHER_PATH;
}
