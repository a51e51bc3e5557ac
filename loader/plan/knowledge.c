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
