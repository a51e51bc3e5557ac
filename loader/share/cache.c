// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "share/cache.h"

#include "util/intern.h"

#define BUCKET_ENTRIES 8

/* Scales the key, since a division would take as long as the search. */
static struct cache_entry *bucket_of(const struct cache *cache, uint64_t key)
{
	return cache->entries +
	       ((uint32_t)key * (uint64_t)(cache->size / BUCKET_ENTRIES) >> 32) * BUCKET_ENTRIES;
}

static uint64_t age_of(const struct cache_entry *entry, uint64_t now_ns)
{
	return entry->renewed_ns ? now_ns - entry->renewed_ns : UINT64_MAX;
}

struct cache_entry *cache_find(const struct cache *cache, uint64_t key, uint64_t now_ns)
{
	struct cache_entry *bucket = cache->entries ? bucket_of(cache, key) : NULL;

	for (size_t i = 0; bucket && i < BUCKET_ENTRIES; i++)
		if (bucket[i].key == key && age_of(&bucket[i], now_ns) < cache->life_ns)
			return &bucket[i];
	return NULL;
}

struct cache_entry *cache_add(struct cache *cache, uint64_t key, uint64_t now_ns)
{
	if (!cache->entries)
		cache->entries = allocate(cache->size * sizeof(*cache->entries));

	struct cache_entry *bucket = bucket_of(cache, key), *oldest = bucket;

	for (size_t i = 1; i < BUCKET_ENTRIES; i++)
		if (bucket[i].renewed_ns < oldest->renewed_ns)
			oldest = &bucket[i];
	if (age_of(oldest, now_ns) < cache->kept_ns)
		return NULL;
	*oldest = (struct cache_entry){ key, now_ns, 0 };
	return oldest;
}

struct cache_entry *cache_get(struct cache *cache, uint64_t key, uint64_t now_ns)
{
	return cache_find(cache, key, now_ns) ?: cache_add(cache, key, now_ns);
}

void cache_free(struct cache *cache)
{
	free(cache->entries);
	cache->entries = NULL;
}

uint64_t key_of(uint64_t key, uint64_t more)
{
	const uint64_t both[] = { key, more };

	return hash_bytes(0, both, sizeof(both));
}
