/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Sends copies in XDP, with one redirect to a devmap that holds all the egresses. What the copies
 * share is written before the redirect. The kernel then clones the frame, and runs finish_copy() on
 * each clone to set its source MAC and broadcast address.
 *
 * Even a single copy goes through a devmap, and never by bpf_redirect(). The kernel queues the
 * frames of one NAPI poll by egress, and runs on all of them the devmap program that came with the
 * first.
 */
#pragma once

#include "send/hook.h"
#include "steps/account.h"
#include "steps/local.h"
#include "steps/parse.h"
#include "steps/policy.h"

/*
 * The devmap program runs later, for a batch of frames, so what it must know travels in the frame:
 * in the source MAC, which it overwrites anyway.
 */
struct copy_meta {
	__u16 bank;
	__u16 rule;
	__u16 readdress;
};

_Static_assert(sizeof(struct copy_meta) == sizeof(struct fg_mac), "it takes the place of a MAC");

/*
 * A sender that relies on checksum offload leaves just the pseudo-header's sum in the field. A
 * redirect would forget that it has to be finished, so such a packet is left to tc.
 */
FG_INLINE bool checksum_unfinished(const struct packet *pkt)
{
	const __u32 udp_length = pkt->l3 + pkt->length - pkt->l4;
	const __u64 sum = sum_words(&pkt->hdr.source, 4) + sum_words(&pkt->hdr.dest, 4) +
			  bpf_htons(udp_length) + bpf_htons(IPPROTO_UDP);

	/* The 0xffff in a mapped address is a zero to a one's complement sum. */
	return pkt->udp_check == checksum_fold(sum);
}

/* This runs before the duplicate check, so pkt->dup_state is still NEW. */
GLOBAL_FN int all_actions_forward(const struct packet *pkt)
{
	for (__u32 i = 0; pkt && i < FG_MAX_IFACES && i < pkt->match.action_count; i++)
		if (check_action(pkt, i) != FG_FORWARDED)
			return false;
	return true;
}

/* A directed broadcast has one egress, which the address names and the match does not. */
FG_INLINE void use_directed_egress(const struct fg_plan *plan, struct packet *pkt)
{
	const struct fg_iface *iface = AT(plan->ifaces, pkt->directed_slot);

	pkt->match.fanout = iface->fanout;
	pkt->match.mtu = iface->mtu;
	pkt->match.slow_slot = FG_NO_SLOT;
	pkt->match.flags &= ~FG_MATCH_EGRESS_DOWN;
}

/* Returns the first reason why XDP cannot finish this packet, or FG_HANDOFF_NONE. */
GLOBAL_FN int find_handoff(struct xdp_md *ctx, struct packet *pkt)
{
	const struct fg_plan *plan = pkt ? plan_of(pkt->bank) : NULL;

	if (!plan || (pkt->match.flags & FG_MATCH_MIXED))
		return FG_HANDOFF_MIXED_RULES;
	if (pkt->dest_kind == FG_DEST_DIRECTED)
		use_directed_egress(plan, pkt);

	const struct fg_match *match = &pkt->match;
	const bool hairpin = rule_of(plan, action_of(plan, pkt, 0))->policy.hairpin;
	const __u32 length = ctx_length(ctx);

	if (!all_actions_forward(pkt))
		return FG_HANDOFF_NOT_FORWARDED;
	if ((match->flags & FG_MATCH_MASQUERADES) || (pkt->iface_flags & FG_IFACE_PEERS))
		return FG_HANDOFF_REWRITE;
	if (!match->fanout ||
	    (match->slow_slot != FG_NO_SLOT && (match->slow_slot != pkt->slot || hairpin)))
		return FG_HANDOFF_SLOW_EGRESS;
	if (length > match->mtu + ETH_HLEN || length != ctx->data_end - ctx->data)
		return FG_HANDOFF_SIZE;
	if (wants_local_copy(ctx, pkt))
		return FG_HANDOFF_LOCAL_COPY;
	if (pkt->protocol != IPPROTO_UDP ||
	    ((pkt->flags & HAS_UDP_HEADER) && checksum_unfinished(pkt)))
		return FG_HANDOFF_CHECKSUM;
	return FG_HANDOFF_NONE;
}

FG_INLINE enum fg_handoff hook_handoff(struct xdp_md *ctx, struct packet *pkt)
{
	return find_handoff(ctx, pkt);
}

/* The copies of all actions leave together, in hook_finish(). pkt->sent is only for `monitor`. */
FG_INLINE enum fg_outcome hook_send(struct xdp_md *ctx __attribute__((unused)), struct packet *pkt,
				    __u32 index)
{
	const struct fg_plan *plan = plan_of(pkt->bank);
	struct fg_iface_set *sent = &pkt->sent;

	*sent = (struct fg_iface_set){};
	if (!plan || !monitored())
		return FG_FORWARDED;

	const struct fg_action *action = action_of(plan, pkt, index);

	if (pkt->dest_kind == FG_DEST_DIRECTED) {
		*AT(sent->word, pkt->directed_slot / 64) = 1ULL << pkt->directed_slot % 64;
		return FG_FORWARDED;
	}
	*sent = action->egress;
	if (!rule_of(plan, action)->policy.hairpin)
		*AT(sent->word, pkt->slot / 64) &= ~(1ULL << pkt->slot % 64);
	return FG_FORWARDED;
}

