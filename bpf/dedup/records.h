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

#include "steps/limit.h"
#include "context/packet.h"

#define BUCKET_BITS 27
#define TICK_MASK ((1ULL << 26) - 1)
#define RECORD_TTL_EXPIRED (1ULL << 26)
#define RECORD_FINGERPRINT (~0ULL << BUCKET_BITS)
#define INDEX_BITS 5
#define CAS_TRIES 4
#define CAS_LOST (-1)

/* A way tells how a packet came: by which ingress, and below that a hash of the sender. */
#define PATH_HASH_INGRESS_SHIFT 24
#define PATH_HASH_INGRESS (~0U << PATH_HASH_INGRESS_SHIFT)

/* The loader sizes both, and puts the shelves in. */
MAP(fg_records, LRU_HASH, __u32, struct fg_page, 1, 0);
MAP(fg_echoes, LRU_HASH, __u32, struct fg_page, 1, 0);

struct record_query {
	__u64 fingerprint;
	__u32 buckets;
	__u32 path_hash;
	__u32 now;
	__u32 lifetime;
	bool echo; /* in fg_echoes, whose records are brief and may go at any time */
	bool write;
	bool ttl_expired;
	bool renew;	   /* a repeat renews the record */
	bool evicted;	   /* out: a live record had to go */
	bool same_ingress; /* out: as the record that it met */
	__u16 ticks_left;  /* out: that record's ticks to live */
};

FG_INLINE __u32 ticks_now(void)
{
	return coarse_clock_ns() >> FG_TICK_SHIFT & TICK_MASK;
}

/* No live record ends later. Another CPU's clock may be some ticks ahead, hence the slack. */
FG_INLINE __u32 max_lifetime(const struct record_query *query)
{
	return 2 * query->lifetime + 16;
}

FG_INLINE __u32 ticks_left(__u64 record, const struct record_query *query)
{
	const __u32 left = (record - query->now) & TICK_MASK;

	return left <= max_lifetime(query) ? left : 0;
}

FG_INLINE __u64 record_age(__u64 record, const struct record_query *query)
{
	return (query->now + max_lifetime(query) - record) & TICK_MASK;
}

FG_INLINE __u64 new_record(const struct record_query *query)
{
	return (query->fingerprint & RECORD_FINGERPRINT) |
	       (query->ttl_expired ? RECORD_TTL_EXPIRED : 0) |
	       ((query->now + query->lifetime) & TICK_MASK);
}

FG_INLINE struct fg_bucket *bucket_in(void *map, const struct record_query *query)
{
	const __u32 number =
		(query->fingerprint & ~RECORD_FINGERPRINT) * query->buckets >> BUCKET_BITS;
	__u32 key = number / FG_PAGE_BUCKETS;
	struct fg_page *page = bpf_map_lookup_elem(map, &key);

	/* During a resize, programs and plan disagree about the size for a moment. */
	if (!page) {
		key = 0;
		page = bpf_map_lookup_elem(map, &key);
	}
	return page ? AT(page->bucket, number) : NULL;
}

/*
 * Returns the age and the index of the claim's own record, or else of the oldest. The maximum is
 * taken without a branch, which neither the CPU nor the verifier could predict.
 */
GLOBAL_FN int bucket_scan(const struct fg_bucket *bucket, const struct record_query *query)
{
	if (!bucket || !query)
		return 0;

	const __u64 fingerprint = query->fingerprint;
	const __u64 horizon = query->now + max_lifetime(query);
	__s64 oldest = 0;

#pragma unroll
	for (int i = 0; i < FG_BUCKET_RECORDS; i++) {
		const __u64 record = *(const volatile __u64 *)&bucket->record[i];
		const __s64 rank = (__s64)(((horizon - record) & TICK_MASK) << INDEX_BITS | i);
		__s64 younger = (rank - oldest) >> 63;

		if (!((record ^ fingerprint) >> BUCKET_BITS))
			return (int)rank;
		barrier_var(younger);
		oldest += (rank - oldest) & ~younger;
	}
	return (int)oldest;
}

FG_INLINE int classify_duplicate(__u64 *record, __u32 *path_hash, __u64 seen,
				 struct record_query *query)
{
	query->same_ingress = !((*path_hash ^ query->path_hash) & PATH_HASH_INGRESS);
	query->ticks_left = ticks_left(seen, query);
	if (*path_hash == query->path_hash) {
		if (query->write && query->renew)
			__sync_bool_compare_and_swap(record, seen, new_record(query));
		return DUP_SAME_PATH;
	}
	if (!(seen & RECORD_TTL_EXPIRED) || query->ttl_expired)
		return DUP_OTHER_PATH;
	if (!query->write)
		return DUP_OF_EXPIRED;
	if (!__sync_bool_compare_and_swap(record, seen, seen & ~RECORD_TTL_EXPIRED))
		return CAS_LOST;
	*path_hash = query->path_hash;
	return DUP_OF_EXPIRED;
}

/*
 * A record in the second half of its life has outlived NET_TRAVERSAL_TIME under the default
 * settings, and may go. Younger ones go at the emergency rate only, so that a loop cannot feed
 * on forgotten packets.
 */
FG_INLINE bool may_evict(__u32 left, const struct record_query *query)
{
	const struct fg_rate rate = { FG_SEC / FG_EMERGENCY_RATE, FG_SEC / 10 };

	if (left <= query->lifetime / 2)
		return true;
	if (!limit_allows(EMERGENCY_LIMIT, 0, &rate))
		return false;
	limit_spend(EMERGENCY_LIMIT, 0, &rate, 1);
	return true;
}

GLOBAL_FN int try_test_and_set(struct record_query *query)
{
	if (!query)
		return BUCKET_FULL;

	struct fg_bucket *bucket =
		query->echo ? bucket_in(&fg_echoes, query) : bucket_in(&fg_records, query);

	if (!bucket)
		return BUCKET_FULL;

	const __u32 rank = bucket_scan(bucket, query);
	__u64 index = rank & ((1 << INDEX_BITS) - 1);

	barrier_var(index);
	if (index >= FG_BUCKET_RECORDS)
		return BUCKET_FULL;

	const __u64 seen = *(volatile __u64 *)&bucket->record[index];
	const __u32 left = ticks_left(seen, query);

	if (left && !((seen ^ query->fingerprint) & RECORD_FINGERPRINT))
		return classify_duplicate(&bucket->record[index], &bucket->path_hash[index], seen,
					  query);
	if (!query->write)
		return NEW;
	if (record_age(seen, query) != rank >> INDEX_BITS)
		return CAS_LOST;
	if (left && !query->echo && !may_evict(left, query))
		return BUCKET_FULL;
	if (!__sync_bool_compare_and_swap(&bucket->record[index], seen, new_record(query)))
		return CAS_LOST;
	bucket->path_hash[index] = query->path_hash;
	query->evicted = left != 0;
	return NEW;
}

FG_INLINE enum dup_state records_test_and_set(struct record_query *query)
{
	for (int i = 0; i < CAS_TRIES; i++) {
		const int dup_state = try_test_and_set(query);

		if (dup_state != CAS_LOST)
			return dup_state;
	}
	return BUCKET_FULL;
}
