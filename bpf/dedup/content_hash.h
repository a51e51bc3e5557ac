/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Hashes a packet's content: with a keyed hash, or with MD5 for the draft's IPv6 Flooded Packet
 * Identifier (section 4).
 *
 * The packet is copied into the scratch buffer, a window at a time, and the fields that change in
 * transit are set to zero there. The UDP checksum is one of them, because offload fills it in late.
 */
#pragma once

#include "dedup/md5.h"
#include "lib/hash.h"
#include "lib/scratch.h"
#include "steps/parse.h"

#define BLOCK_BYTES ((__u32)sizeof(struct block))
#define MD5_TRAILER_BYTES 9
#define OPTION_PAD1 0
#define OPTION_MAY_CHANGE 0x20 /* RFC 8200, 4.2 */

MAP(fg_secret, ARRAY, __u32, struct fg_secret, 1, 0);

FG_INLINE const struct fg_secret *secret(void)
{
	const __u32 key = 0;

	return bpf_map_lookup_elem(&fg_secret, &key);
}

/* NH, the universal hash of UMAC (RFC 4418, 5.2.2), over one block. */
FG_INLINE __u64 hash_block(const struct block *block, const struct fg_secret *key)
{
	__u64 sum = 0;

#pragma unroll
	for (int i = 0; i < FG_BLOCK_WORDS; i += 2)
		sum += (__u64)(block->word[i] + key->block[i]) *
		       (block->word[i + 1] + key->block[i + 1]);
	return sum;
}

/* The mask, and the barrier that keeps it, bound the offset for the verifier. */
FG_INLINE __u8 *window_at(struct scratch *window, __u64 offset)
{
	barrier_var(offset);
	return &window->byte[offset & (WINDOW_BYTES - 1)];
}

/*
 * A walk over the extension headers in the window. It goes a byte at a time under bpf_loop(), so
 * that the verifier checks one step instead of nested loops over headers and options.
 */
struct walk {
	__u32 at;
	__u32 header_end;
	__u32 option_end;
	__u8 next;
	bool has_options;
	bool is_mutable;
};

/* Zeroes what RFC 4302, 3.3.3.1.2, calls mutable, and the body of a routing header. */
GLOBAL_FN int walk_byte(struct walk *walk)
{
	struct scratch *window = scratch();

	if (!walk || !window)
		return 0;

	__u8 *byte = window_at(window, walk->at);

	if (walk->at >= walk->header_end) {
		walk->header_end = walk->at + extension_size(walk->next, byte[1]);
		walk->has_options = walk->next == IPPROTO_HOPOPTS || walk->next == IPPROTO_DSTOPTS;
		walk->is_mutable = walk->next == IPPROTO_ROUTING;
		walk->next = byte[0];
		walk->at += 2;
		walk->option_end = walk->at;
	} else if (walk->has_options && walk->at >= walk->option_end && byte[0] != OPTION_PAD1) {
		walk->is_mutable = byte[0] & OPTION_MAY_CHANGE;
		walk->option_end = walk->at + 2 + byte[1];
		walk->at = walk->at + 2 < walk->header_end ? walk->at + 2 : walk->header_end;
	} else {
		if (walk->is_mutable)
			byte[0] = 0;
		walk->at++;
	}
	return 0;
}

struct walk_loop {
	struct walk walk;
	__u32 end;
};

static long walk_step(__u32 index __attribute__((unused)), struct walk_loop *loop)
{
	if (loop->walk.at >= loop->end)
		return 1;
	walk_byte(&loop->walk);
	return 0;
}

/* The window has to start at the IPv6 header. */
GLOBAL_FN int zero_mutable_ipv6(const struct packet *pkt)
{
	struct scratch *window = scratch();

	if (!pkt || !window)
		return 0;

	struct ipv6hdr *ip = (void *)window->byte;
	struct walk_loop loop = { { .at = sizeof(*ip), .next = ip->nexthdr }, pkt->l4 - pkt->l3 };

	/* Of the first word only the version stays: routers may change class and flow label. */
	*(__be32 *)ip &= bpf_htonl(0xf0000000);
	ip->hop_limit = 0;
	if (loop.end > sizeof(*ip))
		bpf_loop(loop.end, walk_step, &loop, 0);
	return 0;
}

/* The part of a packet that is hashed. */
struct span {
	__u32 start;
	__u32 length;
	bool md5;
};

