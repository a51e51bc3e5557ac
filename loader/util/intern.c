// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "util/intern.h"

/* Rule ids come from this, and name counters that outlive an upgrade. */
uint64_t hash_bytes(uint64_t seed, const void *bytes, size_t size)
{
	uint64_t hash = seed ^ size;

	for (size_t at = 0; at < size; at += sizeof(uint64_t)) {
		uint64_t word = 0;

		memcpy(&word, (const char *)bytes + at,
		       size - at < sizeof(word) ? size - at : sizeof(word));
		hash = (hash ^ word) * 0x9e3779b97f4a7c15ULL;
		hash = (hash ^ hash >> 32) * 0xd6e8feb86659fd93ULL;
		hash ^= hash >> 29;
	}
	return hash;
}

static uint32_t *slot_for(const struct intern *set, uint64_t hash, const void *bytes, size_t size)
{
	for (size_t at = hash;; at++) {
		uint32_t *slot = &set->slots[at & (set->slot_count - 1)];

		if (*slot == NOT_INTERNED)
			return slot;

		const struct interned *item = &set->items.at[*slot];

		if (item->hash == hash && item->size == size &&
		    (!size || !memcmp(item->bytes, bytes, size)))
			return slot;
	}
}

static void grow(struct intern *set)
{
	set->slot_count = set->slot_count ? 2 * set->slot_count : 64;
	free(set->slots);
	set->slots = allocate(set->slot_count * sizeof(*set->slots));
	memset(set->slots, 0xff, set->slot_count * sizeof(*set->slots));
	vec_each(item, &set->items)
		*slot_for(set, item->hash, item->bytes, item->size) = item - set->items.at;
}

uint32_t intern_add(struct intern *set, const void *bytes, size_t size, bool *added)
{
	const uint64_t hash = hash_bytes(0, bytes, size);

	if (2 * set->items.count >= set->slot_count)
		grow(set);

	uint32_t *slot = slot_for(set, hash, bytes, size);

	if (added)
		*added = *slot == NOT_INTERNED;
	if (*slot == NOT_INTERNED) {
		void *copy = allocate(size);

		if (size)
			memcpy(copy, bytes, size);
		*slot = vec_push(&set->items, (struct interned){ hash, copy, size });
	}
	return *slot;
}

uint32_t intern_find(const struct intern *set, const void *bytes, size_t size)
{
	if (!set->slot_count)
		return NOT_INTERNED;
	return *slot_for(set, hash_bytes(0, bytes, size), bytes, size);
}

void intern_free(struct intern *set)
{
	vec_each(item, &set->items)
		free(item->bytes);
	vec_free(&set->items);
	free(set->slots);
	*set = (struct intern){};
}
