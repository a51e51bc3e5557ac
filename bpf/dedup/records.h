/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * The duplicate table: an atomic test-and-set of 64-bit fingerprints.
 *
 * An insert into an LRU map is slow, and so is a lookup among many entries, because each step
 * misses the CPU's cache. So the map has few entries, which the loader inserts. Each is a page of
 * buckets, and each bucket holds records. A packet costs one cache miss and one compare-and-swap
 * (CAS). The low 27 bits of a fingerprint choose the bucket, and the record keeps the other 37:
 *
 *	63                   27       26      25               0
 *	+----------------------+-------------+------------------+
 *	|     fingerprint      | TTL expired | deadline (ticks) |
 *	+----------------------+-------------+------------------+
 *
 * A tick is 2^22 ns, about 4 ms. A new record replaces the oldest in its bucket. Two CPUs with the
 * same packet pick the same one, so only one of them wins the swap.
 */
#pragma once

#include "context/packet.h"
#include "steps/limit.h"

#define BUCKET_BITS 27
#define TICK_MASK ((1ULL << 26) - 1)
#define RECORD_TTL_EXPIRED (1ULL << 26)
#define RECORD_FINGERPRINT (~0ULL << BUCKET_BITS)
#define INDEX_BITS 5
#define CAS_TRIES 4
#define CAS_LOST (-1)

/* Beside each record is a path hash. Its top bits stand for the ingress; see path_hash_of(). */
#define PATH_HASH_INGRESS_SHIFT 24
#define PATH_HASH_INGRESS (~0U << PATH_HASH_INGRESS_SHIFT)

/* The loader sets the size of both, and inserts the pages. */
MAP(fg_records, LRU_HASH, __u32, struct fg_page, 1, 0);
MAP(fg_echoes, LRU_HASH, __u32, struct fg_page, 1, 0);

/* Times are in ticks. */
struct record_query {
	__u64 fingerprint;
	__u32 buckets;
	__u32 path_hash;
	__u32 now;
	__u32 lifetime;
	bool echo; /* use fg_echoes, whose records may be evicted at any time */
	bool write;
	bool ttl_expired;
	bool renew;	   /* a duplicate by the same path renews the record */
	bool evicted;	   /* out: a live record was replaced */
	bool same_ingress; /* out: the record that was found came by this ingress */
	__u16 ticks_left;  /* out: of the record that was found */
};

FG_INLINE __u32 ticks_now(void)
{
	return coarse_clock_ns() >> FG_TICK_SHIFT & TICK_MASK;
}

/* No live record ends later than this. The slack is for CPUs whose clocks are a little ahead. */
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
 * Finds the record with the query's fingerprint, or else the oldest. Returns its age, shifted left
 * by INDEX_BITS, and its index. The maximum is taken without a branch, which the CPU would
 * mispredict and which would multiply the verifier's paths; the barrier keeps clang from putting
 * the branch back.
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

/* `seen` is the live record of the same packet. Returns an enum dup_state, or CAS_LOST. */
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
 * A record in the second half of its lifetime may go. Under the default settings it is then older
 * than NET_TRAVERSAL_TIME, the longest that a packet takes to cross a mesh. Younger ones go only at
 * the emergency rate, so that a loop of forgotten packets dies out.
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

	/* The verifier has to see this bound on the register that indexes the bucket. */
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
	/* Another CPU has replaced the record since the scan. */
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
