/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Per-CPU room for what is too large for the stack. Nothing stays here while a copy is sent. */
#pragma once

#include "lib/maps.h"

#define WINDOW_BYTES 2048

struct scratch {
	__u8 byte[WINDOW_BYTES + 256];
} __attribute__((aligned(8)));

MAP(fg_scratch, PERCPU_ARRAY, __u32, struct scratch, 1, 0);

FG_INLINE struct scratch *scratch(void)
{
	const __u32 key = 0;

	return bpf_map_lookup_elem(&fg_scratch, &key);
}
