/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Sends copies in XDP, with one redirect to a devmap that holds all the egresses. What the copies
 * share is written before the redirect. The kernel then clones the frame, and runs address_clone()
 * on each clone to set its source MAC and broadcast address.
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
	__u16 action;
	__u16 readdress;
};

_Static_assert(sizeof(struct copy_meta) == sizeof(struct fg_mac), "it takes the place of a MAC");

/* A directed broadcast has one egress, which the address names and the match does not. */
FG_INLINE void use_directed_egress(const struct fg_plan *plan, struct packet *pkt)
{
	const struct fg_iface *iface = AT(plan->ifaces, pkt->directed_slot);

	pkt->match.fanout = iface->fanout;
	pkt->match.mtu = iface->mtu < 0xffff ? iface->mtu : 0xffff;
	pkt->match.slow_slot = FG_NO_SLOT;
	pkt->match.flags &= ~FG_MATCH_EGRESS_DOWN;
}

/* The devmap for the links that have members; or NULL. */
FG_INLINE void *stream_map(const struct fg_plan *plan, const struct fg_iface_set *joined)
{
	const struct fg_stream_map_key key = { *joined, plan->settings.slots_digest, 0 };

	return bpf_map_lookup_elem(&fg_stream_maps, &key);
}

/* Asks the daemon for one that is missing. That takes some milliseconds, in which tc forwards. */
GLOBAL_FN int has_stream_map(const struct fg_plan *plan, const struct packet *pkt)
{
	if (!plan || !pkt || dry_run || stream_map(plan, &pkt->joined))
		return true;

	void *ring = bpf_map_lookup_elem(&fg_rings, &(__u32){ FG_RING_STREAM_MAPS });
	struct fg_stream_map_key key = { pkt->joined, plan->settings.slots_digest, 0 };

	if (ring)
		bpf_ringbuf_output(ring, &key, sizeof(key), 0);
	return false;
}

FG_INLINE bool has_slow_egress(const struct fg_plan *plan, const struct packet *pkt, bool hairpin)
{
	const struct fg_match *match = &pkt->match;

	if (match->flags & FG_MATCH_BY_MEMBERS)
		return !fg_iface_set_is_within(&pkt->joined, &plan->xdp_egresses);
	return !match->fanout ||
	       (match->slow_slot != FG_NO_SLOT && (match->slow_slot != pkt->slot || hairpin));
}

/* This runs before the duplicate check, so pkt->dup_state is still NEW. */
GLOBAL_FN int find_handoff(struct xdp_md *ctx, const struct fg_plan *plan, struct packet *pkt,
			   const struct fg_action *first)
{
	if (!plan || !pkt || !first || (pkt->match.flags & FG_MATCH_MIXED))
		return FG_HANDOFF_MIXED_RULES;
	if (pkt->dest_kind == FG_DEST_DIRECTED)
		use_directed_egress(plan, pkt);

	const struct fg_match *match = &pkt->match;
	const bool hairpin = first->rule.policy.hairpin;
	const __u32 length = first_buffer_length(ctx);

	if (match->flags & FG_MATCH_BY_MEMBERS
		    ? !members_actions_forward(pkt)
		    : check_action(plan, pkt, first) != FG_FORWARDED ||
			      (match->action_count > 1 && !later_actions_forward(pkt)))
		return FG_HANDOFF_NOT_FORWARDED;
	if ((match->flags & (FG_MATCH_MASQUERADES | FG_MATCH_HAS_SERVERS)) ||
	    (pkt->iface_flags & FG_IFACE_PEERS) || pkt->dest_kind == FG_DEST_OWN)
		return FG_HANDOFF_REWRITE;
	if (has_slow_egress(plan, pkt, hairpin))
		return FG_HANDOFF_SLOW_EGRESS;
	if (match->many_subnets_slot != FG_NO_SLOT &&
	    (match->many_subnets_slot != pkt->slot || hairpin) &&
	    may_readdress(pkt, &first->rule) && first->rule.policy.as != FG_AS_ALL_ONES)
		return FG_HANDOFF_SUBNETS;
	if (length > (__u32)match->mtu + ETH_HLEN || length != ctx_length(ctx))
		return FG_HANDOFF_SIZE;
	if (wants_local_copy(ctx, pkt))
		return FG_HANDOFF_LOCAL_COPY;
	/* A redirect would forget that a checksum has to be finished. */
	if (pkt->protocol != IPPROTO_UDP ||
	    ((pkt->flags & HAS_UDP_HEADER) && checksum_unfinished(pkt)))
		return FG_HANDOFF_CHECKSUM;
	if ((match->flags & FG_MATCH_BY_MEMBERS) && !has_stream_map(plan, pkt))
		return FG_HANDOFF_NO_DEVMAP;
	return FG_HANDOFF_NONE;
}

FG_INLINE enum fg_handoff hook_handoff(struct xdp_md *ctx, const struct fg_plan *plan,
				       struct packet *pkt, const struct fg_action *first)
{
	return find_handoff(ctx, plan, pkt, first);
}