FG_INLINE void set_ttl(struct xdp_md *ctx, const struct packet *pkt, __u8 ttl)
{
	void *l3 = (void *)(long)ctx->data + ETH_HLEN;
	const void *end = (void *)(long)ctx->data_end;
	struct iphdr *ip = l3;

	if (l3 + sizeof(*ip) > end)
		return;
	if (pkt->flags & IS_IPV6) {
		((struct ipv6hdr *)l3)->hop_limit = ttl;
		return;
	}
	ip->check = checksum_replace(ip->check, bpf_htons(ip->ttl << 8), bpf_htons(ttl << 8));
	ip->ttl = ttl;
}

/* Whether the copies may need a destination address that depends on their egress. */
FG_INLINE bool may_readdress(const struct packet *pkt, const struct fg_rule *rule)
{
	if (rule->policy.kind != FG_RELAY)
		return rule->has_leaves;
	return pkt->dest_kind == FG_DEST_SUBNET ||
	       (is_limited_broadcast(pkt) && rule->policy.as == FG_AS_SUBNET);
}

GLOBAL_FN int fan_out(struct xdp_md *ctx, const struct packet *pkt)
{
	const struct fg_plan *plan = pkt ? plan_of(pkt->bank) : NULL;

	if (!plan)
		return DROP;

	const struct fg_action *action = action_of(plan, pkt, 0);
	const struct fg_rule *rule = rule_of(plan, action);
	const __u32 fanout = 2 * pkt->match.fanout + pkt->bank;
	const __u8 ttl = copy_ttl(pkt, &rule->policy);

	if (pkt->match.flags & FG_MATCH_EGRESS_DOWN)
		account(ctx, pkt, rule->id, FG_EGRESS_DOWN, 0);
	if (ttl != pkt->hdr.ttl)
		set_ttl(ctx, pkt, ttl);

	struct ethernet *eth = (void *)(long)ctx->data;

	if ((void *)(eth + 1) > (void *)(long)ctx->data_end)
		return DROP;
	eth->dest = fg_mac_for(&pkt->hdr.dest);
	*(struct copy_meta *)&eth->source =
		(struct copy_meta){ pkt->bank, action->rule, may_readdress(pkt, rule) };

	void *devmap = bpf_map_lookup_elem(&fg_fanouts, &fanout);

	if (devmap &&
	    bpf_redirect_map(devmap, 0,
			     BPF_F_BROADCAST |
				     (rule->policy.hairpin ? 0 : BPF_F_EXCLUDE_INGRESS)) ==
		    XDP_REDIRECT)
		return SENT;
	account(ctx, pkt, rule->id, FG_SEND_FAILED, 0);
	return DROP;
}

FG_INLINE enum verdict hook_finish(struct xdp_md *ctx, struct packet *pkt)
{
	return pkt->flags & WAS_FORWARDED ? fan_out(ctx, pkt) : DROP;
}

FG_INLINE void set_broadcast(struct iphdr *ip, const void *end, __be32 dest)
{
	struct udphdr *udp = (void *)ip + ip->ihl * 4L;

	/* A UDP checksum of zero means none, and a computed zero is sent as all ones (RFC 768). */
	if (!(ip->frag_off & bpf_htons(IP_FRAGMENT_OFFSET)) && (void *)(udp + 1) <= end &&
	    udp->check) {
		const __sum16 check = checksum_replace(udp->check, ip->daddr, dest);

		udp->check = check ? check : 0xffff;
	}
	ip->check = checksum_replace(ip->check, ip->daddr, dest);
	ip->daddr = dest;
}

/* The devmap program. XDP_PASS here means that the copy is transmitted. */
FG_INLINE int finish_copy(struct xdp_md *ctx)
{
	const void *end = (void *)(long)ctx->data_end;
	struct ethernet *eth = (void *)(long)ctx->data;
	struct iphdr *ip = (void *)(eth + 1);

	if ((void *)(ip + 1) > end)
		return XDP_DROP;

	const struct copy_meta meta = *(struct copy_meta *)&eth->source;
	const struct fg_plan *plan = plan_of(meta.bank);

	if (!plan)
		return XDP_DROP;

	const __u32 ifindex = ctx->egress_ifindex;
	const struct fg_cached_iface *cached = AT(plan->iface_cache, ifindex);

	if (cached->ifindex == ifindex && !meta.readdress) {
		eth->source = cached->mac;
		return XDP_PASS;
	}

	const __u32 slot = slot_of(plan, meta.bank, ifindex);
	const struct fg_iface *iface = AT(plan->ifaces, slot);
	const __be32 dest = copy_broadcast(AT(plan->rules, meta.rule), iface, slot, ip->daddr);

	if (slot == FG_NO_SLOT)
		return XDP_DROP;
	eth->source = iface->mac;
	if (meta.readdress && dest != ip->daddr)
		set_broadcast(ip, end, dest);
	return XDP_PASS;
}
