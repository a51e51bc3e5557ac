/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * A set of byte strings that numbers its members, counting from 0. Equal strings get the same
 * number, which is how the planner makes its classes.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "util/memory.h"

#define NOT_INTERNED UINT32_MAX

struct interned {
	uint64_t hash;
	void *bytes;
	size_t size;
};

struct intern {
	VEC(struct interned) items;
	uint32_t *buckets;
	size_t bucket_count;
};

/* The same in every release, because rule ids come from it and name counters. */
uint64_t hash_bytes(uint64_t seed, const void *bytes, size_t size);
/* For items with no padding. */
#define vec_hash(seed, vec) hash_bytes(seed, (vec)->at, (vec)->count * sizeof((vec)->at[0]))

/* Copies the bytes if they are new, and returns their number. `added` may be NULL. */
uint32_t intern_add(struct intern *set, const void *bytes, size_t size, bool *added);
/* Returns NOT_INTERNED for bytes that were never added. */
uint32_t intern_find(const struct intern *set, const void *bytes, size_t size);
void intern_free(struct intern *set);
