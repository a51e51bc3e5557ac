/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * An atomic test-and-set of a 64-bit fingerprint in one bucket of a duplicate table. The low 27
 * bits of a fingerprint choose the bucket, and the record keeps the other 37:
 *
 *	63                   27       26      25               0
 *	+----------------------+-------------+------------------+
 *	|     fingerprint      | TTL expired | deadline (ticks) |
 *	+----------------------+-------------+------------------+
 *
 * A tick is 2^22 ns, about 4 ms. A new record replaces the oldest in its bucket, by one
 * compare-and-swap (CAS). Two CPUs with the same packet pick the same record, so only one of them
 * wins the swap.
 */
#pragma once

#include "context/packet.h"
#include "steps/limit.h"

#define BUCKET_BITS 27
#define RECORD_TTL_EXPIRED (1ULL << 26)
#define RECORD_FINGERPRINT (~0ULL << BUCKET_BITS)
#define INDEX_BITS 6 /* what a deadline leaves of 32 bits */
#define INDEX_MASK ((1U << INDEX_BITS) - 1)
#define CAS_LOST (-1)
#define NEARLY_EMPTY (FG_BUCKET_RECORDS / 3)

/* Beside each record is a path hash. Its top bits stand for the ingress; see path.h. */
#define PATH_HASH_INGRESS_SHIFT 24
#define PATH_HASH_INGRESS (~0U << PATH_HASH_INGRESS_SHIFT)

FG_INLINE __u32 ticks_left(__u64 record, const struct record_query *query)
{
	return fg_ticks_left(record, query->now, query->lifetime);
}

FG_INLINE bool is_own_record(__u64 record, const struct record_query *query)
{
	return !((record ^ query->fingerprint) & RECORD_FINGERPRINT);
}

/* The older a record, the lower its rank. No live record has a deadline as late as `end`. */
FG_INLINE __u32 rank_of(__u64 record, __u32 end)
{
	return (__u32)(record - end) << INDEX_BITS;
}

FG_INLINE __u64 new_record(const struct record_query *query)
{
	return (query->fingerprint & RECORD_FINGERPRINT) |
	       (query->ttl_expired ? RECORD_TTL_EXPIRED : 0) |
	       ((query->now + query->lifetime) & FG_TICK_MASK);
}

/*
 * Finds the record with this fingerprint, or else the oldest. Returns its rank, with its index in
 * the low bits. A bucket fills in turn from its last place down, so an older record turns up about
 * once, and a branch costs less than arithmetic would.
 */
GLOBAL_FN __u32 bucket_scan(const struct fg_bucket *bucket, __u64 fingerprint, __u32 end)
{
	__u32 oldest = ~0U, index = 0;

	if (!bucket)
		return 0;
#pragma unroll
	for (int i = FG_BUCKET_RECORDS - 1; i >= 0; i--) {
		__u64 record = *(const volatile __u64 *)&bucket->record[i] ^
			       (fingerprint & RECORD_FINGERPRINT);

		/* The barriers keep clang from doing the work of a branch that is not taken. */
		barrier_var(record);
		if (!(record & RECORD_FINGERPRINT)) {
			oldest = record;
			barrier_var(oldest);
			return rank_of(oldest, end) | i;
		}
		if (rank_of(record, end) < oldest) {
			oldest = rank_of(record, end);
			index = i;
			barrier_var(index);
		}
	}
	return oldest | index;
}

/* `seen` is the live record of the same packet. Returns an enum dup_state, or CAS_LOST. */
FG_INLINE int classify_duplicate(__u64 *record, __u32 *path_hash, __u64 seen,
				 struct record_query *query)
{
	query->found_path = *path_hash;
	if (query->found_path == query->path_hash) {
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

GLOBAL_FN int count_live_records(const struct fg_bucket *bucket, __u32 now, __u32 lifetime)
{
	int live = 0;

#pragma nounroll
	for (int i = 0; bucket && i < FG_BUCKET_RECORDS; i++)
		live += fg_ticks_left(bucket->record[i], now, lifetime) != 0;
	return live;
}

/* The place of the query's own record, or else of the oldest, and what it held. */
struct candidate {
	__u64 *record;
	__u32 *path_hash;
	__u64 seen;
};

/* Returns false if another CPU has replaced the record meanwhile. */
FG_INLINE bool bucket_find(struct fg_bucket *bucket, const struct record_query *query,
			   struct candidate *found)
{
	const __u32 end = (query->now + fg_max_lifetime(query->lifetime) + 1) & FG_TICK_MASK;
	const __u32 rank = bucket_scan(bucket, query->fingerprint, end);
	__u64 index = rank & INDEX_MASK;

	/* The verifier has to see this bound on the register that the pointers are made from. */
	barrier_var(index);
	if (index >= FG_BUCKET_RECORDS)
		return false;
	found->record = &bucket->record[index];
	found->path_hash = &bucket->path_hash[index];
	barrier_var(found->record);
	barrier_var(found->path_hash);
	found->seen = *(const volatile __u64 *)found->record;
	return rank_of(found->seen, end) == (rank & ~INDEX_MASK) ||
	       is_own_record(found->seen, query);
}

/* Returns false if another CPU was faster. */
FG_INLINE bool take_place(const struct candidate *found, const struct record_query *query)
{
	if (!__sync_bool_compare_and_swap(found->record, found->seen, new_record(query)))
		return false;
	*found->path_hash = query->path_hash;
	return true;
}

/* Returns an enum dup_state, or CAS_LOST. */
FG_INLINE int bucket_test_and_set(struct fg_bucket *bucket, struct record_query *query)
{
	struct candidate found;

	if (!bucket_find(bucket, query, &found))
		return CAS_LOST;

	const __u32 left = ticks_left(found.seen, query);

	if (left && is_own_record(found.seen, query))
		return classify_duplicate(found.record, found.path_hash, found.seen, query);
	if (query->place == NO_PLACE ||
	    (query->place == SPARE_PLACE &&
	     count_live_records(bucket, query->now, query->lifetime) >= NEARLY_EMPTY))
		return NEW;
	if (left && (query->place != OLD_PLACE || !may_evict(left, query)))
		return BUCKET_FULL;
	if (!take_place(&found, query))
		return CAS_LOST;
	query->evicted = left != 0;
	return NEW;
}
