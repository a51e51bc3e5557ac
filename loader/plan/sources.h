/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * `source` and `except` are part of matching. Each prefix that any rule of a match names gets the
 * match of just those rules that admit it, so one longest-prefix lookup settles them all.
 */
#pragma once

#include "plan/actions.h"

struct source_query {
	const index_list *rules;
	const index_list *key; /* queries with one key get the same matches, and share a scope */
	struct fg_match (*match_for)(const void *context, const index_list *admitted);
	const void *context;
};

/* Returns the scope in fg_sources that narrows the match, or 0 if no rule looks at the source. */
uint32_t plan_sources(struct match_builder *builder, const struct source_query *query);
