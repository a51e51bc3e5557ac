/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Every map of the datapath, with its upper size and what the loader does with it. A map that is
 * not listed here can be neither defined nor asked for.
 */
#pragma once

#include "relays.h"
#include "troubles.h"

enum fg_map_flag {
	/*
	 * An older layout's programs go on forwarding from their own tables until ours replace
	 * them. This map they share with ours from the start, so it keeps its meaning for good. To
	 * change that, change its name or its size.
	 */
	FG_OUTLIVES_LAYOUTS = 1 << 0,
	FG_NOT_COPIED = 1 << 1,	    /* into a larger map; its own module fills that */
	FG_NOT_DRY_RUN = 1 << 2,    /* a dry run has no use for what it holds */
	FG_FOR_ROUTING = 1 << 3,    /* it has its spare room only under Directed ARP */
	FG_MAY_BE_PARTIAL = 1 << 4, /* a missing entry lets no packet through that should stay */
	FG_BY_HASH = 1 << 5,	    /* a hash is its index, so even a dry run needs all of it */
};

/* What loader/datapath/sizes.c goes by. */
enum fg_sizing {
	FG_FIXED,
	FG_BY_TABLE,
	FG_BY_ACTIONS,
	FG_BY_COUNTERS,
	FG_BY_ROUTES,
	FG_BY_LIMITS,
	FG_BY_MEMBERS,
	FG_BY_STREAMS,
	/* These have all their entries if the configuration needs them, and otherwise one. */
	FG_IF_RULES,
	FG_IF_ECHOES,
	FG_IF_MASQUERADE,
	FG_IF_HEARD_PEERS,
	FG_IF_ARP_ROUTER,
	FG_IF_LEARNING,
	FG_IF_REDIRECTS,
	FG_IF_PROBES,
	FG_IF_MARKING,
};

/* clang-format off */
/*
 * The tables, which the plan fills for one bank at a time. The most entries and the spare ones are
 * those of one bank. The text is for the message when the table is full.
 *
 *	id, name, type, key, value,
 *	most, spare, flags, text
 */
#define FG_TABLES(X) \
	X(SLOTS, fg_slots, HASH, fg_ifindex_key, __u32, \
	  FG_MAX_IFACES, FG_MAX_IFACES, 0, "interfaces") \
	X(MACVLANS, fg_macvlans, HASH, fg_macvlan_key, __u32, \
	  2 * FG_MAX_MACVLANS, 8, 0, "macvlans") \
	X(DESTS, fg_dests, HASH, fg_addr_key, struct fg_dest, \
	  FG_MAX_DESTS, 1024, 0, "groups and addresses") \
	X(GROUPS, fg_groups, LPM_TRIE, fg_prefix_key, struct fg_dest, \
	  FG_MAX_PREFIXES, 128, 0, "group prefixes") \
	X(MATCHES, fg_matches, HASH, fg_match_key, struct fg_match, \
	  FG_MAX_MATCHES, 2048, 0, "combinations of ingress, destination and port") \
	X(SOURCES, fg_sources, LPM_TRIE, fg_prefix_key, struct fg_match, \
	  FG_MAX_PREFIXES, 512, 0, "source prefixes") \
	X(SUBNETS, fg_subnets, LPM_TRIE, fg_prefix_key, __u32, \
	  FG_MAX_PREFIXES, 1024, FG_MAY_BE_PARTIAL, "subnets") \
	X(PEERS, fg_peers, HASH, fg_ifindex_key, struct fg_peers, \
	  FG_MAX_IFACES, 4, 0, "tunnels") \
	X(SERVERS, fg_servers, HASH, fg_list_key, struct fg_addr, \
	  FG_MAX_DESTS, 4, 0, "pairs of rule and server") \
	X(ADDRESSES, fg_addresses, HASH, fg_list_key, struct fg_address, \
	  FG_MAX_IFACES * FG_MAX_IFACE_SUBNETS, 4, 0, "subnets") \
	X(CONFIG, fg_config, HASH, fg_chunk_key, struct fg_config_chunk, \
	  FG_MAX_CONFIG_CHUNKS, 4, 0, "blocks of 4 KiB for its text") \
	X(HELPERS, fg_helpers, LPM_TRIE, fg_prefix_key, struct fg_helper, \
	  FG_MAX_HELPER_ENTRIES, 16384, FG_FOR_ROUTING | FG_MAY_BE_PARTIAL, \
	  "entries for helpers and next hops") \
	X(ARP_NETWORKS, fg_arp_networks, LPM_TRIE, fg_prefix_key, struct fg_arp_network, \
	  FG_MAX_PREFIXES, 1024, FG_FOR_ROUTING | FG_MAY_BE_PARTIAL, "ARP networks") \
	X(NEIGHBOURS, fg_neighbours, HASH, fg_hop_key, struct fg_neighbour, \
	  FG_MAX_DESTS, 4096, FG_FOR_ROUTING | FG_MAY_BE_PARTIAL, \
	  "next hops and published addresses")

