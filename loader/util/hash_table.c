// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "util/hash_table.h"

#define FIRST_ROOM 16

/* The size is mixed in, or copying one table into a smaller one would pile its keys up. */
static size_t home_of(const struct hash_table *table, uint64_t key)
{
	key = (key + table->room) * 0x9e3779b97f4a7c15ULL;
	key = (key ^ key >> 32) * 0xd6e8feb86659fd93ULL;
	return (key >> 32) & (table->room - 1);
}

/* The key's slot, or the free one that it would take. */
static struct hash_entry *slot_for(const struct hash_table *table, uint64_t key)
{
	size_t at = home_of(table, key);

	while (table->slots[at].key && table->slots[at].key != key)
		at = (at + 1) & (table->room - 1);
	return &table->slots[at];
}

struct hash_entry *hash_next(const struct hash_table *table, const struct hash_entry *after)
{
	for (size_t at = after ? after - table->slots + 1 : 0; at < table->room; at++)
		if (table->slots[at].key)
			return &table->slots[at];
	return NULL;
}

struct hash_entry *hash_find(const struct hash_table *table, uint64_t key)
{
	struct hash_entry *slot = table->count ? slot_for(table, key) : NULL;

	return slot && slot->key ? slot : NULL;
}

static void grow(struct hash_table *table)
{
	const struct hash_table old = *table;

	table->room = old.room ? 2 * old.room : FIRST_ROOM;
	table->slots = allocate(table->room * sizeof(*table->slots));
	hash_each(entry, &old)
		*slot_for(table, entry->key) = *entry;
	free(old.slots);
}

struct hash_entry *hash_add(struct hash_table *table, uint64_t key)
{
	if (table->count >= table->room / 4 * 3)
		grow(table);

	struct hash_entry *slot = slot_for(table, key);

	table->count += !slot->key;
	slot->key = key;
	return slot;
}

/* A search ends at the first free slot, so what follows the gap is put in again. */
void hash_remove(struct hash_table *table, uint64_t key)
{
	struct hash_entry *gap = hash_find(table, key);

	if (!gap)
		return;
	*gap = (struct hash_entry){};
	table->count--;
	for (size_t at = gap - table->slots; table->slots[at = (at + 1) & (table->room - 1)].key;) {
		const struct hash_entry moved = table->slots[at];

		table->slots[at] = (struct hash_entry){};
		*slot_for(table, moved.key) = moved;
	}
}

void hash_free(struct hash_table *table)
{
	free(table->slots);
	*table = (struct hash_table){};
}
