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

FG_INLINE long ctx_load(struct xdp_md *ctx, __u32 offset, void *to, __u64 length)
{
	return bpf_xdp_load_bytes(ctx, offset, to, length);
}

FG_INLINE long ctx_store(struct xdp_md *ctx, __u32 offset, void *from, __u64 length)
{
	return bpf_xdp_store_bytes(ctx, offset, from, length);
}

/* Reads a header of constant size, without a helper call if it is in the first buffer. */
FG_INLINE long ctx_header(struct xdp_md *ctx, __u32 offset, void *to, const __u32 length)
{
	__u64 bounded = offset;

	/*
	 * The verifier needs some bound on an offset that is added to a packet pointer. A header
	 * that lies further in is read by the helper.
	 */
	barrier_var(bounded);
	if (bounded < 256) {
		const void *at = (void *)(long)ctx->data + bounded;

		if (at + length <= (void *)(long)ctx->data_end) {
			__builtin_memcpy(to, __builtin_assume_aligned(at, 4), length);
			return 0;
		}
	}
	return ctx_load(ctx, offset, to, length);
}
