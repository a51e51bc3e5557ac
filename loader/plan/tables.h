/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The plan's entries for the hash and trie maps, and the shape of each such map. */
#pragma once

#include "plan/plan.h"

struct table_shape {
	const char *map;
	const char *holds; /* for the message when it is full */
	size_t key_size;
	size_t bank_offset;
	size_t value_size;
	size_t limit;
};

extern const struct table_shape table_shapes[TABLE_COUNT];

/* Both copy the key and the value. A full table makes a finding. */
void table_add(struct plan *plan, enum table_id id, const void *key, const void *value);
void table_add_prefix(struct plan *plan, enum table_id table, uint32_t scope,
		      const struct prefix *prefix, const void *value);
