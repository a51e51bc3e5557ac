/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Cuts a clone of a packet down to one of its fragments (RFC 791, 3.2; RFC 8200, 4.5). The packet
 * may be a fragment itself. A fragment's payload passes through the scratch buffer, so it is never
 * larger than that.
 */
#pragma once

#include "lib/scratch.h"
#include "send/copy.h"

#define FRAGMENT_UNIT 8
#define SUM_BYTES 512 /* the most that bpf_csum_diff() takes */
#define IP_OPTION_END 0
#define IP_OPTION_NOP 1
#define IP_OPTION_COPIED 0x80

/* Offsets are in the frame. */
struct cut {
	__u32 from;    /* where the packet's payload starts */
	__u32 to;      /* where the fragment's does */
	__u32 next_at; /* IPv6: the Next Header field that has to name a Fragment header */
	__u32 size;
	__sum16 udp_check;
	bool is_last;
};

/* The callers' sizes are from 1 to WINDOW_BYTES. The verifier is shown so as in report_event(). */
FG_INLINE __u64 window_size(__u64 size)
{
	__u64 last = size - 1;

	barrier_var(last);
	return (last & (WINDOW_BYTES - 1)) + 1;
}

GLOBAL_FN __u32 sum_block(struct __sk_buff *skb, __u32 at, __u32 end, __u32 sum)
{
	struct scratch *buffer = scratch();

	if (!buffer)
		return 0;
	__builtin_memset(__builtin_assume_aligned(buffer->byte, 8), 0, SUM_BYTES);
	ctx_load(skb, at, buffer->byte, window_size(end - at < SUM_BYTES ? end - at : SUM_BYTES));
	return bpf_csum_diff(NULL, 0, (__be32 *)buffer->byte, SUM_BYTES, sum);
}

/* Takes a packet whose checksum field holds the pseudo-header's sum (RFC 768). */
GLOBAL_FN int finished_checksum(struct __sk_buff *skb, __u32 l4, __u32 end)
{
	__u32 sum = 0;

	for (__u32 at = 0; at <= 0xffff && l4 + at < end; at += SUM_BYTES)
		sum = sum_block(skb, l4 + at, end, sum);
	return (__u16)~checksum_fold(sum) ?: 0xffff;
}

FG_INLINE __u32 fixed_header_end(const struct packet *pkt)
{
	return pkt->l3 + (pkt->flags & IS_IPV6 ? sizeof(struct ipv6hdr) : sizeof(struct iphdr));
}

/* More than lies before the UDP header. */
FG_INLINE __u32 bytes_to_pull(const struct packet *pkt)
{
	return pkt->l4 + sizeof(struct udphdr);
}

/*
 * A device would put a checksum into each fragment, and no helper says that it need not. But the
 * kernel forgets the offload once the packet is pulled beyond the start of the checksum. So that
 * many bytes are taken out, and put back. Returns 0 on success.
 */
GLOBAL_FN int cancel_offload(struct __sk_buff *skb, const struct packet *pkt)
{
	struct scratch *buffer = scratch();

	if (!pkt || !buffer)
		return -1;

	const __u32 at = fixed_header_end(pkt), size = bytes_to_pull(pkt);

	return ctx_load(skb, at, buffer->byte, window_size(size)) ||
	       bpf_skb_adjust_room(skb, -(__s32)size, BPF_ADJ_ROOM_NET, 0) ||
	       bpf_skb_adjust_room(skb, (__s32)size, BPF_ADJ_ROOM_NET, 0) ||
	       ctx_store(skb, at, buffer->byte, window_size(size));
}

/* Every fragment repeats the headers up to the last hop-by-hop or routing header. */
GLOBAL_FN int find_ipv6_payload(struct __sk_buff *skb, const struct packet *pkt, struct cut *cut)
{
	if (!pkt || !cut)
		return 0;

	struct extension ext = {};
	__u32 at = fixed_header_end(pkt);

	cut->from = at;
	cut->next_at = pkt->l3 + offsetof(struct ipv6hdr, nexthdr);
	ctx_load(skb, cut->next_at, &ext.next, sizeof(ext.next));
	for (int i = 0; i < IP6_MAX_EXTENSIONS && is_extension(ext.next); i++) {
		const __u8 protocol = ext.next;

		if (protocol == IPPROTO_FRAGMENT) {
			cut->from = cut->to = at + sizeof(ext);
			return 0;
		}
		ctx_load(skb, at, &ext, sizeof(ext));
		if (protocol != IPPROTO_DSTOPTS) {
			cut->next_at = at;
			cut->from = at + extension_size(protocol, ext.length);
		}
		at += extension_size(protocol, ext.length);
	}
	cut->to = cut->from + sizeof(ext);
	return 0;
}

/* Returns false if the first fragment cannot hold all the headers, or there would be too many. */
FG_INLINE bool measure(struct __sk_buff *skb, const struct unfinished *job, struct cut *cut)
{
	const struct packet *pkt = &job->pkt;

	cut->from = cut->to = pkt->l4;
	if (pkt->flags & IS_IPV6)
		find_ipv6_payload(skb, pkt, cut);
	if (pkt->l4 + cut->to - cut->from + FRAGMENT_UNIT > pkt->l3 + job->mtu)
		return false;

	const __u32 payload = pkt->l3 + pkt->length - cut->from;
	const __u32 fits = pkt->l3 + job->mtu - cut->to;
	const __u32 room = (fits < WINDOW_BYTES ? fits : WINDOW_BYTES) & -FRAGMENT_UNIT;

	cut->is_last = payload - job->offset <= room;
	cut->size = cut->is_last ? payload - job->offset : room;
	return payload <= room * MAX_FRAGMENTS &&
	       pkt->fragment_offset * FRAGMENT_UNIT + payload <= 0xffff;
}

