/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Keeps a hook from being entered again from within itself, as when it sends an own flood's copy.
 */
#pragma once

#include "lib/maps.h"

/*
 * During an upgrade two releases share this map, or each would take the other's copies for new
 * packets and flood them again. So it keeps its size, and `in_use` its place. The rest is the
 * earlier release's own.
 */
struct guard {
	__u8 before[165];
	bool in_use;
	__u8 after[34];
};

MAP(fg_packets, PERCPU_ARRAY, __u32, struct guard, 0);

FG_INLINE struct guard *guard_of(enum fg_hook hook)
{
	const __u32 key = hook;

	return bpf_map_lookup_elem(&fg_packets, &key);
}

/* Returns false if the hook is in use on this CPU. */
FG_INLINE bool guard_acquire(enum fg_hook hook)
{
	struct guard *guard = guard_of(hook);

	if (!guard || guard->in_use)
		return false;
	guard->in_use = true;
	return true;
}

FG_INLINE void guard_release(enum fg_hook hook)
{
	struct guard *guard = guard_of(hook);

	if (guard)
		guard->in_use = false;
}
