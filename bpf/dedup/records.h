/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * The duplicate table, fg_records. The echo table has pages and buckets of the same size.
 *
 * An insert into an LRU map is slow, and so is a lookup among many entries, because each step
 * misses the CPU's cache. So a table has few entries, which the loader inserts. Each is a page of
 * buckets. The pages of a large table are large, unless that would waste much memory.
 *
 * The programs reach the tables through maps of maps, so a resize replaces no XDP program. Records
 * cannot move to a table of another size, because they lack the bits that choose a bucket. So the
 * earlier table stays until its records have expired.
 */
#pragma once

#include "dedup/bucket.h"

#define CAS_TRIES 5
#define CACHE_LINE_BYTES 64

#define TABLES(name, page_buckets)                                                                 \
	struct {                                                                                   \
		__uint(type, BPF_MAP_TYPE_ARRAY_OF_MAPS);                                          \
		__type(key, __u32);                                                                \
		__uint(max_entries, name##_entries);                                               \
		__array(                                                                           \
			values, struct {                                                           \
				__uint(type, BPF_MAP_TYPE_LRU_HASH);                               \
				__type(key, __u32);                                                \
				__type(                                                            \
					value, struct { struct fg_bucket bucket[page_buckets]; }); \
				__uint(max_entries, 1);                                            \
			});                                                                        \
	} name SEC(".maps")

TABLES(fg_small_tables, FG_SMALL_PAGE_BUCKETS);
TABLES(fg_large_tables, FG_LARGE_PAGE_BUCKETS);

FG_INLINE __u32 ticks_now(void)
{
	return coarse_clock_ns() >> FG_TICK_SHIFT & FG_TICK_MASK;
}

FG_INLINE struct fg_bucket *bucket_in(void *tables, const __u32 page_buckets, __u32 key,
				      __u64 number)
{
	void *table = bpf_map_lookup_elem(tables, &key);

	key = number / page_buckets;

	struct fg_bucket *page = table ? bpf_map_lookup_elem(table, &key) : NULL;

	if (!page)
		return NULL;
	/* The verifier has to see the mask, and the sum only after the test for NULL. */
	barrier_var(number);
	return page + (number & (page_buckets - 1));
}

/* Returns NULL if the loader has freed the table. */
FG_INLINE struct fg_bucket *bucket_of(const struct fg_record_table *table, __u64 fingerprint)
{
	const __u64 number = (fingerprint & ~RECORD_FINGERPRINT) * table->buckets >> BUCKET_BITS;

	if (table->has_large_pages)
		return bucket_in(&fg_large_tables, FG_LARGE_PAGE_BUCKETS, table->key, number);
	return bucket_in(&fg_small_tables, FG_SMALL_PAGE_BUCKETS, table->key, number);
}

GLOBAL_FN int try_test_and_set(struct fg_bucket *bucket, struct record_query *query)
{
	return bucket && query ? bucket_test_and_set(bucket, query) : BUCKET_FULL;
}

/* `bucket` may be NULL. */
FG_INLINE enum dup_state test_and_set(struct fg_bucket *bucket, struct record_query *query)
{
#pragma nounroll
	for (int i = 0; i < CAS_TRIES; i++) {
		const int dup_state = try_test_and_set(bucket, query);

		if (dup_state != CAS_LOST)
			return dup_state;
	}
	return BUCKET_FULL;
}

FG_INLINE enum dup_state table_test_and_set(const struct fg_record_table *table,
					    struct record_query *query)
{
	return test_and_set(bucket_of(table, query->fingerprint), query);
}

FG_INLINE bool earlier_tables_live(void)
{
	const __u64 until = knob_value(FG_KNOB_EARLIER_UNTIL);

	return until && coarse_clock_ns() < until;
}

/*
 * Returns NEW, or what the first earlier table that knows the packet says. While the resize lasts,
 * other packets still use those tables alone, so this one is recorded there too. Every packet takes
 * the tables in the same order, and so only one copy is new in all of them.
 */
GLOBAL_FN int search_earlier_tables(const struct fg_record_tables *tables,
				    struct record_query *query)
{
	int dup_state = NEW;

	if (!tables || !query || !earlier_tables_live())
		return NEW;

	const enum place place = query->place;

	query->place = knob_value(FG_KNOB_EARLIER_UNTIL) == FG_RESIZING && place != NO_PLACE
			       ? FREE_PLACE
			       : NO_PLACE;
	for (int i = 0; i < FG_MAX_EARLIER_TABLES && tables->earlier[i].buckets; i++) {
		dup_state = table_test_and_set(&tables->earlier[i], query);
		if (dup_state == BUCKET_FULL)
			dup_state = NEW;
		if (dup_state != NEW)
			break;
	}
	query->place = place;

	/* A record that has changed must outlive its table. */
	if (query->write &&
	    (dup_state == DUP_OF_EXPIRED || (dup_state == DUP_SAME_PATH && query->renew))) {
		struct record_query again = *query;

		table_test_and_set(&tables->current, &again);
	}
	return dup_state;
}

/*
 * A search has two steps, so that the CPU has other work while the bucket comes from memory. The
 * first returns the bucket, or NULL, for the second.
 */
FG_INLINE struct fg_bucket *search_begin(const struct fg_record_tables *tables,
					 struct record_query *query, __u64 fingerprint)
{
	query->fingerprint = fingerprint;
	return bucket_of(&tables->current, fingerprint);
}

/* BPF has no prefetch instruction, so this loads from each cache line of the bucket. */
FG_INLINE void prefetch_bucket(const void *bucket)
{
	const volatile __u8 *bytes = bucket;

	if (!bytes)
		return;
#pragma unroll
	for (__u32 at = 0; at < sizeof(struct fg_bucket); at += CACHE_LINE_BYTES)
		(void)bytes[at];
	(void)bytes[sizeof(struct fg_bucket) - 1];
}

FG_INLINE enum dup_state search_finish(const struct fg_record_tables *tables,
				       struct record_query *query, struct fg_bucket *bucket)
{
	const enum dup_state earlier =
		tables->earlier[0].buckets ? search_earlier_tables(tables, query) : NEW;

	return earlier == NEW ? test_and_set(bucket, query) : earlier;
}
