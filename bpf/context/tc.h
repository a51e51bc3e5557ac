/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Access to the frame in tc. context/xdp.h gives XDP the same names, so that the code above this
 * layer compiles for either hook. An entry point includes one of the two before anything else. The
 * ctx_ functions that move bytes return 0, or a negative errno if the range is not in the frame.
 */
#pragma once

#include "lib/maps.h"

#define fg_ctx __sk_buff
#define IN_XDP false

FG_INLINE __u32 ctx_length(struct __sk_buff *ctx)
{
	return ctx->len;
}

/* Whether the frame has at least this length. */
FG_INLINE bool ctx_holds(struct __sk_buff *ctx, __u32 length)
{
	return length <= ctx->len;
}

FG_INLINE long ctx_load(struct __sk_buff *ctx, __u32 offset, void *to, __u64 length)
{
	return bpf_skb_load_bytes(ctx, offset, to, length);
}

FG_INLINE long ctx_store(struct __sk_buff *ctx, __u32 offset, void *from, __u64 length)
{
	return bpf_skb_store_bytes(ctx, offset, from, length, 0);
}