#define FG_HOOKS (FG_HOOK_EGRESS + 1)
#define FG_RULE_LIMITS (2 * FG_MAX_RULES + 1)

/*
 * The other maps. Each is defined beside the code that uses it, except that the loader makes
 * fg_records and fg_echoes.
 *
 *	id, name, most entries, sizing, flags
 */
#define FG_OTHER_MAPS(X) \
	X(PLANS,        fg_plans,        2,                        FG_FIXED, 0) \
	X(ACTIONS,      fg_actions,      2 * FG_MAX_ACTIONS,       FG_BY_ACTIONS, 0) \
	X(FANOUTS,      fg_fanouts,      2 * (FG_MAX_FANOUTS + 1), FG_FIXED, 0) \
	X(META,         fg_meta,         1,                        FG_FIXED, 0) \
	X(NOTICES,      fg_notices,      1,                        FG_FIXED, 0) \
	X(KNOBS,        fg_knobs,        FG_KNOB_COUNT,            FG_FIXED, 0) \
	X(LINKS,        fg_links,        FG_MAX_CHANGED_LINKS,     FG_FIXED, FG_OUTLIVES_LAYOUTS) \
	X(STATS,        fg_stats,        FG_MAX_COUNTERS,          FG_BY_COUNTERS, \
	  FG_OUTLIVES_LAYOUTS | FG_NOT_COPIED | FG_NOT_DRY_RUN) \
	X(TROUBLES,     fg_troubles,     FG_MAX_TROUBLES,          FG_IF_RULES, FG_NOT_DRY_RUN) \
	X(EVENTS,       fg_events,       1,                        FG_FIXED, 0) \
	X(RINGS,        fg_rings,        FG_RING_COUNT,            FG_FIXED, 0) \
	X(LIMITS,       fg_limits,       FG_RULE_LIMITS + FG_IGMP_LIMITS, FG_BY_LIMITS, 0) \
	X(REFUSALS,     fg_refusals,     1,                        FG_FIXED, 0) \
	X(DATAGRAMS,    fg_datagrams,    FG_MAX_DATAGRAMS,         FG_IF_RULES, FG_OUTLIVES_LAYOUTS) \
	X(STRAYS,       fg_strays,       FG_MAX_STRAYS,            FG_IF_RULES, FG_NOT_DRY_RUN) \
	/* What a CPU is working on */ \
	X(PACKETS,      fg_packets,      FG_HOOKS,                 FG_FIXED, FG_OUTLIVES_LAYOUTS) \
	X(IN_HAND,      fg_in_hand,      FG_HOOKS,                 FG_FIXED, 0) \
	X(COPYING,      fg_copying,      FG_HOOKS,                 FG_FIXED, 0) \
	X(SCRATCH,      fg_scratch,      1,                        FG_FIXED, 0) \
	X(FLOWS,        fg_flows,        1 << FG_FLOW_BITS,        FG_FIXED, 0) \
	/* Duplicates */ \
	X(SECRET,       fg_secret,       1,                        FG_FIXED, FG_OUTLIVES_LAYOUTS) \
	X(SMALL_TABLES, fg_small_tables, FG_TABLE_KEYS,            FG_FIXED, 0) \
	X(LARGE_TABLES, fg_large_tables, FG_TABLE_KEYS,            FG_FIXED, 0) \
	X(RECORDS,      fg_records,      0,                        FG_FIXED, 0) \
	X(ECHOES,       fg_echoes,       0,                        FG_FIXED, 0) \
	X(STREAKS,      fg_streaks,      FG_MAX_STREAKS,           FG_IF_ECHOES, 0) \
	X(RELAYS,       fg_relays,       FG_MAX_RELAYS,            FG_IF_ECHOES, FG_NOT_DRY_RUN) \
	X(PROBES,       fg_probes,       FG_MAX_PROBES,            FG_FIXED, 0) \
	X(PROBE_CALLS,  fg_probe_calls,  4096 /* bytes */,         FG_FIXED, 0) \
	/* Masquerade, tunnels and meshes */ \
	X(RETURNS,      fg_returns,      FG_MAX_RETURNS,           FG_IF_MASQUERADE, FG_OUTLIVES_LAYOUTS) \
	X(HEARD_PEERS,  fg_heard_peers,  FG_MAX_HEARD_LISTS,       FG_IF_HEARD_PEERS, FG_OUTLIVES_LAYOUTS) \
	X(SENDERS,      fg_senders,      FG_MAX_SENDERS,           FG_FIXED, 0) \
	X(MESH,         fg_mesh,         1,                        FG_FIXED, 0) \
	/* `share` */ \
	X(SEARCHES,     fg_searches,     FG_SEARCH_PORTS,          FG_FIXED, 0) \
	X(HEARD_HOSTS,  fg_heard_hosts,  1,                        FG_FIXED, 0) \
	/* `multicast` */ \
	X(MEMBERS,      fg_members,      FG_MAX_MEMBERS,           FG_BY_MEMBERS, FG_OUTLIVES_LAYOUTS) \
	X(STREAMS,      fg_streams,      FG_MAX_STREAMS,           FG_BY_STREAMS, FG_OUTLIVES_LAYOUTS) \
	X(STREAM_MAPS,  fg_stream_maps,  FG_MAX_STREAMS,           FG_BY_STREAMS, \
	  FG_NOT_COPIED | FG_NOT_DRY_RUN) \
	/* `set firewall-mark` */ \
	X(OPENINGS,     fg_openings,     FG_MAX_OPENINGS,          FG_IF_MARKING, 0) \
	X(OPEN_FILTER,  fg_open_filter,  FG_OPEN_FILTER_WORDS,     FG_IF_MARKING, FG_BY_HASH) \
	X(CONTACTS,     fg_contacts,     FG_MAX_CONTACTS,          FG_IF_MARKING, 0) \
	X(VERDICTS,     fg_verdicts,     FG_VERDICTS,              FG_IF_MARKING, FG_NOT_DRY_RUN) \
	/* Directed ARP */ \
	X(ROUTES,       fg_routes,       FG_MAX_ROUTES,            FG_BY_ROUTES, FG_NOT_COPIED) \
	X(ARP_HISTORY,  fg_arp_history,  FG_MAX_ARP_HISTORY,       FG_IF_ARP_ROUTER, FG_OUTLIVES_LAYOUTS) \
	X(LEARNT,       fg_learnt,       FG_MAX_LEARNT,            FG_IF_LEARNING, FG_OUTLIVES_LAYOUTS) \
	X(REDIRECTED,   fg_redirected,   FG_MAX_REDIRECTED,        FG_IF_REDIRECTS, FG_OUTLIVES_LAYOUTS) \
	X(VERIFIED,     fg_verified,     FG_MAX_VERIFIED,          FG_IF_PROBES, 0) \
	X(WAKEUPS,      fg_wakeups,      4096 /* bytes */,         FG_FIXED, 0)
/* clang-format on */

/* The tables come first. */
enum fg_map {
#define X(id, ...) FG_MAP_##id,
	FG_TABLES(X)
	FG_OTHER_MAPS(X)
#undef X
		FG_MAP_COUNT
};

#define FG_TABLE_COUNT FG_MAP_PLANS

/* All are bound to one program, with its constants. */
_Static_assert(FG_MAP_COUNT + 2 <= 64, "the kernel's MAX_USED_MAPS");
