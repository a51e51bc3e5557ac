/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Access to the frame in XDP. context/tc.h gives tc the same names, and has the contract. */
#pragma once

#include "lib/maps.h"

#define fg_ctx xdp_md
#define IN_XDP true

FG_INLINE __u32 ctx_length(struct xdp_md *ctx)
{
	return bpf_xdp_get_buff_len(ctx);
}

FG_INLINE __u32 first_buffer_length(struct xdp_md *ctx)
{
	long length = (void *)(long)ctx->data_end - (void *)(long)ctx->data;

	/* Or clang may put half a pointer on the stack, which the verifier refuses. */
	barrier_var(length);
	return length;
}

FG_INLINE bool ctx_holds(struct xdp_md *ctx, __u32 length)
{
	return length <= first_buffer_length(ctx) || length <= ctx_length(ctx);
}

FG_INLINE long ctx_load(struct xdp_md *ctx, __u32 offset, void *to, __u64 length)
{
	return bpf_xdp_load_bytes(ctx, offset, to, length);
}

FG_INLINE long ctx_store(struct xdp_md *ctx, __u32 offset, void *from, __u64 length)
{
	return bpf_xdp_store_bytes(ctx, offset, from, length);
}
