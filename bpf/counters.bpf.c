// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/*
 * Adds to a counter for the loader, when it moves the counters to a map of another size. Packets
 * are being counted meanwhile, and an update from user space would overwrite some of them.
 */
#include <linux/bpf.h>
#include <bpf/bpf_helpers.h>

#include "state.h"

char LICENSE[] SEC("license") = "Dual BSD/GPL";

/* The loader puts the real one in its place. */
struct {
	__uint(type, BPF_MAP_TYPE_PERCPU_HASH);
	__type(key, struct fg_stats_key);
	__type(value, struct fg_stats);
	__uint(max_entries, 1);
} fg_stats SEC(".maps");

/* Only packets on this CPU write the same words, and they cannot interrupt an atomic add. */
SEC("syscall")
int fg_add_counter(const struct fg_counter *counter)
{
	const struct fg_stats_key key = counter->key;

	bpf_map_update_elem(&fg_stats, &key, &(struct fg_stats){}, BPF_NOEXIST);

	struct fg_stats *stats = bpf_map_lookup_elem(&fg_stats, &key);

	if (stats) {
		__sync_fetch_and_add(&stats->packets, counter->stats.packets);
		__sync_fetch_and_add(&stats->bytes, counter->stats.bytes);
	}
	return 0;
}