FG_INLINE void zero_mutable_fields(struct scratch *window, const struct packet *pkt,
				   const struct span *span)
{
	if (pkt->flags & IS_IPV6)
		zero_mutable_ipv6(pkt);
	if (!(pkt->flags & HAS_UDP_HEADER))
		return;

	struct udphdr *udp = (void *)window_at(window, pkt->l4 - span->start);

	udp->check = 0;
	/*
	 * The addresses and the source port are left to fingerprint.h, which does not always hash
	 * them.
	 */
	if (!span->md5) {
		udp->source = 0;
		if (pkt->flags & IS_IPV6)
			__builtin_memset(&window->byte[offsetof(struct ipv6hdr, saddr)], 0, 32);
	}
}

/* Loads the window from an offset in the span, and pads the span's end as MD5 does. */
GLOBAL_FN int fill_window(struct fg_ctx *ctx, const struct span *span, __u32 offset)
{
	struct scratch *window = scratch();

	if (!span || !window)
		return 0;

	const __u32 left = span->length > offset ? span->length - offset : 0;
	__u64 last = (left < WINDOW_BYTES ? left : WINDOW_BYTES) - 1;

	/* A size that the verifier can see is not zero, as in report_event(). */
	barrier_var(last);
	if (left)
		ctx_load(ctx, span->start + offset, window->byte, (last & (WINDOW_BYTES - 1)) + 1);
	if (left < WINDOW_BYTES) {
		__u8 *end = window_at(window, left);

		__builtin_memset(__builtin_assume_aligned(end, 8), 0, BLOCK_BYTES + 8);
		*end = span->length >= offset ? 0x80 : 0;
	}
	return 0;
}

FG_INLINE __u32 span_blocks(const struct span *span)
{
	return (span->length + (span->md5 ? MD5_TRAILER_BYTES : 1) + BLOCK_BYTES - 1) / BLOCK_BYTES;
}

GLOBAL_FN int hash_next_block(struct fg_ctx *ctx, struct packet *pkt, const struct span *span,
			      __u32 index)
{
	const struct fg_secret *key = secret();
	struct scratch *window = scratch();
	const __u32 offset = index * BLOCK_BYTES;

	if (!pkt || !span || !key || !window)
		return 0;
	if (offset && offset % WINDOW_BYTES == 0)
		fill_window(ctx, span, offset);

	struct block *block = (void *)window_at(window, offset);

	if (!span->md5) {
		pkt->content_hash = hash_mix(pkt->content_hash, hash_block(block, key));
		return 0;
	}
	if (index == span_blocks(span) - 1) {
		block->word[FG_BLOCK_WORDS - 2] = little_endian(span->length * 8);
		block->word[FG_BLOCK_WORDS - 1] = 0;
	}
	md5_block(pkt, block);
	return 0;
}

struct hash_loop {
	struct fg_ctx *ctx;
	struct packet *pkt;
	struct span *span;
};

/* The callback stays thin, and the work is in a global function, which is verified only once. */
static long hash_step(__u32 index, struct hash_loop *loop)
{
	hash_next_block(loop->ctx, loop->pkt, loop->span, index);
	return 0;
}

FG_INLINE bool uses_draft_fpi(const struct packet *pkt)
{
	const struct fg_plan *plan = plan_of(pkt->bank);

	return plan && plan->settings.draft_fpi &&
	       (pkt->match.flags & (FG_MATCH_ONLY_FLOODS | FG_MATCH_BY_CONTENT)) ==
		       FG_MATCH_ONLY_FLOODS;
}

/* Sets pkt->content_hash. The draft's IPv4 identifier has no content, so then nothing is read. */
GLOBAL_FN int hash_content(struct fg_ctx *ctx, struct packet *pkt)
{
	const struct fg_secret *key = secret();
	struct scratch *window = scratch();

	if (!pkt || !key || !window)
		return 0;

	struct span span = { .start = pkt->flags & IS_IPV6 ? pkt->l3 : pkt->l4,
			     .md5 = uses_draft_fpi(pkt) };
	struct hash_loop loop = { ctx, pkt, &span };

	pkt->content_hash = key->seed;
	if (span.md5 && !(pkt->flags & IS_IPV6))
		return 0;
	span.length = pkt->l3 + pkt->length - span.start;
	if (span.md5)
		md5_begin(pkt->md5);
	fill_window(ctx, &span, 0);
	zero_mutable_fields(window, pkt, &span);
	bpf_loop(span_blocks(&span), hash_step, &loop, 0);
	if (span.md5)
		pkt->content_hash = hash_addr(pkt->content_hash, (const struct fg_addr *)pkt->md5);
	return 0;
}
