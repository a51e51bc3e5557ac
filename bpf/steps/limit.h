/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Rate limits that hold over all CPUs, by the generic cell rate algorithm (GCRA). Each limit is one
 * word: the time at which the packets sent so far would have been due. A packet is allowed unless
 * that time is more than a burst ahead of now.
 *
 * limit_allows() and limit_spend() are separate, because XDP must know that it can finish a packet
 * before it uses up anything. If two CPUs both get the last token, later packets wait the longer,
 * so the rate still holds.
 */
#pragma once

#include "lib/maps.h"

/*
 * The limits are indexed by rule. One more paces evictions from a full duplicate table, and then
 * each rule has a second, for the records of the packets that it does not forward. Those of igmp.h
 * are there only under `multicast`.
 */
#define EMERGENCY_LIMIT FG_MAX_RULES
#define RECORD_LIMITS (EMERGENCY_LIMIT + 1)
#define IGMP_LIMITS (RECORD_LIMITS + FG_MAX_RULES)

struct limit {
	__u64 caught_up_ns;
	__u32 owner;
	__u32 refused; /* a meter; see fairness.h */
};

_Static_assert(IGMP_LIMITS == FG_RULE_LIMITS, "include/maps.h");

MAP(fg_limits, ARRAY, __u32, struct limit, 0);

FG_INLINE struct limit *limit_at(__u32 index, __u32 owner)
{
	struct limit *limit = bpf_map_lookup_elem(&fg_limits, &index);

	/* A reload may have given this index to another rule. `owner` is the rule's id. */
	if (limit && limit->owner != owner)
		*limit = (struct limit){ .owner = owner };
	return limit;
}

FG_INLINE bool limit_allows(__u32 index, __u32 owner, const struct fg_rate *rate)
{
	if (!rate->interval_ns)
		return true;

	const struct limit *limit = limit_at(index, owner);

	return limit && limit->caught_up_ns <= clock_ns() + rate->burst_ns;
}

FG_INLINE void limit_spend(__u32 index, __u32 owner, const struct fg_rate *rate, __u32 packets)
{
	if (!rate->interval_ns)
		return;

	struct limit *limit = limit_at(index, owner);
	const __u64 now = clock_ns();

	if (!limit)
		return;

	const __u64 cost = rate->interval_ns * packets;
	const __u64 caught_up = *(volatile __u64 *)&limit->caught_up_ns;

	if (caught_up >= now ||
	    !__sync_bool_compare_and_swap(&limit->caught_up_ns, caught_up, now + cost))
		__sync_fetch_and_add(&limit->caught_up_ns, cost);
}
