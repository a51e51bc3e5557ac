/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Sends one copy in tc.
 *
 * Most copies are clones of the packet, rewritten in place. A fragment cannot be made like that,
 * because the packet has to stay whole. Nor can a routed copy, because only a program's verdict can
 * hand a packet to the neighbour table. So the clone leaves *unfinished*, and our program at the
 * egress hook finishes it (finish.h). That runs within the call that sends the clone, on the same
 * CPU, and so it finds its instructions in fg_copying.
 */
#pragma once

#include "lib/hash.h"
#include "send/containers.h"
#include "send/rewrite.h"
#include "steps/account.h"

#define MAX_FRAGMENTS 64
#define IPPROTO_VRRP 112
#define IPPROTO_HIP 139

struct unfinished {
	struct packet pkt; /* the clone that is being cut to a fragment */
	__u32 ifindex;
	struct bpf_redir_neigh next_hop; /* family 0 unless the copy is routed */
	__u32 mtu;			 /* 0 if it fits */
	__u32 offset; /* of the next fragment, in this packet's payload; 0 after the last */
	__be32 id;    /* for a packet that has none that is fit for fragments */
	__u8 outcome;
	bool is_awaited;
	bool is_recorded; /* its fragments are, as the packet itself was */
	__u8 sender;	  /* the enum fg_hook that has the whole packet in hand */
};

/* `current` is what the packet's headers hold now, and `copy` what the next copy needs. */
struct copy_state {
	struct headers current;
	struct headers copy;
	struct fg_mac dest_mac; /* for `copy` */
	__u16 slot;
	__u16 cursor; /* the next of its peers or subnets */
	__u32 rule_id;
	__u8 kind;	/* of the rule */
	bool varies;	/* the copies may differ in more than their source MAC */
	bool to_subnet; /* `copy` is for the broadcast address of a subnet */
	bool stale;	/* `copy` has been set since the last rewrite */
	bool rewritten;
	bool failed;
	bool routed; /* some server has got a copy */
	struct unfinished unfinished;
};

/* One for each hook and CPU. The egress hook finds an unfinished copy's instructions here. */
MAP(fg_copying, PERCPU_ARRAY, __u32, struct copy_state, 0);

FG_INLINE struct copy_state *begin_copies(const struct packet *pkt, __u32 rule_id,
					  enum fg_rule_kind kind, bool is_recorded)
{
	const __u32 hook = pkt->hook;
	struct copy_state *state = bpf_map_lookup_elem(&fg_copying, &hook);

	if (!state)
		return NULL;
	state->current = state->copy = pkt->hdr;
	state->rule_id = rule_id;
	state->kind = kind;
	state->unfinished.is_recorded = is_recorded;
	state->rewritten = state->failed = state->routed = false;
	return state;
}

FG_INLINE void restore_headers(struct __sk_buff *skb, struct packet *pkt, struct copy_state *state)
{
	if (state->rewritten)
		rewrite(skb, pkt, &state->current, &pkt->hdr);
	if (pkt->l3)
		ctx_store(skb, 0, &pkt->eth, ETH_HLEN);
}

FG_INLINE void copy_failed(struct __sk_buff *skb, const struct packet *pkt,
			   struct copy_state *state, const struct fg_plan *plan,
			   enum fg_outcome why)
{
	state->failed = true;
	account(skb, pkt, state->rule_id, why, AT(plan->ifaces, state->slot)->ifindex);
}

/*
 * A relay sends as a socket would. A router obeys DF (RFC 1812, 5.2.6). The fragments of a flood
 * would be new packets to the rest of the mesh.
 */
FG_INLINE bool may_fragment(struct __sk_buff *skb, const struct packet *pkt, enum fg_rule_kind kind)
{
	__be16 fragment = 0;

	if (skb->gso_size || kind == FG_FLOOD)
		return false;
	ctx_load(skb, pkt->l3 + offsetof(struct iphdr, frag_off), &fragment, sizeof(fragment));
	return kind == FG_RELAY || !(fragment & bpf_htons(IP_DONT_FRAGMENT));
}

/*
 * Sends a clone, or one for each fragment, to the egress hook of `via`. The caller has said in
 * state->unfinished where it is to go. Returns FG_FORWARDED, FG_FRAGMENTED, or what went wrong.
 */
GLOBAL_FN int send_unfinished(struct __sk_buff *skb, const struct packet *pkt,
			      struct copy_state *state, __u32 via)
{
	if (!pkt || !state || (state->unfinished.mtu && !may_fragment(skb, pkt, state->kind)))
		return FG_TOO_BIG;

	struct unfinished *job = &state->unfinished;

