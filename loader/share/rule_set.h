/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Sets of `share` rules, with a bit for each by its number in the view. */
#pragma once

#include "share.h"
#include "util/memory.h"

#define NO_RULE FG_MAX_SHARES

#define rules_each(number, set)                                       \
	for (uint32_t number = rules_next(set, 0); number != NO_RULE; \
	     number = rules_next(set, number + 1))

/* Returns the first rule of the set from `from` on, or NO_RULE. */
static inline uint32_t rules_next(const struct fg_share_set *set, uint32_t from)
{
	for (uint32_t i = from / 64; i < ARRAY_SIZE(set->word); i++) {
		const uint64_t bits = set->word[i] & (i == from / 64 ? ~0ULL << from % 64 : ~0ULL);

		if (bits)
			return 64 * i + __builtin_ctzll(bits);
	}
	return NO_RULE;
}

static inline bool rules_any(const struct fg_share_set *set)
{
	return rules_next(set, 0) != NO_RULE;
}

static inline bool rules_have(const struct fg_share_set *set, uint32_t number)
{
	return set->word[number / 64] >> number % 64 & 1;
}

static inline void rules_add(struct fg_share_set *set, uint32_t number)
{
	set->word[number / 64] |= 1ULL << number % 64;
}

static inline void rules_join(struct fg_share_set *set, const struct fg_share_set *more)
{
	for (size_t i = 0; i < ARRAY_SIZE(set->word); i++)
		set->word[i] |= more->word[i];
}

static inline struct fg_share_set rules_both(const struct fg_share_set *a,
					     const struct fg_share_set *b)
{
	struct fg_share_set both;

	for (size_t i = 0; i < ARRAY_SIZE(both.word); i++)
		both.word[i] = a->word[i] & b->word[i];
	return both;
}

static inline struct fg_share_set rules_without(const struct fg_share_set *set,
						const struct fg_share_set *others)
{
	struct fg_share_set rest;

	for (size_t i = 0; i < ARRAY_SIZE(rest.word); i++)
		rest.word[i] = set->word[i] & ~others->word[i];
	return rest;
}

/* The first rule that is in both, or NO_RULE. */
static inline uint32_t rules_first_of_both(const struct fg_share_set *a,
					   const struct fg_share_set *b)
{
	const struct fg_share_set both = rules_both(a, b);

	return rules_next(&both, 0);
}

/* Whether `set` has every rule of `part`. */
static inline bool rules_cover(const struct fg_share_set *set, const struct fg_share_set *part)
{
	const struct fg_share_set both = rules_both(set, part);

	return !memcmp(&both, part, sizeof(both));
}
