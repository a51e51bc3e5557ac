/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* What include/maps.h says of each map, and the plan's entries for those that are tables. */
#pragma once

#include "plan/plan.h"

struct map_shape {
	const char *name;
	uint32_t most;
	enum fg_sizing sizing;
	unsigned int flags;
	/* The rest is for tables. */
	uint32_t spare;
	const char *holds;
	size_t key_size;
	size_t bank_offset;
	size_t value_size;
};

extern const struct map_shape map_shapes[FG_MAP_COUNT];

/* Both copy the key and the value. A full table makes a finding. */
void table_add(struct plan *plan, enum fg_map id, const void *key, const void *value);
void table_add_prefix(struct plan *plan, enum fg_map table, uint32_t scope,
		      const struct prefix *prefix, const void *value);
