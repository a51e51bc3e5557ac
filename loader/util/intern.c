// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "util/intern.h"

#include <endian.h>

static uint64_t mix(uint64_t hash, uint64_t word)
{
	hash = (hash ^ word) * 0x9e3779b97f4a7c15ULL;
	hash = (hash ^ hash >> 32) * 0xd6e8feb86659fd93ULL;
	return hash ^ hash >> 29;
}

/* Reads 1 to 7 bytes as memcpy() into a zeroed word would, which takes many times as long. */
static uint64_t short_word(const uint8_t *bytes, size_t size)
{
	uint32_t first, last;

	if (size < sizeof(first))
		return htole64(bytes[0] | bytes[size / 2] << size / 2 * 8 |
			       bytes[size - 1] << (size - 1) * 8);
	memcpy(&first, bytes, sizeof(first));
	memcpy(&last, bytes + size - sizeof(last), sizeof(last));
	return htole64(le32toh(first) | (uint64_t)le32toh(last) << (size - sizeof(last)) * 8);
}

uint64_t hash_bytes(uint64_t seed, const void *bytes, size_t size)
{
	const uint8_t *at = bytes;
	uint64_t hash = seed ^ size, word;

	for (; size >= sizeof(word); size -= sizeof(word), at += sizeof(word)) {
		memcpy(&word, at, sizeof(word));
		hash = mix(hash, word);
	}
	return size ? mix(hash, short_word(at, size)) : hash;
}

static uint32_t *bucket_for(const struct intern *set, uint64_t hash, const void *bytes, size_t size)
{
	for (size_t at = hash;; at++) {
		uint32_t *bucket = &set->buckets[at & (set->bucket_count - 1)];

		if (*bucket == NOT_INTERNED)
			return bucket;

		const struct interned *item = &set->items.at[*bucket];

		if (item->hash == hash && item->size == size &&
		    (!size || !memcmp(item->bytes, bytes, size)))
			return bucket;
	}
}

static void grow(struct intern *set)
{
	set->bucket_count = set->bucket_count ? 2 * set->bucket_count : 64;
	free(set->buckets);
	set->buckets = allocate(set->bucket_count * sizeof(*set->buckets));
	memset(set->buckets, 0xff, set->bucket_count * sizeof(*set->buckets));
	vec_each(item, &set->items)
		*bucket_for(set, item->hash, item->bytes, item->size) = item - set->items.at;
}

uint32_t intern_add(struct intern *set, const void *bytes, size_t size, bool *added)
{
	const uint64_t hash = hash_bytes(0, bytes, size);

	if (2 * set->items.count >= set->bucket_count)
		grow(set);

	uint32_t *bucket = bucket_for(set, hash, bytes, size);

	if (added)
		*added = *bucket == NOT_INTERNED;
	if (*bucket == NOT_INTERNED) {
		void *copy = allocate(size);

		if (size)
			memcpy(copy, bytes, size);
		*bucket = vec_push(&set->items, (struct interned){ hash, copy, size });
	}
	return *bucket;
}

uint32_t intern_find(const struct intern *set, const void *bytes, size_t size)
{
	if (!set->bucket_count)
		return NOT_INTERNED;
	return *bucket_for(set, hash_bytes(0, bytes, size), bytes, size);
}

void intern_free(struct intern *set)
{
	vec_each(item, &set->items)
		free(item->bytes);
	vec_free(&set->items);
	free(set->buckets);
	*set = (struct intern){};
}
