/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * The maps that both hooks share, and the way to read them. include/maps.h lists all maps. The tc
 * and XDP objects are loaded one after the other, and the loader gives the second the maps of the
 * first, by name. It makes most maps only as large as the configuration needs.
 */
#pragma once

#include <linux/bpf.h>
#include <bpf/bpf_helpers.h>

#include "layouts.h"

/* The most entries of each map that is not a table, as NAME_entries. */
enum {
#define X(id, name, most, ...) name##_entries = (most),
	FG_OTHER_MAPS(X)
#undef X
};

#define SIZED_MAP(name, map_type, key_type, value_type, flags, entries) \
	struct {                                                        \
		__uint(type, BPF_MAP_TYPE_##map_type);                  \
		__type(key, key_type);                                  \
		__type(value, value_type);                              \
		__uint(max_entries, entries);                           \
		__uint(map_flags, flags);                               \
	} name SEC(".maps")

#define MAP(name, map_type, key_type, value_type, flags)       \
	SIZED_MAP(name, map_type, key_type, value_type, flags, \
		  name##_entries /* from include/maps.h */)

/* Its reader brings the ring, so that it takes no memory at other times. */
#define PLACE_FOR_RING(name)                                        \
	struct {                                                    \
		__uint(type, BPF_MAP_TYPE_ARRAY_OF_MAPS);           \
		__type(key, __u32);                                 \
		__uint(max_entries, name##_entries);                \
		__array(                                            \
			values, struct {                            \
				__uint(type, BPF_MAP_TYPE_RINGBUF); \
				__uint(max_entries, 65536);         \
			});                                         \
	} name SEC(".maps")

/* A table has room for both banks, and allocates entries on demand. */
#define X(id, name, type, key, value, most, ...) \
	SIZED_MAP(name, type, struct key, value, BPF_F_NO_PREALLOC, 2 * (most));
FG_TABLES(X)
#undef X

MAP(fg_plans, ARRAY, __u32, struct fg_plan, 0);
MAP(fg_actions, ARRAY, __u32, struct fg_action, 0);
MAP(fg_meta, ARRAY, __u32, struct fg_meta, 0);
MAP(fg_notices, ARRAY, __u32, struct fg_notices, 0);
MAP(fg_knobs, ARRAY, __u32, __u64, 0);
MAP(fg_links, HASH, __u32, struct fg_link_changes, BPF_F_NO_PREALLOC);
MAP(fg_stats, PERCPU_HASH, struct fg_stats_key, struct fg_stats, BPF_F_NO_PREALLOC);

PLACE_FOR_RING(fg_rings);

#define DEVMAPS                                                            \
	__array(                                                           \
		values, struct {                                           \
			__uint(type, BPF_MAP_TYPE_DEVMAP);                 \
			__uint(key_size, sizeof(__u32));                   \
			__uint(value_size, sizeof(struct bpf_devmap_val)); \
			__uint(max_entries, 1);                            \
		})

/* One devmap for each set of egresses. Even keys belong to bank 0, and odd keys to bank 1. */
struct {
	__uint(type, BPF_MAP_TYPE_ARRAY_OF_MAPS);
	__type(key, __u32);
	__uint(max_entries, fg_fanouts_entries);
	DEVMAPS;
} fg_fanouts SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_HASH_OF_MAPS);
	__uint(key_size, sizeof(struct fg_stream_map_key));
	__uint(max_entries, fg_stream_maps_entries);
	__uint(map_flags, BPF_F_NO_PREALLOC);
	DEVMAPS;
} fg_stream_maps SEC(".maps");

/* Set for `explain`, whose private copy of the programs decides everything and sends nothing. */
const volatile bool dry_run;

FG_INLINE __u64 *knob(enum fg_knob which)
{
	const __u32 key = which;

	return bpf_map_lookup_elem(&fg_knobs, &key);
}

FG_INLINE __u64 knob_value(enum fg_knob which)
{
	const __u64 *value = knob(which);

	return value ? *(const volatile __u64 *)value : 0;
}

/*
 * A link that moves to another namespace takes its programs along, and there its ifindex means
 * something else. So the loader gives the remaining links programs of a new generation, and
 * programs of an older generation do nothing.
 */
const volatile __u64 generation;

FG_INLINE bool is_retired(enum fg_knob oldest)
{
	return generation < knob_value(oldest);
}

/* A dry run of a capture file goes by the timestamps in the file. */
FG_INLINE __u64 clock_ns(void)
{
	return dry_run ? knob_value(FG_KNOB_DRY_CLOCK) : bpf_ktime_get_ns();
}

FG_INLINE __u64 coarse_clock_ns(void)
{
	return dry_run ? knob_value(FG_KNOB_DRY_CLOCK) : bpf_ktime_get_coarse_ns();
}

FG_INLINE const struct fg_plan *plan_of(__u32 bank)
{
	return bpf_map_lookup_elem(&fg_plans, &bank);
}

FG_INLINE const struct fg_action *action_at(__u32 bank, __u32 index)
{
	const __u32 key = fg_action_key(bank, index);

	return bpf_map_lookup_elem(&fg_actions, &key);
}

/*
 * Returns a pointer to an element of an array whose size is a power of two. The verifier accepts
 * the access only if it sees the index masked. The barrier stops clang from removing the mask, or
 * moving it away from the access, when it can tell that the index is in range.
 */
#define AT(array, index)                                                  \
	({                                                                \
		__u64 at_ = (index);                                      \
		barrier_var(at_);                                         \
		&(array)[at_ & (sizeof(array) / sizeof((array)[0]) - 1)]; \
	})

/* Returns FG_NO_SLOT for a link that the configuration does not name. */
FG_INLINE __u32 slot_of(const struct fg_plan *plan, __u32 bank, __u32 ifindex)
{
	const struct fg_cached_iface *cached = AT(plan->iface_cache, ifindex);

	if (cached->ifindex == ifindex)
		return cached->slot;

	const struct fg_ifindex_key key = { bank, ifindex };
	const __u32 *slot = bpf_map_lookup_elem(&fg_slots, &key);

	return slot ? *slot : FG_NO_SLOT;
}

/* The longest prefix that holds `addr`, among the entries of one bank and scope; or NULL. */
FG_INLINE void *prefix_lookup(void *map, __u32 bank, __u32 scope, const struct fg_addr *addr)
{
	const struct fg_prefix_key key = { FG_PREFIX_KEY_BITS + 128, bank, scope, *addr };

	return bpf_map_lookup_elem(map, &key);
}

FG_INLINE const struct fg_dest *dest_lookup(__u32 bank, const struct fg_addr *addr)
{
	const struct fg_addr_key key = { bank, *addr };

	return bpf_map_lookup_elem(&fg_dests, &key);
}
