/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * The size and alignment of all that the loader and the datapath share. Both include this, so a
 * compiler that lays a structure out differently fails; i386 does unless its 64-bit members are
 * __aligned_u64.
 */
#pragma once

#include "maps.h"

/* Raise it whenever the layout or the meaning of a map changes. */
#ifndef FG_LAYOUT
#define FG_LAYOUT 13
#endif

#define PIN(name, size, alignment) \
	_Static_assert(sizeof(struct name) == (size) && _Alignof(struct name) == (alignment), #name)
#define PIN_OFFSET(name, member, offset) \
	_Static_assert(__builtin_offsetof(struct name, member) == (offset), #name "." #member)

PIN(fg_addr, 16, 4);
PIN(fg_mac, 6, 2);
PIN(fg_helper, 12, 4);
PIN(fg_arp_network, 8, 2);
PIN(fg_hop_key, 12, 4);
PIN(fg_neighbour, 8, 2);
PIN(fg_route, 32, 4);
PIN(fg_learnt, 24, 8);
PIN(fg_redirected, 24, 8);
PIN(fg_iface_set, 32, 8);
PIN(fg_iface, 68, 4);
PIN(fg_address, 12, 4);
PIN(fg_rate, 16, 8);
PIN(fg_policy, 8, 1);
PIN(fg_rule, 64, 8);
PIN(fg_action, 112, 8);
PIN(fg_settings, 44, 4);
PIN(fg_ifindex_key, 8, 4);
PIN(fg_list_key, 12, 4);
PIN(fg_macvlan_key, 16, 4);
PIN(fg_addr_key, 20, 4);
PIN(fg_prefix_key, 28, 4);
PIN(fg_dest, 48, 8);
PIN(fg_match_key, 16, 4);
PIN(fg_match, 48, 8);
PIN(fg_cached_iface, 12, 4);
PIN(fg_cached_dest, 64, 8);
PIN(fg_cached_match, 56, 8);
PIN(fg_record_table, 8, 4);
PIN(fg_record_tables, 72, 4);
PIN(fg_plan, 324840, 8);
PIN(fg_peers, 1536, 8);
PIN(fg_chunk_key, 8, 4);
PIN(fg_config_chunk, 4096, 1);
PIN(fg_meta, 32, 8);
PIN(fg_notices, 4096, 1);
PIN(fg_link_changes, 16, 2);
PIN(fg_stats_key, 12, 4);
PIN(fg_stats, 16, 8);
PIN(fg_counter_move, 28, 4);
PIN(fg_trouble_key, 16, 4);
PIN(fg_trouble, 48, 8);
PIN(fg_bucket, 288, 8);
PIN(fg_sightings, 280, 4);
PIN(fg_probe, 12, 4);
PIN(fg_relay_key, 28, 4);
PIN(fg_relay, 64, 8);
PIN(fg_secret, 72, 8);
PIN(fg_event, 2224, 8);
PIN(fg_search, 16, 8);
PIN(fg_share_set, 32, 8);
PIN(fg_arrival, 176, 8);
PIN(fg_opening_key, 32, 4);
PIN(fg_opening, 384, 2);
PIN(fg_contact_key, 40, 4);
PIN(fg_contact, 520, 8);
PIN(fg_sender_key, 12, 4);
PIN(fg_sender, 40, 4);
PIN(fg_election, 72, 8);
PIN(fg_mesh, 2120, 8);
PIN(fg_member_key, 52, 4);
PIN(fg_stream_key, 40, 4);
PIN(fg_stream, 184, 8);
PIN(fg_stream_map_key, 40, 8);
PIN(fg_igmp_arrival, 36, 4);

/* What follows padding that depends on the alignment of 64-bit members. */
PIN_OFFSET(fg_rule, rate, 16);
PIN_OFFSET(fg_cached_dest, dest, 16);
PIN_OFFSET(fg_plan, serial, 144);
PIN_OFFSET(fg_plan, dest_cache, 45104 + 152);

_Static_assert(sizeof(struct fg_sightings) <= sizeof(struct fg_bucket), "fg_echoes");
_Static_assert(sizeof(enum fg_probe_state) == 4, "fg_verified");

#undef PIN
#undef PIN_OFFSET
