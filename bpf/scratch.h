/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Per-CPU room for what is too large for the stack. Nothing stays here while a copy is sent. */
#pragma once

#include "maps.h"

#define WINDOW_BYTES 2048

union scratch {
	__u8 byte[WINDOW_BYTES + 256];
	struct fg_bucket bucket;
};

MAP(fg_scratch, PERCPU_ARRAY, __u32, union scratch, 1, 0);

FG_INLINE union scratch *scratch(void)
{
	const __u32 key = 0;

	return bpf_map_lookup_elem(&fg_scratch, &key);
}
