/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Recognises echoes: packets that we relayed, and that another relay has sent back. A relayed
 * packet keeps its TTL, so such a loop would never end by itself.
 *
 * The other relay may give the packet a new IP ID, which defeats the ordinary record. So `relay`
 * keeps a second, short-lived record that leaves the ID out. If our own rule has `masquerade`, it
 * leaves the sender out too.
 *
 * Some echoes look exactly like a sender's own repeats, or like another host that sends the same
 * query. Those are forwarded but counted, and the counts are capped, so a loop still ends.
 */
#pragma once

#include "dedup/fingerprint.h"

/* An echo comes soon after its packet. After this long, the same payload is a new query. */
#define QUIET_TICKS (FG_ECHO_TICKS / 4)
#define MAX_OTHER_SENDERS 8
/* One of this many repeats is dropped. That ends a loop, and costs an honest stream little. */
#define MAX_REPEATS 2048

struct repeat_count {
	__u32 passed_at;
	__u32 ifindex;
	__u16 repeats;
	__u16 other_senders;
};

/* By fingerprint, only for packets that have come more than once. */
MAP(fg_tallies, LRU_HASH, __u64, struct repeat_count, FG_MAX_TALLIES, 0);

/* Takes a packet that `query` found a record for. Counts it, and returns whether to forward it. */
GLOBAL_FN int repeat_may_pass(const struct record_query *query, __u32 ifindex,
			      __u32 is_other_sender)
{
	if (!query)
		return false;

	const __u64 fingerprint = query->fingerprint;
	const struct repeat_count *known = bpf_map_lookup_elem(&fg_tallies, &fingerprint);
	/* If there is no count yet, the record tells when and where the first packet passed. */
	struct repeat_count count = { query->now + query->ticks_left - FG_ECHO_TICKS,
				      query->same_ingress ? ifindex : 0, 0, 0 };

	if (known && ((query->now - known->passed_at) & FG_TICK_MASK) <= FG_ECHO_TICKS)
		count = *known;
	if (((query->now - count.passed_at) & FG_TICK_MASK) >= QUIET_TICKS)
		count.other_senders = 0;
	else if (is_other_sender &&
		 (count.ifindex != ifindex || count.other_senders++ >= MAX_OTHER_SENDERS))
		return false;
	count.passed_at = query->now;
	count.ifindex = ifindex;
	count.repeats++;
	bpf_map_update_elem(&fg_tallies, &fingerprint, &count, BPF_ANY);
	return count.repeats % MAX_REPEATS != 0;
}

/* Takes the result of payload_fingerprint(). */
FG_INLINE void echo_search_begin(const struct fg_plan *plan, const struct packet *pkt,
				 __u64 payload, struct search *search)
{
	search_begin(&plan->records[FG_ECHOES], search,
		     pkt->match.flags & FG_MATCH_MASQUERADES ? payload
							     : hash_sender(payload, pkt, 0));
}

/* Returns whether the packet is an echo, and makes or renews its record in fg_echoes. */
FG_INLINE bool is_echo(const struct fg_plan *plan, const struct packet *pkt, __u32 now,
		       struct search *search)
{
	const __u64 fingerprint = search->query.fingerprint;

	search->query = (struct record_query){
		.fingerprint = fingerprint,
		.path_hash = path_hash_of(pkt, fingerprint, 0),
		.now = now,
		.lifetime = FG_ECHO_TICKS,
		.place = pkt->flags & IS_EXCESS ? SPARE_PLACE : ANY_PLACE,
		.write = true,
		.renew = !(pkt->flags & IS_EXCESS),
	};

	const enum dup_state dup_state = search_finish(&plan->records[FG_ECHOES], search);

	if (dup_state == DUP_SAME_PATH ||
	    (dup_state == DUP_OTHER_PATH && (pkt->match.flags & FG_MATCH_MASQUERADES)))
		return !repeat_may_pass(&search->query, pkt->ifindex, dup_state == DUP_OTHER_PATH);
	return dup_state == DUP_OTHER_PATH;
}
