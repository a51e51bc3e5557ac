// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "datapath/helpers.h"

#include "util/text.h"

static int entry_compare(const void *a, const void *b)
{
	const struct helper_entry *x = a, *y = b;

	return x->ifindex != y->ifindex ? COMPARE(x->ifindex, y->ifindex)
					: prefix_compare(&x->prefix, &y->prefix);
}

static void add(const struct datapath *datapath, helper_list *helpers, struct helper_entry entry)
{
	const struct fg_hop_key key = { 0, entry.ifindex, entry.prefix.addr.word[3] };

	if (entry.prefix.bits == 128)
		entry.tested = !bpf_map_lookup_elem(datapath_fd(datapath, FG_MAP_VERIFIED), &key,
						    &entry.state);
	if (entry.helper.addr)
		vec_push(helpers, entry);
}

/* A lookup in a trie finds the longest prefix no longer than the key's, which is the key's own. */
static void read_bank(const struct datapath *datapath, uint32_t bank, helper_list *helpers)
{
	const struct map *map = datapath_map(datapath, FG_MAP_HELPERS);
	size_t count;
	AUTO_FREE struct fg_prefix_key *keys = map_keys(map, &count);

	for (const struct fg_prefix_key *key = keys; key < keys + count; key++) {
		struct helper_entry entry = { .prefix = { key->addr,
							  key->bits - FG_PREFIX_KEY_BITS },
					      .ifindex = key->scope };

		if (key->bank == bank && !bpf_map_lookup_elem(map->fd, key, &entry.helper))
			add(datapath, helpers, entry);
	}
}

/* A switch empties the bank that was in use, so one that came meanwhile means reading again. */
static void read_given(const struct datapath *datapath, helper_list *helpers)
{
	uint64_t switches;

	do {
		switches = datapath_knob(datapath, FG_KNOB_SWITCHES);
		helpers->count = 0;
		read_bank(datapath, datapath_bank(datapath), helpers);
	} while (switches != datapath_knob(datapath, FG_KNOB_SWITCHES));
}

void learnt_read(const struct datapath *datapath, learnt_list *hops)
{
	const struct map *map = datapath_map(datapath, FG_MAP_LEARNT);
	size_t count;
	AUTO_FREE struct fg_hop_key *keys = map_keys(map, &count);

	hops->count = 0;
	for (const struct fg_hop_key *key = keys; key < keys + count; key++) {
		struct learnt_hop hop = { .hop = { key->ifindex, key->addr } };

		if (!bpf_map_lookup_elem(map->fd, key, &hop.learnt))
			vec_push(hops, hop);
	}
	vec_sort(hops, hop_compare);
}

void learnt_forget(const struct datapath *datapath, struct hop hop)
{
	const struct fg_hop_key key = { 0, hop.ifindex, hop.addr };

	bpf_map_delete_elem(datapath_fd(datapath, FG_MAP_LEARNT), &key);
}

void helpers_read(const struct datapath *datapath, helper_list *helpers)
{
	learnt_list learnt = {};

	read_given(datapath, helpers);
	vec_sort(helpers, entry_compare);
	learnt_read(datapath, &learnt);

	const size_t given = helpers->count;

	vec_each(hop, &learnt) {
		const struct helper_entry entry = { .prefix = prefix_v4(hop->hop.addr, 32),
						    .ifindex = hop->hop.ifindex,
						    .helper = hop->learnt.helper };
		struct helper_entry *same =
			given ? bsearch(&entry, helpers->at, given, sizeof(entry), entry_compare)
			      : NULL;

		if (hop->learnt.expires_ns <= now_ns() || !entry.helper.addr)
			continue;
		if (same)
			same->helper = entry.helper;
		else
			add(datapath, helpers, entry);
	}
	vec_free(&learnt);
	vec_sort(helpers, entry_compare);
}
