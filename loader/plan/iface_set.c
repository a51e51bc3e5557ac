// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "plan/iface_set.h"

#include "util/memory.h"

uint32_t iface_set_next(const struct fg_iface_set *set, uint32_t from)
{
	for (; from < FG_MAX_IFACES; from = (from / 64 + 1) * 64) {
		const uint64_t rest = set->word[from / 64] >> from % 64;

		if (rest)
			return from + __builtin_ctzll(rest);
	}
	return FG_MAX_IFACES;
}

void iface_set_join(struct fg_iface_set *set, const struct fg_iface_set *more)
{
	for (size_t i = 0; i < ARRAY_SIZE(set->word); i++)
		set->word[i] |= more->word[i];
}

void iface_set_narrow(struct fg_iface_set *set, const struct fg_iface_set *allowed)
{
	for (size_t i = 0; i < FG_MAX_IFACES / 64; i++)
		set->word[i] &= allowed->word[i];
}

uint32_t iface_set_size(const struct fg_iface_set *set)
{
	uint32_t size = 0;

	for (uint32_t i = 0; i < FG_MAX_IFACES / 64; i++)
		size += __builtin_popcountll(set->word[i]);
	return size;
}
