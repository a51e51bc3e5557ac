// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "util/suggest.h"

#include <ctype.h>
#include <sys/param.h>

#define LONGEST_WORD 32
#define LONGEST_COMPARED 64

static bool same(char a, char b)
{
	return tolower((unsigned char)a) == tolower((unsigned char)b);
}

unsigned int edit_distance(const char *a, const char *b)
{
	const size_t a_length = strnlen(a, LONGEST_COMPARED),
		     b_length = strnlen(b, LONGEST_COMPARED);
	unsigned int cost[LONGEST_COMPARED + 1][LONGEST_COMPARED + 1];

	for (size_t i = 0; i <= a_length; i++) {
		for (size_t j = 0; j <= b_length; j++) {
			if (!i || !j) {
				cost[i][j] = i + j;
				continue;
			}
			cost[i][j] = MIN(MIN(cost[i - 1][j], cost[i][j - 1]) + 1,
					 cost[i - 1][j - 1] + !same(a[i - 1], b[j - 1]));
			if (i > 1 && j > 1 && same(a[i - 1], b[j - 2]) && same(a[i - 2], b[j - 1]))
				cost[i][j] = MIN(cost[i][j], cost[i - 2][j - 2] + 1);
		}
	}
	return cost[a_length][b_length];
}

void suggestion_offer(struct suggestion *suggestion, const char *candidate)
{
	const size_t typed = strlen(suggestion->typed), offered = strlen(candidate);

	if (typed > LONGEST_WORD || offered > LONGEST_WORD)
		return;

	const unsigned int distance = edit_distance(suggestion->typed, candidate);

	if (distance <= (typed > 4 ? 2U : 1U) &&
	    (!suggestion->best || distance < suggestion->distance)) {
		suggestion->best = candidate;
		suggestion->distance = distance;
	}
}

struct short_text suggestion_text(const struct suggestion *suggestion)
{
	struct short_text text = { "" };

	if (suggestion->best)
		snprintf(text.s, sizeof(text.s), "; did you mean '%s'?", suggestion->best);
	return text;
}
