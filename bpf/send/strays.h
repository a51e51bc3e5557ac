/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Holds a fragment that has overtaken the first of its datagram, until that brings the ports.
 *
 * A program cannot keep a packet, or make one from nothing. So it keeps the bytes, and lets the
 * packet go up the stack. When the first fragment comes, a clone of it goes to the ingress hook for
 * each stray, and is overwritten there. It then takes the path of any arriving packet.
 */
#pragma once

#include "send/containers.h"
#include "steps/fragments.h"

#define STRAY_LIFE_NS FG_SEC
#define STRAY_BYTES 1536
/* A datagram of 64 KiB has 45 fragments. The rest is for the other senders and links. */
#define STRAYS_PER_SENDER 44
#define STRAYS_PER_LINK 52

struct stray {
	__u64 expires_ns;
	struct datagram_key key;
	__u32 ifindex;
	__u32 container_mark;
	struct ethernet eth;
	__u16 l3;
	__u16 length;
	bool is_released;
	__u8 bytes[STRAY_BYTES]; /* from the IP header on */
};

MAP(fg_strays, ARRAY, __u32, struct stray, 0);

FG_INLINE struct stray *stray_at(__u32 index)
{
	return bpf_map_lookup_elem(&fg_strays, &index);
}

FG_INLINE bool is_held_for(const struct stray *stray, __u32 ifindex)
{
	return stray && stray->ifindex == ifindex && coarse_clock_ns() < stray->expires_ns;
}

/* Returns 1 for a stray of the packet's link, and also 1 << 8 if it is of the same sender. */
GLOBAL_FN int weigh_stray(const struct packet *pkt, __u32 index)
{
	const struct stray *stray = stray_at(index);

	if (!pkt || !is_held_for(stray, pkt->ifindex))
		return 0;
	return fg_addr_equal(&stray->key.source, &pkt->hdr.source) << 8 | 1;
}

/* Returns false if the place is taken. */
GLOBAL_FN int hold_stray_at(struct __sk_buff *skb, const struct packet *pkt, __u32 index)
{
	__u64 *until = knob(FG_KNOB_STRAYS_UNTIL);
	struct stray *stray = stray_at(index);

	if (!pkt || !stray || !until)
		return false;

	const __u64 now = coarse_clock_ns(), expires = stray->expires_ns;
	__u64 last = pkt->length - 1;

	if (now < expires ||
	    !__sync_bool_compare_and_swap(&stray->expires_ns, expires, now + STRAY_LIFE_NS))
		return false;
	*until = now + STRAY_LIFE_NS;
	stray->key = datagram_key(pkt);
	stray->ifindex = pkt->ifindex;
	stray->container_mark = pkt->flags & FROM_CONTAINER ? MARK_FROM_CONTAINER : 0;
	stray->eth = pkt->eth;
	stray->l3 = pkt->l3;
	stray->length = pkt->length;
	stray->is_released = false;
	/* A size that the verifier can see is not zero, as in report_event(). */
	barrier_var(last);
	if (last < STRAY_BYTES)
		ctx_load(skb, pkt->l3, stray->bytes, last + 1);
	return true;
}

/* Returns false if there is no room for it. */
GLOBAL_FN int hold_stray(struct __sk_buff *skb, const struct packet *pkt)
{
	__u32 held = 0;

	if (!pkt || pkt->length > STRAY_BYTES)
		return false;
	if (dry_run)
		return true;
	for (__u32 i = 0; i < FG_MAX_STRAYS; i++)
		held += weigh_stray(pkt, i);
	if (held >> 8 >= STRAYS_PER_SENDER || (held & 0xff) >= STRAYS_PER_LINK)
		return false;
	for (__u32 i = 0; i < FG_MAX_STRAYS; i++)
		if (hold_stray_at(skb, pkt, i))
			return true;
	return false;
}

GLOBAL_FN int release_stray(struct __sk_buff *skb, const struct packet *first, __u32 index)
{
	struct stray *stray = stray_at(index);

	if (!first || !is_held_for(stray, first->ifindex) || stray->is_released ||
	    stray->key.id != first->id || !fg_addr_equal(&stray->key.source, &first->hdr.source) ||
	    !fg_addr_equal(&stray->key.dest, &first->hdr.dest))
		return 0;
	stray->is_released = true;
	clone_to_ingress(skb, first->ifindex, MARK_STRAY + index);
	return 0;
}

/* The clones wait in the CPU's backlog until the first fragment has been handled. */
GLOBAL_FN int release_strays(struct __sk_buff *skb, const struct packet *first)
{
	for (__u32 i = 0; i < FG_MAX_STRAYS; i++)
		release_stray(skb, first, i);
	return 0;
}

enum revival {
	NO_STRAY,
	STRAY_LOST,
	STRAY_REVIVED,
};

/* Makes the stray of a marked clone, and frees its place. Returns an enum revival. */
GLOBAL_FN int revive_stray(struct __sk_buff *skb)
{
	struct stray *stray = stray_at(skb->cb[CB_MARK] - MARK_STRAY);

	/* A driver may have left anything in skb->cb, so the mark alone is not believed. */
	if (!stray || !stray->is_released || stray->ifindex != skb->ifindex)
		return NO_STRAY;

	const bool is_sized = !bpf_skb_change_tail(skb, stray->l3 + stray->length, 0);
	__u64 last = stray->length - 1;

	barrier_var(last);
	if (last < STRAY_BYTES)
		bpf_skb_store_bytes(skb, stray->l3, stray->bytes, last + 1, BPF_F_RECOMPUTE_CSUM);
	if (stray->l3)
		ctx_store(skb, 0, &stray->eth, ETH_HLEN);
	skb->cb[CB_MARK] = stray->container_mark;
	stray->is_released = false;
	stray->expires_ns = 0;
	return is_sized ? STRAY_REVIVED : STRAY_LOST;
}

FG_INLINE enum revival take_stray_mark(struct __sk_buff *skb)
{
	return skb->cb[CB_MARK] - MARK_STRAY < FG_MAX_STRAYS ? revive_stray(skb) : NO_STRAY;
}