/* The copies of all actions leave together, in hook_finish(). pkt->sent is only for `monitor`. */
FG_INLINE enum fg_outcome hook_send(struct xdp_md *ctx UNUSED, struct packet *pkt,
				    const struct fg_action *action)
{
	struct fg_iface_set *sent = &pkt->sent;

	if (!monitored())
		return FG_FORWARDED;
	*sent = (struct fg_iface_set){};
	if (pkt->dest_kind == FG_DEST_DIRECTED) {
		*AT(sent->word, pkt->directed_slot / 64) = 1ULL << pkt->directed_slot % 64;
		return FG_FORWARDED;
	}
	*sent = action->egress;
	for (__u32 i = 0; action->rule.policy.kind == FG_MULTICAST && i < FG_MAX_IFACES / 64; i++)
		sent->word[i] &= pkt->joined.word[i];
	if (!action->rule.policy.hairpin)
		*AT(sent->word, pkt->slot / 64) &= ~(1ULL << pkt->slot % 64);
	return FG_FORWARDED;
}

FG_INLINE void set_ttl(struct iphdr *ip, const struct packet *pkt, __u8 ttl)
{
	if (pkt->flags & IS_IPV6) {
		((struct ipv6hdr *)ip)->hop_limit = ttl;
		return;
	}
	ip->check = checksum_replace16(ip->check, bpf_htons(ip->ttl << 8), bpf_htons(ttl << 8));
	ip->ttl = ttl;
}

/* What it takes to send a packet's copies. It is the same for all packets with its match. */
struct fan_out {
	struct fg_mac dest;
	struct copy_meta meta;
	__u32 key;   /* in fg_fanouts */
	__u32 flags; /* of the redirect */
};

FG_INLINE struct fan_out fan_out_of(const struct packet *pkt, const struct fg_rule *rule)
{
	return (struct fan_out){
		.dest = fg_mac_for(&pkt->hdr.dest),
		.meta = { pkt->bank, pkt->match.first_action, may_readdress(pkt, rule) },
		.key = 2 * pkt->match.fanout + pkt->bank,
		.flags = BPF_F_BROADCAST | (rule->policy.hairpin ? 0 : BPF_F_EXCLUDE_INGRESS),
	};
}

/* This and the next two return false if the frame cannot be redirected. */
FG_INLINE bool address_copies(struct xdp_md *ctx, const struct packet *pkt,
			      const struct fg_policy *policy, const struct fan_out *fan_out)
{
	const __u8 ttl = copy_ttl(pkt, policy);
	struct ethernet *eth = (void *)(long)ctx->data;
	struct iphdr *ip = (void *)(eth + 1);

	if ((void *)(ip + 1) > (void *)(long)ctx->data_end)
		return false;
	if (ttl != pkt->hdr.ttl)
		set_ttl(ip, pkt, ttl);
	__builtin_memcpy(__builtin_assume_aligned(eth, 4), fan_out,
			 offsetof(struct ethernet, type));
	return true;
}

FG_INLINE bool redirect_to(void *devmap, const struct fan_out *fan_out)
{
	return devmap && bpf_redirect_map(devmap, 0, fan_out->flags) == XDP_REDIRECT;
}

FG_INLINE bool redirect_copies(struct xdp_md *ctx, const struct packet *pkt,
			       const struct fg_policy *policy, const struct fan_out *fan_out)
{
	return address_copies(ctx, pkt, policy, fan_out) &&
	       redirect_to(bpf_map_lookup_elem(&fg_fanouts, &fan_out->key), fan_out);
}

GLOBAL_FN int redirect_to_members(struct xdp_md *ctx, const struct packet *pkt,
				  const struct fg_policy *policy, const struct fan_out *fan_out)
{
	const struct fg_plan *plan = pkt ? plan_of(pkt->bank) : NULL;

	return plan && policy && fan_out && address_copies(ctx, pkt, policy, fan_out) &&
	       redirect_to(stream_map(plan, &pkt->joined), fan_out);
}

FG_INLINE enum verdict hook_finish(struct xdp_md *ctx, struct packet *pkt,
				   const struct fg_action *first)
{
	if (!(pkt->found & WAS_FORWARDED))
		return DROP;

	const struct fg_rule *rule = &first->rule;
	const struct fan_out fan_out = fan_out_of(pkt, rule);

	if (pkt->match.flags & FG_MATCH_EGRESS_DOWN)
		account(ctx, pkt, rule->id, FG_EGRESS_DOWN, 0);
	if (pkt->match.flags & FG_MATCH_BY_MEMBERS
		    ? redirect_to_members(ctx, pkt, &rule->policy, &fan_out)
		    : redirect_copies(ctx, pkt, &rule->policy, &fan_out))
		return SENT;
	account(ctx, pkt, rule->id, FG_SEND_FAILED, 0);
	return DROP;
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
FG_INLINE int address_clone(struct xdp_md *ctx)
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
	const struct fg_action *action = action_at(meta.bank, meta.action);

	if (slot == FG_NO_SLOT || !action)
		return XDP_DROP;

	const __be32 dest = copy_broadcast(&action->rule, iface, slot, ip->daddr);

	eth->source = iface->mac;
	if (meta.readdress && dest != ip->daddr)
		set_broadcast(ip, end, dest);
	return XDP_PASS;
}
