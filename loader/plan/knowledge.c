// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "plan/knowledge.h"

int hop_compare(const void *a, const void *b)
{
	const struct hop *x = a, *y = b;

	return x->ifindex != y->ifindex ? COMPARE(x->ifindex, y->ifindex)
					: COMPARE(x->addr, y->addr);
}

void hops_sort_unique(hop_list *hops)
{
	size_t kept = 0;

	vec_sort(hops, hop_compare);
	vec_each(hop, hops)
		if (!kept || hop_compare(hop, &hops->at[kept - 1]) != 0)
			hops->at[kept++] = *hop;
	hops->count = kept;
}

static int third_party_compare(const void *a, const void *b)
{
	const struct third_party *x = a, *y = b;

	return hop_compare(x, y) ?: COMPARE(y->source, x->source);
}

void third_parties_sort_unique(third_party_list *parties)
{
	size_t kept = 0;

	vec_sort(parties, third_party_compare);
	vec_each(party, parties)
		if (!kept || hop_compare(party, &parties->at[kept - 1]) != 0)
			parties->at[kept++] = *party;
	parties->count = kept;
}
