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

MAP(fg_secret, ARRAY, __u32, struct fg_secret, 0);

FG_INLINE const struct fg_secret *secret(void)
{
	const __u32 key = 0;

	return bpf_map_lookup_elem(&fg_secret, &key);
}

/*
 * NH, the universal hash of UMAC (RFC 4418, 5.2.2), is a sum over pairs of words. Without volatile,
 * clang copies the key to the stack before a loop.
 */
FG_INLINE __u64 hash_pair(__u32 first, __u32 second, const volatile struct fg_secret *key, int at)
{
	return (__u64)(first + key->block[at]) * (second + key->block[at + 1]);
}

FG_INLINE __u64 hash_later_pairs(const struct block *block, const volatile struct fg_secret *key)
{
	__u64 sum = 0;

#pragma unroll
	for (int i = 2; i < FG_BLOCK_WORDS; i += 2) {
		sum += hash_pair(block->word[i], block->word[i + 1], key, i);
		/* Or clang loads every word first, and keeps them on the stack. */
		barrier_var(sum);
	}
	return sum;
}

FG_INLINE __u64 hash_block(const struct block *block, const volatile struct fg_secret *key)
{
	return hash_pair(block->word[0], block->word[1], key, 0) + hash_later_pairs(block, key);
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

static long walk_step(__u32 index UNUSED, struct walk_loop *loop)
{
	if (loop->walk.at >= loop->end)
		return 1;
	walk_byte(&loop->walk);
	return 0;
}

/* The window has to start at the IPv6 header, whose `next` header is the first extension. */
GLOBAL_FN int zero_mutable_extensions(__u32 next, __u32 end)
{
	struct walk_loop loop = { { .at = sizeof(struct ipv6hdr), .next = next }, end };

	bpf_loop(end, walk_step, &loop, 0);
	return 0;
}

/* The part of a packet that is hashed. */
struct content {
	__u32 start;
	__u32 length;
};

FG_INLINE struct content content_of(const struct packet *pkt)
{
	const __u32 start = pkt->flags & IS_IPV6 ? pkt->l3 : pkt->l4;

	return (struct content){ start, pkt->l3 + pkt->length - start };
}

/* RFC 6762, 6.7. A reflector gives such a query a new DNS ID each time that it repeats it. */
FG_INLINE bool is_resolvers_query(const struct packet *pkt)
{
	return pkt->hdr.dest_port == bpf_htons(FG_MDNS_PORT) &&
	       pkt->hdr.source_port != bpf_htons(FG_MDNS_PORT);
}

/*
 * Takes the first window. The keyed hash leaves the addresses, the source port and a resolver's
 * DNS ID to fingerprint.h, which may skip them.
 */
FG_INLINE void zero_mutable_fields(struct scratch *window, struct packet *pkt, const bool md5)
{
	const __u32 headers = pkt->l4 - content_of(pkt).start;
	struct udphdr *udp = (void *)window_at(window, headers);
	struct ipv6hdr *ip = (void *)window->byte;

	if (pkt->flags & IS_IPV6) {
		/* Routers may change the class and the flow label, so only the version stays. */
		*(__be32 *)ip &= bpf_htonl(0xf0000000);
		ip->hop_limit = 0;
		if (headers > sizeof(*ip))
			zero_mutable_extensions(ip->nexthdr, headers);
		if (!md5 && (pkt->flags & (HAS_UDP_HEADER | IS_FRAGMENT)))
			__builtin_memset(&window->byte[offsetof(struct ipv6hdr, saddr)], 0, 32);
	}
	if (pkt->flags & HAS_UDP_HEADER) {
		udp->check = 0;
		if (!md5)
			udp->source = 0;
		if (!md5 && is_resolvers_query(pkt) &&
		    content_of(pkt).length >= headers + sizeof(*udp) + sizeof(__be16)) {
			pkt->query_id = *(__be16 *)(udp + 1);
			*(__be16 *)(udp + 1) = 0;
		}
	}
}

/* Loads the window from an offset in the content, and pads the content's end as MD5 does. */
FG_INLINE void fill_window(struct fg_ctx *ctx, struct scratch *window,
			   const struct content *content, __u32 offset, const bool md5)
{
	const __u32 length = content->length;
	const __u32 left = length > offset ? length - offset : 0;
	__u64 last = (left < WINDOW_BYTES ? left : WINDOW_BYTES) - 1;

	if (left < WINDOW_BYTES) {
		__u8 *end = window_at(window, left);

		__builtin_memset(__builtin_assume_aligned(end, 8), 0, BLOCK_BYTES + (md5 ? 8 : 0));
		*end = length >= offset ? 0x80 : 0;
	}
	/* A size that the verifier can see is not zero, as in report_event(). */
	barrier_var(last);
	if (left)
		ctx_load(ctx, content->start + offset, window->byte,
			 (last & (WINDOW_BYTES - 1)) + 1);
}

/* Adds the window to a keyed hash. `left` is the length of the content from its start on. */
FG_INLINE __u64 hash_window(__u64 hash, const struct scratch *window, __u32 left,
			    const struct fg_secret *key)
{
#pragma nounroll
	for (__u32 at = 0; at < WINDOW_BYTES && at <= left; at += BLOCK_BYTES)
		hash = hash_mix(hash, hash_block((const void *)&window->byte[at], key));
	return hash;
}

GLOBAL_FN int hash_later_window(struct fg_ctx *ctx, struct packet *pkt, __u32 offset)
{
	const struct fg_secret *key = secret();
	struct scratch *window = scratch();

	if (!pkt || !key || !window)
		return 0;

	const struct content content = content_of(pkt);

	fill_window(ctx, window, &content, offset, false);
	pkt->content_hash = hash_window(pkt->content_hash, window, content.length - offset, key);
	return 0;
}

FG_INLINE __u32 md5_blocks(const struct content *content)
{
	return (content->length + MD5_TRAILER_BYTES + BLOCK_BYTES - 1) / BLOCK_BYTES;
}

/* The first window has been loaded. */
GLOBAL_FN int md5_next_block(struct fg_ctx *ctx, struct packet *pkt, __u32 index)
{
	struct scratch *window = scratch();
	const __u32 offset = index * BLOCK_BYTES;

	if (!pkt || !window)
		return 0;

	const struct content content = content_of(pkt);

	if (offset && offset % WINDOW_BYTES == 0)
		fill_window(ctx, window, &content, offset, true);

	struct block *block = (void *)window_at(window, offset);

	if (index == md5_blocks(&content) - 1) {
		block->word[FG_BLOCK_WORDS - 2] = little_endian(content.length * 8);
		block->word[FG_BLOCK_WORDS - 1] = 0;
	}
	md5_block(pkt, block);
	return 0;
}

struct hash_loop {
	struct fg_ctx *ctx;
	struct packet *pkt;
};

/* The callbacks stay thin, and the work is in global functions, which are verified only once. */
static long md5_step(__u32 index, struct hash_loop *loop)
{
	md5_next_block(loop->ctx, loop->pkt, index);
	return 0;
}

static long window_step(__u32 index, struct hash_loop *loop)
{
	hash_later_window(loop->ctx, loop->pkt, (index + 1) * WINDOW_BYTES);
	return 0;
}

/* The draft's IPv4 identifier has no content, so then nothing is read. */
GLOBAL_FN int hash_as_drafted(struct fg_ctx *ctx, struct packet *pkt)
{
	const struct fg_secret *key = secret();
	struct scratch *window = scratch();

	if (!pkt || !key || !window)
		return 0;
	pkt->content_hash = key->seed;
	if (!(pkt->flags & IS_IPV6))
		return 0;

	const struct content content = content_of(pkt);

	fill_window(ctx, window, &content, 0, true);
	zero_mutable_fields(window, pkt, true);
	md5_begin(pkt->md5);
	bpf_loop(md5_blocks(&content), md5_step, &(struct hash_loop){ ctx, pkt }, 0);
	pkt->content_hash = hash_addr(pkt->content_hash, (const struct fg_addr *)pkt->md5);
	return 0;
}

GLOBAL_FN int hash_with_key(struct fg_ctx *ctx, struct packet *pkt)
{
	const struct fg_secret *key = secret();
	struct scratch *window = scratch();

	if (!pkt || !key || !window)
		return 0;

	const struct content content = content_of(pkt);

	fill_window(ctx, window, &content, 0, false);
	zero_mutable_fields(window, pkt, false);
	pkt->content_hash = hash_window(key->seed, window, content.length, key);
	if (content.length >= WINDOW_BYTES)
		bpf_loop(content.length / WINDOW_BYTES, window_step,
			 &(struct hash_loop){ ctx, pkt }, 0);
	return 0;
}

/* Here and in the rest of dedup/, `rules` has the flags of the match that a packet is known under.
 */
FG_INLINE bool uses_draft_fpi(const struct fg_plan *plan, __u32 rules)
{
	return plan->settings.draft_fpi &&
	       (rules & (FG_MATCH_ONLY_FLOODS | FG_MATCH_BY_CONTENT)) == FG_MATCH_ONLY_FLOODS;
}

/* Sets pkt->content_hash. */
FG_INLINE void hash_content(struct fg_ctx *ctx, const struct fg_plan *plan, struct packet *pkt,
			    __u32 rules)
{
	if (uses_draft_fpi(plan, rules))
		hash_as_drafted(ctx, pkt);
	else
		hash_with_key(ctx, pkt);
}
