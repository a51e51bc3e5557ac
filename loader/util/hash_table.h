/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* A hash table from 64-bit keys, none of them 0, to numbers or pointers. It is empty when zeroed.
 */
#pragma once

#include <stdint.h>

#include "util/memory.h"

struct hash_entry {
	uint64_t key;
	union {
		size_t number;
		void *pointer;
	};
};

struct hash_table {
	struct hash_entry *slots;
	size_t count;
	size_t room;
};

/* In no particular order. The loop must not add to the table, or remove from it. */
#define hash_each(entry, table)                                        \
	for (struct hash_entry *entry = hash_next(table, NULL); entry; \
	     entry = hash_next(table, entry))

struct hash_entry *hash_next(const struct hash_table *table, const struct hash_entry *after);
/* Returns NULL for a key that is not there. */
struct hash_entry *hash_find(const struct hash_table *table, uint64_t key);
/* A new entry's value is 0. This and hash_remove() may move the other entries. */
struct hash_entry *hash_add(struct hash_table *table, uint64_t key);
void hash_remove(struct hash_table *table, uint64_t key);
void hash_free(struct hash_table *table);
