/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * A cache of a fixed size, whose entries expire. A key is a keyed hash, and picks a bucket of a few
 * entries, so each operation takes the same time however full the cache is.
 */
#pragma once

#include <stdint.h>

#include "util/memory.h"

struct cache_entry {
	uint64_t key;
	uint64_t renewed_ns;
	uint64_t value;
};

struct cache {
	size_t size; /* in entries; a multiple of 8 */
	uint64_t life_ns;
	uint64_t kept_ns;	     /* a younger entry does not make way for a new one */
	struct cache_entry *entries; /* allocated for the first entry */
};

/* Returns NULL if there is no live entry. */
struct cache_entry *cache_find(const struct cache *cache, uint64_t key, uint64_t now_ns);
/* For a key with no live entry. The value is 0. Returns NULL if there is no room. */
struct cache_entry *cache_add(struct cache *cache, uint64_t key, uint64_t now_ns);
/* Finds or adds. It cannot fail if `kept_ns` is 0. */
struct cache_entry *cache_get(struct cache *cache, uint64_t key, uint64_t now_ns);
void cache_free(struct cache *cache);

/* Makes one key of two. */
uint64_t key_of(uint64_t key, uint64_t more);
