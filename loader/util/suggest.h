/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* "Did you mean": offer candidates one by one, and the closest is kept. */
#pragma once

#include "util/net.h"

struct suggestion {
	const char *typed;
	const char *best;
	unsigned int distance;
};

/* Insertions, deletions, replacements and swaps of neighbours, in the first 64 bytes. */
unsigned int edit_distance(const char *a, const char *b);

/* Keeps the pointer, so the candidate has to outlive the suggestion. */
void suggestion_offer(struct suggestion *suggestion, const char *candidate);

/* "; did you mean 'x'?", or nothing. */
struct short_text suggestion_text(const struct suggestion *suggestion);
