/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Learns helpers from ICMP Redirects (RFC 1433, 4.1), and holds back those that name an unverified
 * next hop (5). The kernel starts ARP as soon as it reads a Redirect, so the helper has to be known
 * before that, and the Redirect has to be validated here.
 */
#pragma once

#include "arp/helpers.h"
#include "lib/scratch.h"
#include "steps/account.h"
#include "steps/parse.h"
#include "steps/rpf.h"

#define ICMP_REDIRECT 5
#define LAST_REDIRECT_CODE 3
/* An ICMP error has 576 bytes at most (RFC 1812, 4.3.2.3); bpf_csum_diff() takes 512 at a time. */
#define SUM_BYTES 512

struct redirect {
	__u8 type;
	__u8 code;
	__sum16 check;
	__be32 next_hop;
	struct iphdr original;
};

MAP(fg_redirected, LRU_HASH, __be32, struct fg_redirected, 0);

/* Tells the daemon that there is a new next hop. */
struct {
	__uint(type, BPF_MAP_TYPE_RINGBUF);
	__uint(max_entries, fg_wakeups_entries);
} fg_wakeups SEC(".maps");

GLOBAL_FN int icmp_checksum_ok(struct fg_ctx *ctx, const struct packet *pkt)
{
	struct scratch *buffer = scratch();

	if (!pkt || !buffer)
		return false;

	__u64 last = pkt->l3 + pkt->length - pkt->l4 - 1;
	__be32 *words = (__be32 *)buffer->byte;

	if (last >= 2 * SUM_BYTES)
		return false;
	/* A size that the verifier can see is not zero, as in report_event(). */
	barrier_var(last);
	__builtin_memset(__builtin_assume_aligned(words, 8), 0, SUM_BYTES);
	__builtin_memset(__builtin_assume_aligned(words + SUM_BYTES / 4, 8), 0, SUM_BYTES);
	if (ctx_load(ctx, pkt->l4, words, (last & (2 * SUM_BYTES - 1)) + 1))
		return false;

	const __u32 half = bpf_csum_diff(NULL, 0, words, SUM_BYTES, 0);

	return checksum_fold((__u32)bpf_csum_diff(NULL, 0, words + SUM_BYTES / 4, SUM_BYTES,
						  half)) == 0xffff;
}

FG_INLINE bool routes_via(const struct packet *pkt, __be32 dest, __be32 gateway)
{
	const struct fg_addr addr = fg_addr_v4(dest);
	const struct fg_route *route = prefix_lookup(&fg_routes, 0, 0, &addr);

	for (int i = 0; route && i < FG_MAX_GATEWAYS; i++)
		if (route->hop[i].ifindex == pkt->ifindex && route->hop[i].gateway == gateway)
			return true;
	return false;
}

/* Returns the destination's entry, if it was last redirected to this packet's sender. */
FG_INLINE const struct fg_redirected *redirected_to_sender(const struct packet *pkt, __be32 dest)
{
	const struct fg_redirected *entry = bpf_map_lookup_elem(&fg_redirected, &dest);

	return entry && entry->ifindex == pkt->ifindex &&
			       entry->next_hop == pkt->hdr.source.word[3] &&
			       coarse_clock_ns() < entry->expires_ns
		       ? entry
		       : NULL;
}

/*
 * RFC 1122, 3.2.2.2. The kernel takes a new next hop only once it has resolved it, and tells no
 * one, so the route's gateway stays a first hop beside the one that a Redirect named.
 */
GLOBAL_FN int is_first_hop(const struct packet *pkt, __u32 dest)
{
	if (!pkt)
		return false;

	const __be32 router = pkt->hdr.source.word[3];

	return router && (routes_via(pkt, dest, router) ||
			  (redirected_to_sender(pkt, dest) && learnt_hop(pkt, router)));
}

FG_INLINE bool is_valid(struct fg_ctx *ctx, const struct packet *pkt,
			const struct redirect *redirect)
{
	const struct fg_addr next_hop = fg_addr_v4(redirect->next_hop);

	return redirect->code <= LAST_REDIRECT_CODE && redirect->original.version == 4 &&
	       redirect->original.saddr == pkt->hdr.dest.word[3] && redirect->next_hop &&
	       redirect->next_hop != pkt->hdr.source.word[3] && !is_martian(&next_hop) &&
	       !dest_lookup(pkt->bank, &next_hop) && !fg_mac_is_group(&pkt->eth.source) &&
	       icmp_checksum_ok(ctx, pkt) && is_first_hop(pkt, redirect->original.daddr);
}

