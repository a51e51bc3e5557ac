/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * The keyed hash of content_hash.h, for a UDP datagram in IPv4 with no options. XDP can read the
 * frame itself, so only the bytes after the last whole block are copied.
 */
#pragma once

#include "dedup/content_hash.h"

/* The first pair of words is the UDP header, whose source port and checksum count as zero. */
FG_INLINE __u64 hash_first_block(const struct block *block, const volatile struct fg_secret *key)
{
	return hash_pair(block->word[0] & bpf_htonl(0xffff), block->word[1] & bpf_htonl(0xffff0000),
			 key, 0) +
	       hash_later_pairs(block, key);
}

/* Takes the datagram's length, which is below WINDOW_BYTES, and within the frame's first buffer. */
GLOBAL_FN __u64 hash_in_place(struct xdp_md *ctx, __u32 length)
{
	const __u32 start = ETH_HLEN + sizeof(struct iphdr);
	const struct block *block = (void *)(long)ctx->data + start;
	const void *end = (void *)(long)ctx->data_end;
	const struct fg_secret *key = secret();
	struct block tail = {};

	if (!key)
		return 0;

	__u64 hash = key->seed, left = length % BLOCK_BYTES;

	if (length >= BLOCK_BYTES && (const void *)(block + 1) <= end)
		hash = hash_mix(hash, hash_first_block(block, key));
#pragma nounroll
	for (__u32 at = 2 * BLOCK_BYTES; at <= length && at < WINDOW_BYTES; at += BLOCK_BYTES) {
		if ((const void *)(++block + 1) > end)
			break;
		hash = hash_mix(hash, hash_block(block, key));
	}

	__u64 last = left - 1;

	/* A size that the verifier can see is not zero, as in report_event(). */
	barrier_var(last);
	if (last < BLOCK_BYTES - 1)
		ctx_load(ctx, start + length - left, &tail, last + 1);
	barrier_var(left);
	((__u8 *)&tail)[left % BLOCK_BYTES] = 0x80;
	if (length < BLOCK_BYTES) {
		((struct udphdr *)&tail)->source = 0;
		((struct udphdr *)&tail)->check = 0;
	}
	return hash_mix(hash, hash_block(&tail, key));
}
