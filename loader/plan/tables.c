// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "plan/tables.h"

#include "plan/findings.h"

#define SHAPE(map, holds, key, value, limit)                                                     \
	{                                                                                        \
		map, holds, sizeof(struct key), offsetof(struct key, bank), sizeof(value), limit \
	}

const struct table_shape table_shapes[TABLE_COUNT] = {
	[TABLE_SLOTS] = SHAPE("fg_slots", "interfaces", fg_ifindex_key, __u32, FG_MAX_IFACES),
	[TABLE_MACVLANS] = SHAPE("fg_macvlans", "macvlans", fg_ifindex_key, __u32, FG_MAX_MACVLANS),
	[TABLE_MACVLAN_MACS] =
		SHAPE("fg_macvlan_macs", "macvlans", fg_mac_key, __u32, FG_MAX_MACVLANS),
	[TABLE_DESTS] = SHAPE("fg_dests", "groups and addresses", fg_addr_key, struct fg_dest,
			      FG_MAX_DESTS),
	[TABLE_GROUPS] = SHAPE("fg_groups", "group prefixes", fg_prefix_key, struct fg_dest,
			       FG_MAX_PREFIXES),
	[TABLE_MATCHES] = SHAPE("fg_matches", "combinations of ingress, destination and port",
				fg_match_key, struct fg_match, FG_MAX_MATCHES),
	[TABLE_SOURCES] = SHAPE("fg_sources", "source prefixes", fg_prefix_key, struct fg_match,
				FG_MAX_PREFIXES),
	[TABLE_SUBNETS] = SHAPE("fg_subnets", "subnets", fg_prefix_key, __u32, FG_MAX_PREFIXES),
	[TABLE_PEERS] =
		SHAPE("fg_peers", "tunnels", fg_ifindex_key, struct fg_peers, FG_MAX_IFACES),
	[TABLE_SERVERS] = SHAPE("fg_servers", "pairs of rule and server", fg_list_key,
				struct fg_addr, FG_MAX_DESTS),
	[TABLE_ADDRESSES] = SHAPE("fg_addresses", "subnets", fg_list_key, struct fg_address,
				  (size_t)FG_MAX_IFACES *FG_MAX_IFACE_SUBNETS),
	[TABLE_CONFIG] = SHAPE("fg_config", "blocks of 4 KiB for its text", fg_chunk_key,
			       struct fg_config_chunk, FG_MAX_CONFIG_CHUNKS),
	[TABLE_HELPERS] = SHAPE("fg_helpers", "entries for helpers and next hops", fg_prefix_key,
				struct fg_helper, FG_MAX_HELPER_ENTRIES),
	[TABLE_ARP_NETWORKS] = SHAPE("fg_arp_networks", "ARP networks", fg_prefix_key,
				     struct fg_arp_network, FG_MAX_PREFIXES),
	[TABLE_NEIGHBOURS] = SHAPE("fg_neighbours", "next hops and published addresses", fg_hop_key,
				   struct fg_neighbour, FG_MAX_DESTS),
};

/* A missing entry there costs only what it stands for. Elsewhere it might let a packet through. */
static bool may_be_partial(enum table_id id)
{
	return id == TABLE_HELPERS || id == TABLE_ARP_NETWORKS || id == TABLE_NEIGHBOURS ||
	       id == TABLE_SUBNETS;
}

void table_add(struct plan *plan, enum table_id id, const void *key, const void *value)
{
	const struct table_shape *shape = &table_shapes[id];
	struct table *table = &plan->tables[id];

	if (table->count == shape->limit) {
		(may_be_partial(id) ? plan_exceed : plan_overflow)(plan, shape->holds,
								   shape->limit);
		return;
	}
	vec_reserve(&table->keys, shape->key_size);
	vec_reserve(&table->values, shape->value_size);
	memcpy(table->keys.at + table->keys.count, key, shape->key_size);
	memcpy(table->values.at + table->values.count, value, shape->value_size);
	table->keys.count += shape->key_size;
	table->values.count += shape->value_size;
	table->count++;
}

void table_add_prefix(struct plan *plan, enum table_id table, uint32_t scope,
		      const struct prefix *prefix, const void *value)
{
	const struct fg_prefix_key key = { FG_PREFIX_KEY_BITS + prefix->bits, 0, scope,
					   prefix->addr };

	table_add(plan, table, &key, value);
}