	if (dry_run)
		return job->mtu ? FG_FRAGMENTED : FG_FORWARDED;
	job->offset = 0;
	job->sender = pkt->hook;
	/* A packet that passes twice must not become two different ones. */
	job->id = pkt->content_hash ? hash_mix(pkt->content_hash, id_of(skb, pkt))
				    : bpf_get_prandom_u32();
	skb->cb[CB_MARK] = MARK_UNFINISHED + pkt->hook;
	for (int i = 0; i < MAX_FRAGMENTS; i++) {
		job->outcome = FG_SEND_FAILED;
		job->is_awaited = true;
		bpf_clone_redirect(skb, via, 0);
		if (job->outcome != FG_FRAGMENTED || !job->offset)
			break;
	}
	job->is_awaited = false;
	skb->cb[CB_MARK] = 0;
	return job->outcome;
}

/* The link whose egress hook can finish a copy for this interface. */
FG_INLINE __u32 finisher_for(const struct fg_iface *iface)
{
	if ((iface->flags & FG_IFACE_NO_EGRESS_HOOK) || knob_value(FG_KNOB_FINISH_ON_LOOPBACK))
		return FG_LOOPBACK_IFINDEX;
	return iface->ifindex;
}

/* Sends the frame as it is now. Returns FG_FORWARDED, FG_FRAGMENTED, or what went wrong. */
FG_INLINE enum fg_outcome send_frame(struct __sk_buff *skb, const struct packet *pkt,
				     struct copy_state *state, const struct fg_iface *iface)
{
	if (wire_length(skb, pkt) > iface->mtu) {
		state->unfinished.ifindex = iface->ifindex;
		state->unfinished.next_hop.nh_family = 0;
		state->unfinished.mtu = iface->mtu;
		return send_unfinished(skb, pkt, state, finisher_for(iface));
	}
	return !dry_run && bpf_clone_redirect(skb, iface->ifindex, 0) ? FG_SEND_FAILED
								      : FG_FORWARDED;
}

FG_INLINE void transmit(struct __sk_buff *skb, const struct fg_plan *plan, struct packet *pkt,
			struct copy_state *state)
{
	const struct fg_iface *iface = AT(plan->ifaces, state->slot);
	const bool down = iface->flags & FG_IFACE_DOWN;

	if (state->stale) {
		rewrite(skb, pkt, &state->current, &state->copy);
		state->dest_mac = fg_mac_for(&state->copy.dest);
		state->stale = false;
		state->rewritten = true;
	}

	/* FG_IFACE_DOWN is stale if no daemon runs, so the copy is tried anyway. */
	const enum fg_outcome outcome =
		set_eth_header(skb, pkt, state->dest_mac, iface->mac) || (dry_run && down)
			? FG_SEND_FAILED
			: send_frame(skb, pkt, state, iface);

	/* Those on the ingress have heard the original, unless that was directed. */
	if ((iface->flags & FG_IFACE_HAS_CONTAINERS) && outcome != FG_TOO_BIG &&
	    (state->slot != pkt->slot || pkt->dest_kind == FG_DEST_DIRECTED))
		clone_to_ingress(skb, iface->ifindex, MARK_FOR_CONTAINERS);
	if (outcome == FG_FRAGMENTED)
		account(skb, pkt, state->rule_id, outcome, iface->ifindex);
	if (outcome == FG_FORWARDED || outcome == FG_FRAGMENTED)
		*AT(pkt->sent.word, state->slot / 64) |= 1ULL << state->slot % 64;
	else
		copy_failed(skb, pkt, state, plan, down ? FG_EGRESS_DOWN : outcome);
}

/* The protocols, UDP apart, whose checksum or signature covers the IP addresses. */
FG_INLINE bool is_bound_to_addresses(__u8 protocol)
{
	return protocol == IPPROTO_TCP || protocol == IPPROTO_DCCP || protocol == IPPROTO_AH ||
	       protocol == IPPROTO_VRRP || protocol == IPPROTO_UDPLITE || protocol == IPPROTO_HIP;
}

/* Sends a copy after state->copy has been changed. */
GLOBAL_FN int transmit_changed(struct __sk_buff *skb, struct packet *pkt, struct copy_state *state)
{
	const struct fg_plan *plan = pkt ? plan_of(pkt->bank) : NULL;

	if (!plan || !state)
		return 0;
	if (is_bound_to_addresses(pkt->protocol) &&
	    !fg_addr_equal(&state->copy.dest, &pkt->hdr.dest)) {
		copy_failed(skb, pkt, state, plan, FG_CANNOT_READDRESS);
		return 0;
	}
	state->stale = true;
	transmit(skb, plan, pkt, state);
	return 0;
}
