// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "datapath/openings.h"

static int compare_addresses(const void *a, const void *b)
{
	return addr_compare(a, b);
}

const struct opening *openings_at(const opening_list *openings, const struct fg_addr *addr,
				  const struct opening *after)
{
	const struct opening *at =
		after ? after + 1 : vec_search(openings, addr, compare_addresses);

	while (!after && at && at > openings->at && fg_addr_equal(&at[-1].key.addr, addr))
		at--;
	return at && at < openings->at + openings->count && fg_addr_equal(&at->key.addr, addr)
		       ? at
		       : NULL;
}

void openings_read(const struct datapath *datapath, opening_list *openings)
{
	size_t count;
	AUTO_FREE struct fg_opening_key *keys =
		map_keys(datapath_map(datapath, FG_MAP_OPENINGS), &count);

	for (size_t i = 0; i < count; i++) {
		struct opening opening = { .key = keys[i] };

		if (!bpf_map_lookup_elem(datapath_fd(datapath, FG_MAP_OPENINGS), &opening.key,
					 &opening.value))
			vec_push(openings, opening);
	}
	vec_sort(openings, compare_addresses);
}

bool opening_put(const struct datapath *datapath, const struct opening *opening)
{
	return !bpf_map_update_elem(datapath_fd(datapath, FG_MAP_OPENINGS), &opening->key,
				    &opening->value, BPF_ANY);
}

void opening_remove(const struct datapath *datapath, const struct fg_opening_key *key)
{
	bpf_map_delete_elem(datapath_fd(datapath, FG_MAP_OPENINGS), key);
}

void open_filter_add(struct open_filter *filter, const struct fg_addr *addr)
{
	const uint32_t bit = fg_open_filter_bit(addr);

	filter->word[bit / 64] |= 1ULL << bit % 64;
}

static void raise_serial(const struct datapath *datapath)
{
	datapath_set_knob(datapath, FG_KNOB_OPENINGS_SERIAL,
			  datapath_knob(datapath, FG_KNOB_OPENINGS_SERIAL) + 1);
}

/* A bit that an earlier daemon has left costs only time. */
void openings_commit(const struct datapath *datapath, const struct open_filter *old,
		     const struct open_filter *filter)
{
	for (uint32_t i = 0; i < FG_OPEN_FILTER_WORDS; i++)
		if (filter->word[i] != (old ? old->word[i] : 0))
			bpf_map_update_elem(datapath_fd(datapath, FG_MAP_OPEN_FILTER), &i,
					    &filter->word[i], BPF_ANY);
	raise_serial(datapath);
}

void openings_end(const struct datapath *datapath)
{
	size_t count;
	AUTO_FREE struct fg_opening_key *keys =
		map_keys(datapath_map(datapath, FG_MAP_OPENINGS), &count);

	for (size_t i = 0; i < count; i++)
		opening_remove(datapath, &keys[i]);
	if (count)
		raise_serial(datapath);
}
