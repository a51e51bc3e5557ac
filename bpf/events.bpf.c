// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* Puts one of the daemon's events into a listener's ring, to which user space cannot write. */
#include <linux/bpf.h>
#include <bpf/bpf_helpers.h>

#include "state.h"

char LICENSE[] SEC("license") = "Dual BSD/GPL";

/* The loader puts the real ones in their place. */
struct {
	__uint(type, BPF_MAP_TYPE_ARRAY_OF_MAPS);
	__type(key, __u32);
	__uint(max_entries, 1);
	__array(
		values, struct {
			__uint(type, BPF_MAP_TYPE_RINGBUF);
			__uint(max_entries, 65536);
		});
} rings SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__type(key, __u32);
	__type(value, __u64);
	__uint(max_entries, FG_KNOB_COUNT);
} knobs SEC(".maps");

/* It is only ever test-run, on a frame that holds the event. */
SEC("xdp")
int fg_post_event(struct xdp_md *ctx)
{
	__u64 *lost = bpf_map_lookup_elem(&knobs, &(__u32){ FG_KNOB_EVENTS_LOST });
	void *ring = bpf_map_lookup_elem(&rings, &(__u32){ 0 });

	if (!ring || !lost)
		return XDP_DROP;

	struct fg_event *event = bpf_ringbuf_reserve(ring, sizeof(*event), 0);

	if (!event) {
		__sync_fetch_and_add(lost, 1);
		return XDP_DROP;
	}
	bpf_xdp_load_bytes(ctx, 0, event, sizeof(*event));
	bpf_ringbuf_submit(event, 0);
	return XDP_DROP;
}
