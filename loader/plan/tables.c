// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "plan/tables.h"

#include "plan/findings.h"

/* clang-format off */
const struct map_shape map_shapes[FG_MAP_COUNT] = {
#define X(id, name, type, key, value, most, spare, flags, holds) \
	{ #name, most, FG_BY_TABLE, flags, spare, holds, \
	  sizeof(struct key), offsetof(struct key, bank), sizeof(value) },
	FG_TABLES(X)
#undef X
#define X(id, map, most_entries, its_sizing, its_flags) \
	{ .name = #map, .most = (most_entries), .sizing = (its_sizing), .flags = (its_flags) },
	FG_OTHER_MAPS(X)
#undef X
};
/* clang-format on */

void table_add(struct plan *plan, enum fg_map id, const void *key, const void *value)
{
	const struct map_shape *shape = &map_shapes[id];
	struct table *table = &plan->tables[id];

	if (table->count == shape->most) {
		if (shape->flags & FG_MAY_BE_PARTIAL)
			plan_exceed(plan, shape->holds, shape->most);
		else
			plan_overflow(plan, shape->holds, shape->most);
		return;
	}
	vec_reserve(&table->keys, shape->key_size);
	vec_reserve(&table->values, shape->value_size);
	memcpy(table->keys.at + table->keys.count, key, shape->key_size);
	memcpy(table->values.at + table->values.count, value, shape->value_size);
	table->keys.count += shape->key_size;
	table->values.count += shape->value_size;
	table->count++;
}

void table_add_prefix(struct plan *plan, enum fg_map table, uint32_t scope,
		      const struct prefix *prefix, const void *value)
{
	const struct fg_prefix_key key = { FG_PREFIX_KEY_BITS + prefix->bits, 0, scope,
					   prefix->addr };

	table_add(plan, table, &key, value);
}
