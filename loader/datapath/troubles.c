// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "datapath/troubles.h"

#include "datapath/counters.h"
#include "util/text.h"

static int trouble_compare(const void *a, const void *b)
{
	const struct fg_trouble_key *x = a, *y = b;

	return counter_compare(&(struct counter){ .key = x->counter },
			       &(struct counter){ .key = y->counter })
		       ?: COMPARE(x->detail, y->detail);
}

void troubles_read(const struct datapath *datapath, trouble_list *troubles)
{
	const struct map *map = datapath_map(datapath, FG_MAP_TROUBLES);
	size_t count;
	AUTO_FREE struct fg_trouble_key *keys = map_keys(map, &count);

	for (size_t i = 0; i < count; i++) {
		struct trouble trouble = { .key = keys[i] };

		if (!bpf_map_lookup_elem(map->fd, &trouble.key, &trouble.value) &&
		    trouble.value.packets && now_ns() < trouble.value.last_ns + FG_TROUBLE_NS)
			vec_push(troubles, trouble);
	}
	vec_sort(troubles, trouble_compare);
}

void troubles_end(const struct datapath *datapath, enum fg_outcome outcome)
{
	trouble_list troubles = {};

	troubles_read(datapath, &troubles);
	vec_each(trouble, &troubles)
		if (trouble->key.counter.outcome == outcome)
			bpf_map_delete_elem(datapath_fd(datapath, FG_MAP_TROUBLES), &trouble->key);
	vec_free(&troubles);
}

void trouble_note(const struct datapath *datapath, struct fg_trouble_key key,
		  const struct fg_addr *sender, uint32_t packets)
{
	const enum fg_trouble_kind kind = fg_trouble_kind(key.counter.outcome);
	struct fg_trouble trouble = {};

	if (kind == FG_NO_TROUBLE)
		return;

	const int map = datapath_fd(datapath, FG_MAP_TROUBLES);

	if (kind != FG_TROUBLE_WITH_LINK)
		key.detail = 0;
	bpf_map_lookup_elem(map, &key, &trouble);
	fg_trouble_add(&trouble, sender, packets, now_ns());
	bpf_map_update_elem(map, &key, &trouble, BPF_ANY);
}
