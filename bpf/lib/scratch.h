/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * A per-CPU buffer for data that does not fit the 512-byte BPF stack. Sending a copy can run our
 * programs again on the same CPU, so nothing may be kept here across a send.
 */
#pragma once

#include "lib/maps.h"

#define WINDOW_BYTES 2048

/* The spare bytes let the verifier accept a block-sized access at any offset in the window. */
struct scratch {
	__u8 byte[WINDOW_BYTES + 256];
	struct fg_arrival arrival; /* the next, while the rules are asked */
	__u64 unicast[14];	   /* a struct unicast of firewall/headers.h */
} __attribute__((aligned(8)));

MAP(fg_scratch, PERCPU_ARRAY, __u32, struct scratch, 0);

FG_INLINE struct scratch *scratch(void)
{
	const __u32 key = 0;

	return bpf_map_lookup_elem(&fg_scratch, &key);
}
