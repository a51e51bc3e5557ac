// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "datapath/pages.h"

#include <bpf/btf.h>
#include <errno.h>
#include <sys/param.h>
#include <unistd.h>

#include "kernel/cpus.h"
#include "util/text.h"

/* A lookup among more pages than this begins to miss the CPU's cache. */
#define MAX_SMALL_PAGES 64
/* A CPU takes at most this many of an LRU map's free entries at a time. */
#define LRU_BATCH 128
/* The number of spare entries is found to within this part of the pages. */
#define STEP_SHARE 32
/* Large pages may take this part more than the buckets need. */
#define WASTE_SHARE 4
/* One system call inserts this much, rounded up to whole pages. */
#define BATCH_BYTES (1U << 20)

/*
 * The BTF of an earlier release's table calls its value a struct. On Linux 6.1, a map can share a
 * map of maps with that table only if its own BTF does too. Returns a descriptor.
 */
static int create_typed(const char *name, uint32_t entries, uint32_t page_bytes)
{
	struct btf *btf = btf__new_empty();

	if (!btf)
		return -ENOMEM;

	const int word = btf__add_int(btf, "__u32", sizeof(uint32_t), 0);
	const int words = btf__add_array(btf, word, word, page_bytes / sizeof(uint32_t));
	const int page = btf__add_struct(btf, "page", page_bytes);
	int fd = btf__add_field(btf, "word", words, 0, 0);

	if (!fd)
		fd = btf__load_into_kernel(btf);
	if (!fd) {
		LIBBPF_OPTS(bpf_map_create_opts, options, .btf_fd = btf__fd(btf),
			    .btf_key_type_id = word, .btf_value_type_id = page);

		fd = bpf_map_create(BPF_MAP_TYPE_LRU_HASH, name, sizeof(uint32_t), page_bytes,
				    entries, &options);
	}
	btf__free(btf);
	return fd;
}

static int insert_pages(int fd, uint32_t pages, uint32_t page_bytes)
{
	const uint32_t most = MIN(pages, howmany(BATCH_BYTES, page_bytes));
	AUTO_FREE uint32_t *keys = allocate(most * sizeof(*keys));
	AUTO_FREE void *empty = allocate((size_t)most * page_bytes);
	int err = 0;

	for (uint32_t first = 0; !err && first < pages; first += most) {
		uint32_t count = MIN(most, pages - first);

		for (uint32_t i = 0; i < count; i++)
			keys[i] = first + i;
		err = bpf_map_update_batch(fd, keys, empty, &count, NULL);
	}
	return err;
}

/* Returns a descriptor. If the map has evicted a page meanwhile, it returns -ENOSPC. */
static int create_filled(const char *name, uint32_t pages, uint32_t entries, uint32_t page_bytes)
{
	struct map map = { .fd = create_typed(name, entries, page_bytes) };
	size_t kept = 0;

	if (map.fd < 0)
		return map.fd;

	const int err = insert_pages(map.fd, pages, page_bytes);

	map.info = map_info(map.fd);
	free(map_keys(&map, &kept));
	if (!err && kept == pages)
		return map.fd;
	close(map.fd);
	return err ?: -ENOSPC;
}

/*
 * An LRU map evicts when it has less than a batch of free entries, and the size of a batch depends
 * on the kernel, the map and the number of CPUs. A spare entry costs a whole page, so the least
 * number that will do is found by trying, with pages of one word.
 */
static uint32_t entries_for(uint32_t pages)
{
	for (uint32_t spare = 0; spare < LRU_BATCH; spare += howmany(pages, STEP_SHARE)) {
		AUTO_CLOSE int trial =
			create_filled("fg_trial", pages, pages + spare, sizeof(uint32_t));

		if (trial >= 0)
			return pages + spare;
	}
	return pages + LRU_BATCH;
}

/* How many buckets the map takes memory for, with rounding up and the spare entries. */
static uint32_t buckets_taken(uint32_t buckets, uint32_t page_buckets)
{
	return entries_for(howmany(buckets, page_buckets)) * page_buckets;
}

/* Large pages are found faster, so they are used unless they waste much, and small ones less. */
static uint32_t page_buckets_for(uint32_t buckets)
{
	if (buckets <= MAX_SMALL_PAGES * FG_SMALL_PAGE_BUCKETS)
		return FG_SMALL_PAGE_BUCKETS;

	const uint32_t taken = buckets_taken(buckets, FG_LARGE_PAGE_BUCKETS);

	if (taken - buckets <= buckets / WASTE_SHARE ||
	    taken <= buckets_taken(buckets, FG_SMALL_PAGE_BUCKETS))
		return FG_LARGE_PAGE_BUCKETS;
	return FG_SMALL_PAGE_BUCKETS;
}

int pages_create(const char *name, uint32_t buckets)
{
	CLEANUP(cpu_unpin) struct pinning pinning = {};

	/* Each CPU that took part would keep a batch of free entries to itself. */
	cpu_pin(&pinning, sched_getcpu());

	const uint32_t page_buckets = page_buckets_for(buckets);
	const uint32_t pages = howmany(buckets, page_buckets);
	const int fd = create_filled(name, pages, entries_for(pages),
				     page_buckets * sizeof(struct fg_bucket));

	if (fd == -ENOMEM)
		return log_error(fd, "no memory for the duplicate table; lower 'set records'");
	return fd < 0 ? log_errno(fd, "cannot make %s", name) : fd;
}

bool pages_are_large(const struct bpf_map_info *info)
{
	return info->value_size == FG_LARGE_PAGE_BUCKETS * sizeof(struct fg_bucket);
}

static uint32_t records_left(const struct fg_bucket *bucket, uint64_t now, uint32_t lifetime)
{
	uint32_t longest = 0;

	for (size_t i = 0; i < FG_BUCKET_RECORDS; i++)
		longest = MAX(longest, fg_ticks_left(bucket->record[i], now, lifetime));
	return longest;
}

static uint32_t sightings_left(const struct fg_bucket *bucket, uint64_t now)
{
	const uint32_t ticks = fg_ticks_at(now << FG_TICK_SHIFT);
	struct fg_sightings sightings;
	uint32_t longest = 0;

	memcpy(&sightings, bucket, sizeof(sightings));
	for (size_t i = 0; i < FG_BUCKET_SIGHTINGS; i++)
		if (fg_is_within(FG_ECHO_TICKS, sightings.of[i].at, ticks))
			longest = MAX(longest, sightings.of[i].at + FG_ECHO_TICKS - ticks);
	return longest;
}

uint64_t pages_live_until(int fd, enum fg_record_kind kind, uint32_t record_ticks)
{
	const struct bpf_map_info info = map_info(fd);
	AUTO_FREE struct fg_bucket *page = allocate(info.value_size);
	const uint64_t now = now_ns() >> FG_TICK_SHIFT;
	uint32_t longest = 0;

	for (uint32_t key = 0; !bpf_map_lookup_elem(fd, &key, page); key++) {
		for (size_t i = 0; i < info.value_size / sizeof(*page); i++) {
			const uint32_t left = kind == FG_ECHOES
						      ? sightings_left(&page[i], now)
						      : records_left(&page[i], now, record_ticks);

			longest = MAX(longest, left);
		}
	}
	return longest ? (now + longest) << FG_TICK_SHIFT : 0;
}