/* Options without the copied flag are for the first fragment only. */
GLOBAL_FN int blank_options(struct __sk_buff *skb, __u32 at, __u32 end)
{
	__u8 nops[IP_MAX_OPTIONS], option[2] = {};

	__builtin_memset(nops, IP_OPTION_NOP, sizeof(nops));
	for (int i = 0; i < IP_MAX_OPTIONS && at < end; i++) {
		ctx_load(skb, at, option, sizeof(option));

		__u64 last = option[0] == IP_OPTION_NOP ? 0 : option[1] - 1ULL;

		barrier_var(last);
		if (option[0] == IP_OPTION_END || last >= IP_MAX_OPTIONS || at + last >= end)
			break;
		if (!(option[0] & IP_OPTION_COPIED))
			ctx_store(skb, at, nops, last + 1);
		at += last + 1;
	}
	return 0;
}

/* Under DF, the sender need not have made the ID unique (RFC 6864, 4.1). */
GLOBAL_FN int write_ipv4_header(struct __sk_buff *skb, const struct unfinished *job,
				const struct cut *cut)
{
	struct iphdr ip;

	if (!job || !cut || ctx_load(skb, job->pkt.l3, &ip, sizeof(ip)))
		return -1;

	const __u32 options = job->pkt.l3 + sizeof(ip);
	const __u16 was = bpf_ntohs(ip.frag_off);

	if (job->offset)
		blank_options(skb, options, cut->to);
	if (was == IP_DONT_FRAGMENT)
		ip.id = job->id;
	ip.tot_len = bpf_htons(cut->to - job->pkt.l3 + cut->size);
	ip.frag_off = bpf_htons(((was & ~IP_DONT_FRAGMENT) + job->offset / FRAGMENT_UNIT) |
				(cut->is_last ? 0 : IP_MORE_FRAGMENTS));
	ip.check = 0;
	ip.check = ~checksum_fold(sum_words(&ip, sizeof(ip) / 4) +
				  sum_options(skb, options, cut->to - options));
	return (int)ctx_store(skb, job->pkt.l3, &ip, sizeof(ip));
}

GLOBAL_FN int write_ipv6_headers(struct __sk_buff *skb, const struct unfinished *job,
				 const struct cut *cut)
{
	if (!job || !cut)
		return -1;

	const __u32 l3 = job->pkt.l3;
	struct extension header = { .id = job->id };
	__be16 length = bpf_htons(cut->to + cut->size - l3 - sizeof(struct ipv6hdr));
	__u8 next = IPPROTO_FRAGMENT;

	if (cut->from == cut->to)
		ctx_load(skb, cut->to - sizeof(header), &header, sizeof(header));
	else if (ctx_load(skb, cut->next_at, &header.next, sizeof(next)) ||
		 ctx_store(skb, cut->next_at, &next, sizeof(next)))
		return -1;
	header.fragment = bpf_htons((bpf_ntohs(header.fragment) + job->offset) |
				    (cut->is_last ? 0 : IP6_MORE_FRAGMENTS));
	return ctx_store(skb, cut->to - sizeof(header), &header, sizeof(header)) ||
	       ctx_store(skb, l3 + offsetof(struct ipv6hdr, payload_len), &length, sizeof(length));
}

/*
 * Moves the fragment's payload to the front, and drops the rest. Returns 0 on success. A tiny
 * fragment is padded, since the kernel trims no packet to less than its transport offset.
 */
GLOBAL_FN int keep_payload(struct __sk_buff *skb, const struct unfinished *job,
			   const struct cut *cut)
{
	struct scratch *buffer = scratch();

	if (!job || !cut || !buffer)
		return -1;

	const struct packet *pkt = &job->pkt;
	const __u32 end = cut->to + cut->size;
	const __u32 least = cut->udp_check ? fixed_header_end(pkt) + bytes_to_pull(pkt) : pkt->l4;

	return least > pkt->l3 + job->mtu ||
	       ctx_load(skb, cut->from + job->offset, buffer->byte, window_size(cut->size)) ||
	       bpf_skb_change_tail(skb, end > least ? end : least, 0) ||
	       ctx_store(skb, cut->to, buffer->byte, window_size(cut->size)) ||
	       (cut->udp_check && cancel_offload(skb, pkt));
}

/* Takes a clone that has been parsed, and advances job->offset. Returns as send_unfinished(). */
GLOBAL_FN int cut_fragment(struct __sk_buff *skb, struct unfinished *job)
{
	struct cut cut = {};

	if (!job || !measure(skb, job, &cut))
		return FG_TOO_BIG;

	const struct packet *pkt = &job->pkt;

	if ((pkt->flags & (HAS_UDP_HEADER | IS_FRAGMENT)) == HAS_UDP_HEADER &&
	    checksum_unfinished(pkt)) {
		cut.udp_check = finished_checksum(skb, pkt->l4, pkt->l3 + pkt->length);
		ctx_store(skb, pkt->l4 + offsetof(struct udphdr, check), &cut.udp_check,
			  sizeof(cut.udp_check));
	}
	if (keep_payload(skb, job, &cut) ||
	    (pkt->flags & IS_IPV6 ? write_ipv6_headers(skb, job, &cut)
				  : write_ipv4_header(skb, job, &cut)))
		return FG_SEND_FAILED;
	job->offset = cut.is_last ? 0 : job->offset + cut.size;
	return FG_FRAGMENTED;
}
