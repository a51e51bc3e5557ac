/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * The duplicate table: an atomic test-and-record of 64-bit fingerprints.
 *
 * An insert into an LRU map is slow, and so is a lookup among many entries: each step of it misses
 * the cache. So an entry is a shelf of buckets of records, there are few of them, and a packet
 * costs one miss and one compare-and-swap. The low 27 bits of a fingerprint choose the bucket,
 * and the other 37 are kept in the record:
 *
 *	63                      27    26    25                0
 *	+-------------------------+--------+------------------+
 *	|       fingerprint       | unsent | deadline (ticks) |
 *	+-------------------------+--------+------------------+
 *
 * A new record replaces the oldest. Two CPUs with the same packet pick the same one, so that only
 * one of them wins the swap.
 */
#pragma once

#include "limit.h"
#include "packet.h"

#define BUCKET_BITS 27
#define TICK_MASK ((1ULL << 26) - 1)
#define RECORD_UNSENT (1ULL << 26)
#define RECORD_PRINT (~0ULL << BUCKET_BITS)
#define INDEX_BITS 5
#define CLAIM_TRIES 4
#define CLAIM_AGAIN (-1)

/* A way tells how a packet came: by which ingress, and below that a hash of the sender. */
#define WAY_INGRESS_SHIFT 24
#define WAY_INGRESS (~0U << WAY_INGRESS_SHIFT)

/* The loader sizes both, and puts the shelves in. */
MAP(fg_records, LRU_HASH, __u32, struct fg_shelf, 1, 0);
MAP(fg_echoes, LRU_HASH, __u32, struct fg_shelf, 1, 0);

struct claim {
	__u64 print;
	__u32 buckets;
	__u32 way;
	__u32 now;
	__u32 life;
	bool echo; /* in fg_echoes, whose records are brief and may go at any time */
	bool write;
	bool unsent;
	bool renew;	   /* a repeat renews the record */
	bool evicted;	   /* out: a live record had to go */
	bool same_ingress; /* out: as the record that it met */
	__u16 left;	   /* out: that record's ticks to live */
};

FG_INLINE __u32 ticks_now(void)
{
	return coarse_clock_ns() >> FG_TICK_SHIFT & TICK_MASK;
}

/* No live record ends later. Another CPU's clock may be some ticks ahead, hence the slack. */
FG_INLINE __u32 longest_life(const struct claim *claim)
{
	return 2 * claim->life + 16;
}

FG_INLINE __u32 ticks_left(__u64 record, const struct claim *claim)
{
	const __u32 left = (record - claim->now) & TICK_MASK;

	return left <= longest_life(claim) ? left : 0;
}

FG_INLINE __u64 record_age(__u64 record, const struct claim *claim)
{
	return (claim->now + longest_life(claim) - record) & TICK_MASK;
}

FG_INLINE __u64 new_record(const struct claim *claim)
{
	return (claim->print & RECORD_PRINT) | (claim->unsent ? RECORD_UNSENT : 0) |
	       ((claim->now + claim->life) & TICK_MASK);
}

FG_INLINE struct fg_bucket *bucket_in(void *map, const struct claim *claim)
{
	const __u32 number = (claim->print & ~RECORD_PRINT) * claim->buckets >> BUCKET_BITS;
	__u32 key = number / FG_SHELF_BUCKETS;
	struct fg_shelf *shelf = bpf_map_lookup_elem(map, &key);

	/* During a resize, programs and plan disagree about the size for a moment. */
	if (!shelf) {
		key = 0;
		shelf = bpf_map_lookup_elem(map, &key);
	}
	return shelf ? AT(shelf->bucket, number) : NULL;
}

/*
 * Returns the age and the index of the claim's own record, or else of the oldest. The maximum is
 * taken without a branch, which neither the CPU nor the verifier could predict.
 */
STEP int bucket_scan(const struct fg_bucket *bucket, const struct claim *claim)
{
	if (!bucket || !claim)
		return 0;

	const __u64 print = claim->print;
	const __u64 horizon = claim->now + longest_life(claim);
	__s64 oldest = 0;

#pragma unroll
	for (int i = 0; i < FG_BUCKET_RECORDS; i++) {
		const __u64 record = *(const volatile __u64 *)&bucket->record[i];
		const __s64 rank = (__s64)(((horizon - record) & TICK_MASK) << INDEX_BITS | i);
		__s64 younger = (rank - oldest) >> 63;

		if (!((record ^ print) >> BUCKET_BITS))
			return (int)rank;
		barrier_var(younger);
		oldest += (rank - oldest) & ~younger;
	}
	return (int)oldest;
}

FG_INLINE int meet_again(__u64 *record, __u32 *way, __u64 seen, struct claim *claim)
{
	claim->same_ingress = !((*way ^ claim->way) & WAY_INGRESS);
	claim->left = ticks_left(seen, claim);
	if (*way == claim->way) {
		if (claim->write && claim->renew)
			__sync_bool_compare_and_swap(record, seen, new_record(claim));
		return REPEAT;
	}
	if (!(seen & RECORD_UNSENT) || claim->unsent)
		return AGAIN;
	if (!claim->write)
		return UNSENT;
	if (!__sync_bool_compare_and_swap(record, seen, seen & ~RECORD_UNSENT))
		return CLAIM_AGAIN;
	*way = claim->way;
	return UNSENT;
}

/*
 * A record in the second half of its life has outlived NET_TRAVERSAL_TIME under the default
 * settings, and may go. Younger ones go at the emergency rate only, so that a loop cannot feed
 * on forgotten packets.
 */
FG_INLINE bool may_evict(__u32 left, const struct claim *claim)
{
	const struct fg_rate rate = { FG_SEC / FG_EMERGENCY_RATE, FG_SEC / 10 };

	if (left <= claim->life / 2)
		return true;
	if (!limit_allows(EMERGENCY_LIMIT, 0, &rate))
		return false;
	limit_spend(EMERGENCY_LIMIT, 0, &rate, 1);
	return true;
}

STEP int try_claim(struct claim *claim)
{
	if (!claim)
		return NO_ROOM;

	struct fg_bucket *bucket =
		claim->echo ? bucket_in(&fg_echoes, claim) : bucket_in(&fg_records, claim);

	if (!bucket)
		return NO_ROOM;

	const __u32 rank = bucket_scan(bucket, claim);
	__u64 index = rank & ((1 << INDEX_BITS) - 1);

	barrier_var(index);
	if (index >= FG_BUCKET_RECORDS)
		return NO_ROOM;

	const __u64 seen = *(volatile __u64 *)&bucket->record[index];
	const __u32 left = ticks_left(seen, claim);

	if (left && !((seen ^ claim->print) & RECORD_PRINT))
		return meet_again(&bucket->record[index], &bucket->way[index], seen, claim);
	if (!claim->write)
		return FIRST;
	if (record_age(seen, claim) != rank >> INDEX_BITS)
		return CLAIM_AGAIN;
	if (left && !claim->echo && !may_evict(left, claim))
		return NO_ROOM;
	if (!__sync_bool_compare_and_swap(&bucket->record[index], seen, new_record(claim)))
		return CLAIM_AGAIN;
	bucket->way[index] = claim->way;
	claim->evicted = left != 0;
	return FIRST;
}

FG_INLINE enum sighting records_claim(struct claim *claim)
{
	for (int i = 0; i < CLAIM_TRIES; i++) {
		const int sighting = try_claim(claim);

		if (sighting != CLAIM_AGAIN)
			return sighting;
	}
	return NO_ROOM;
}