/* The helper's link address is the Redirect's own source, so it never needs resolving itself. */
GLOBAL_FN int learn_hop(const struct packet *pkt, __u32 next_hop, __u32 foreign)
{
	if (!pkt)
		return 0;

	const struct fg_hop_key key = { 0, pkt->ifindex, next_hop };
	const bool known = learnt_hop(pkt, next_hop);
	struct fg_learnt learnt = { .expires_ns = coarse_clock_ns() + FG_LEARNT_LIFE_SEC * FG_SEC };

	if (foreign)
		learnt.helper = (struct fg_helper){ pkt->hdr.source.word[3], pkt->eth.source, true,
						    FG_ORIGIN_REDIRECT };
	bpf_map_update_elem(&fg_learnt, &key, &learnt, BPF_ANY);
	if (!known)
		bpf_ringbuf_output(&fg_wakeups, (void *)&key, sizeof(key), 0);
	return 0;
}

GLOBAL_FN int learn_dest(const struct packet *pkt, __u32 dest, __u32 next_hop)
{
	if (!pkt)
		return 0;

	const __be32 key = dest;
	const struct fg_redirected *earlier = redirected_to_sender(pkt, dest);
	const struct fg_redirected entry = {
		.expires_ns = coarse_clock_ns() + FG_LEARNT_LIFE_SEC * FG_SEC,
		.ifindex = pkt->ifindex,
		.next_hop = next_hop,
		.router = earlier ? earlier->router : pkt->hdr.source.word[3],
	};

	bpf_map_update_elem(&fg_redirected, &key, &entry, BPF_ANY);
	return 0;
}

FG_INLINE bool is_verified(const struct packet *pkt, __be32 next_hop)
{
	const struct fg_hop_key key = { 0, pkt->ifindex, next_hop };
	const enum fg_probe_state *state = bpf_map_lookup_elem(&fg_verified, &key);

	return state && *state == FG_VERIFIED;
}

/* Takes ICMP for one of the router's own addresses. Returns DROP for a Redirect that is held. */
GLOBAL_FN int redirect_ingress(struct fg_ctx *ctx, const struct packet *pkt)
{
	struct redirect redirect;

	if (!pkt || !(pkt->iface_flags & (FG_IFACE_ARP_HOST | FG_IFACE_ARP_VERIFY)) ||
	    (pkt->flags & (IS_MALFORMED | IS_FRAGMENT | IS_IPV6)) ||
	    pkt->l4 + sizeof(redirect) > pkt->l3 + pkt->length ||
	    ctx_load(ctx, pkt->l4, &redirect, sizeof(redirect)) || redirect.type != ICMP_REDIRECT)
		return PASS;

	const bool valid = is_valid(ctx, pkt, &redirect);
	/* 4.1: only an on-link route with no helper makes a next hop native. */
	const bool foreign = (pkt->iface_flags & FG_IFACE_ARP_HOST) &&
			     (!routes_via(pkt, redirect.next_hop, 0) ||
			      has_given_helper(pkt, redirect.next_hop));

	if (valid) {
		learn_hop(pkt, redirect.next_hop, foreign);
		learn_dest(pkt, redirect.original.daddr, redirect.next_hop);
	}
	/* The kernel may know a first hop that we do not yet, so even invalid ones are held. */
	if ((pkt->iface_flags & FG_IFACE_ARP_VERIFY) && !is_verified(pkt, redirect.next_hop)) {
		account(ctx, pkt, FG_NO_RULE_ID, FG_REDIRECT_HELD, 0);
		return DROP;
	}
	if (!valid)
		return count_and_pass(ctx, pkt, FG_NO_RULE_ID, FG_REDIRECT_IGNORED);
	return foreign ? count_and_pass(ctx, pkt, FG_NO_RULE_ID, FG_REDIRECT_LEARNT) : PASS;
}
