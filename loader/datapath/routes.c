// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "datapath/routes.h"

static struct fg_prefix_key map_key(uint64_t key)
{
	const struct prefix prefix = route_key_prefix(key);

	return (struct fg_prefix_key){ FG_PREFIX_KEY_BITS + prefix.bits, 0, 0, prefix.addr };
}

/* The first of a prefix's routes is the one in use. */
static int write_route(int map, uint64_t key, const struct route *first)
{
	const struct fg_prefix_key where = map_key(key);
	struct fg_route entry = {};
	size_t count = 0;

	route_each_hop(hop, first)
		if (count < FG_MAX_GATEWAYS)
			entry.hop[count++] = (struct fg_first_hop){ hop->ifindex, hop->gateway };
	return bpf_map_update_elem(map, &where, &entry, BPF_ANY);
}

static int by_address(const void *a, const void *b)
{
	const struct hash_entry *x = a, *y = b;

	return COMPARE(bpf_ntohl((__be32)x->key), bpf_ntohl((__be32)y->key));
}

/* In the order of their addresses, so that the kernel finds most of each path in its cache. */
static int write_all(int map, const struct route_table *table)
{
	VEC(struct hash_entry) entries = {};
	int err = 0;

	hash_each(entry, &table->prefixes)
		vec_push(&entries, *entry);
	vec_sort(&entries, by_address);
	vec_each(entry, &entries)
		if (!err)
			err = write_route(map, entry->key, entry->pointer);
	vec_free(&entries);
	return err;
}

int datapath_write_routes(const struct datapath *datapath, const struct plan *plan)
{
	static const struct route_table none;
	const struct route_table *table = plan->copies_routes ? &plan->snapshot->routes : &none;
	const struct map *map = datapath_map(datapath, FG_MAP_ROUTES);
	size_t count;
	AUTO_FREE struct fg_prefix_key *keys = map_keys(map, &count);

	for (const struct fg_prefix_key *key = keys; key < keys + count; key++)
		if (!route_table_find(table,
				      route_key(key->addr.word[3], key->bits - FG_PREFIX_KEY_BITS -
									   FG_V4_OFFSET_BITS)))
			bpf_map_delete_elem(map->fd, key);

	const int err = write_all(map->fd, table);

	return err ? log_errno(err, "cannot fill fg_routes, so some Redirects may be ignored") : 0;
}

bool datapath_update_routes(const struct datapath *datapath, const struct route_table *table,
			    const struct hash_table *changed)
{
	const int map = datapath_fd(datapath, FG_MAP_ROUTES);

	hash_each(entry, changed) {
		const struct route *first = route_table_find(table, entry->key);
		const struct fg_prefix_key key = map_key(entry->key);

		if (!first)
			bpf_map_delete_elem(map, &key);
		else if (write_route(map, entry->key, first))
			return false;
	}
	return true;
}
