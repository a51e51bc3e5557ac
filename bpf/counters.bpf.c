// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/*
 * Moves a counter for the loader, when the counters get a map of another size. Packets are being
 * counted meanwhile, and an update from user space would overwrite some of them. Here the move is
 * one step too, so a loader that is killed neither loses a count nor doubles it.
 */
#include <linux/bpf.h>
#include <linux/errno.h>
#include <bpf/bpf_helpers.h>

#include "state.h"

char LICENSE[] SEC("license") = "Dual BSD/GPL";

/* The loader puts the real ones in their place. */
struct {
	__uint(type, BPF_MAP_TYPE_PERCPU_HASH);
	__type(key, struct fg_stats_key);
	__type(value, struct fg_stats);
	__uint(max_entries, 1);
} former SEC(".maps"), current SEC(".maps");

/*
 * It is only ever test-run, on a frame that holds its argument. Only packets on this CPU write the
 * words that it adds to, and they cannot interrupt an atomic add. XDP_ABORTED means no memory.
 */
SEC("xdp")
int fg_move_counter(struct xdp_md *ctx)
{
	struct fg_counter_move move;

	if (bpf_xdp_load_bytes(ctx, 0, &move, sizeof(move)) ||
	    (int)bpf_map_update_elem(&current, &move.to, &(struct fg_stats){}, BPF_NOEXIST) ==
		    -ENOMEM)
		return XDP_ABORTED;

	struct fg_stats *from = bpf_map_lookup_percpu_elem(&former, &move.from, move.cpu);
	struct fg_stats *to = bpf_map_lookup_elem(&current, &move.to);

	if (from && to) {
		__sync_fetch_and_add(&to->packets, __sync_lock_test_and_set(&from->packets, 0));
		__sync_fetch_and_add(&to->bytes, __sync_lock_test_and_set(&from->bytes, 0));
	}
	return XDP_DROP;
}
