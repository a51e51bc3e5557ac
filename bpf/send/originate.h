/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * The packets that the router itself sends, at tc egress.
 *
 * All that match a rule are recorded, so that they are duplicates if they come back. A packet for a
 * mesh that repeats an earlier one is made unique (the draft, sections 4 and 5), or other nodes
 * would drop it. Floods and all-subnets broadcasts are copied to all the egresses of their rules. A
 * relay rule with `own` treats them as it does a host's packets.
 */
#pragma once

#include "dedup/dedup.h"
#include "dedup/room.h"
#include "send/gso.h"
#include "send/tc.h"
#include "steps/rpf.h"

#define OPTION_PADN 1
#define OPTION_UNIQUE_ID 0x1e /* experimental (RFC 4727); receivers skip it */
#define UNIQUE_TRIES 8

struct unique_id_header {
	__u8 next;
	__u8 length;
	__u8 type;
	__u8 size;
	__be16 value;
	__u8 pad_type;
	__u8 pad_size;
};

/*
 * The identifier that has to be unique is the one that a neighbour computes, and it may have only
 * the rule with `on`.
 */
FG_INLINE __u32 neighbours_rules(const struct packet *pkt)
{
	return pkt->match.flags & FG_MATCH_RELAYS_ON ? 0 : FG_MATCH_FLOODS | FG_MATCH_ONLY_FLOODS;
}

enum uniqueness {
	WAS_UNIQUE,
	MADE_UNIQUE,
	NOT_UNIQUE,
};

/* Returns an enum dup_state. It takes what dedup_begin() does. */
GLOBAL_FN int record_own(struct __sk_buff *skb, struct packet *pkt, __u32 rules,
			 const struct fg_addr *dest)
{
	const struct fg_plan *plan = pkt ? plan_of(pkt->bank) : NULL;

	if (!plan)
		return BUCKET_FULL;
	return dedup_finish(skb, plan, pkt, rules, dedup_begin(plan, pkt, rules, dest), true);
}

/* Records a flood, and returns whether a neighbour would take it for a new one. */
FG_INLINE bool record_flood(struct __sk_buff *skb, struct packet *pkt)
{
	return record_own(skb, pkt, neighbours_rules(pkt), covered_dest(pkt)) == NEW;
}

FG_INLINE __be16 allocate_ids(__u32 count)
{
	__u64 *next = knob(FG_KNOB_NEXT_ID);

	return next ? bpf_htons(__sync_fetch_and_add(next, count)) : 0;
}

FG_INLINE void set_ip_id(struct __sk_buff *skb, struct packet *pkt, __be16 id)
{
	ctx_store(skb, pkt->l3 + offsetof(struct iphdr, id), &id, sizeof(id));
	bpf_l3_csum_replace(skb, ip_check_offset(pkt), pkt->id, id, sizeof(id));
	pkt->id = id;
}

/* Returns an enum uniqueness. */
GLOBAL_FN int unique_ipv4(struct __sk_buff *skb, struct packet *pkt)
{
	if (!pkt)
		return NOT_UNIQUE;

	struct datagram *datagram = pkt->flags & IS_FRAGMENT ? datagram_of(pkt) : NULL;

	if (pkt->fragment_offset) {
		if (datagram && datagram->renumbered)
			set_ip_id(skb, pkt, datagram->new_id);
		record_flood(skb, pkt);
		return WAS_UNIQUE;
	}
	/* The segments of a GSO packet count up from its ID, so it takes a fresh run of them. */
	if (!skb->gso_size && record_flood(skb, pkt))
		return WAS_UNIQUE;

	for (int i = 0; i < UNIQUE_TRIES; i++) {
		set_ip_id(skb, pkt, allocate_ids(skb->gso_size ? skb->gso_segs : 1));
		if (datagram) {
			datagram->new_id = pkt->id;
			datagram->renumbered = true;
		}
		if (record_flood(skb, pkt))
			return MADE_UNIQUE;
	}
	return NOT_UNIQUE;
}

/* Room is made right behind the IPv6 header, but hop-by-hop options have to stay first. */
FG_INLINE long move_hop_by_hop(struct __sk_buff *skb, __u32 to, __u64 size)
{
	struct scratch *buffer = scratch();
	__u64 last = size - 1;

	/* A size that the verifier can see is not zero, as in report_event(). */
	barrier_var(last);
	last &= WINDOW_BYTES - 1;
	if (!buffer || ctx_load(skb, to + sizeof(struct unique_id_header), buffer->byte, last + 1))
		return -1;
	return ctx_store(skb, to, buffer->byte, last + 1);
}

/*
 * Adds the Unique Identifier option (section 5), in a destination options header that comes before
 * any routing or fragment header. Returns false if the packet was left as it was.
 */
GLOBAL_FN int add_unique_id(struct __sk_buff *skb, struct packet *pkt)
{
	if (!pkt)
		return false;

	struct unique_id_header option = { 0,		0, OPTION_UNIQUE_ID, 2, allocate_ids(1),
					   OPTION_PADN, 0 };
	const __u32 payload = pkt->l3 + sizeof(struct ipv6hdr);
	__be16 payload_length = bpf_htons(pkt->length - sizeof(struct ipv6hdr) + sizeof(option));
	__u32 next_header_at = pkt->l3 + offsetof(struct ipv6hdr, nexthdr);
	__u8 next_header = IPPROTO_DSTOPTS;
	__u32 before = 0;

	if (ctx_load(skb, next_header_at, &option.next, 1))
		return false;
	if (option.next == IPPROTO_HOPOPTS) {
		struct extension hop_by_hop;

		if (ctx_load(skb, payload, &hop_by_hop, sizeof(hop_by_hop)))
			return false;
		next_header_at = payload;
		option.next = hop_by_hop.next;
		before = extension_size(IPPROTO_HOPOPTS, hop_by_hop.length);
	}
	if (bpf_skb_adjust_room(skb, sizeof(option), BPF_ADJ_ROOM_NET, BPF_F_ADJ_ROOM_FIXED_GSO))
		return false;
	if (before)
		move_hop_by_hop(skb, payload, before);
	ctx_store(skb, payload + before, &option, sizeof(option));
	ctx_store(skb, next_header_at, &next_header, 1);
	ctx_store(skb, pkt->l3 + offsetof(struct ipv6hdr, payload_len), &payload_length, 2);
	pkt->l4 += sizeof(option);
	pkt->length += sizeof(option);
	return true;
}

FG_INLINE enum uniqueness unique_ipv6(struct __sk_buff *skb, const struct fg_plan *plan,
				      struct packet *pkt, __u32 mtu)
{
	if (record_flood(skb, pkt))
		return WAS_UNIQUE;
	if (wire_length(skb, pkt) + sizeof(struct unique_id_header) > mtu ||
	    !add_unique_id(skb, pkt))
		return NOT_UNIQUE;
	hash_content(skb, plan, pkt, neighbours_rules(pkt));
	return record_flood(skb, pkt) ? MADE_UNIQUE : NOT_UNIQUE;
}

FG_INLINE void make_unique(struct __sk_buff *skb, struct packet *pkt, const struct fg_plan *plan)
{
	const __u32 own_mtu = AT(plan->ifaces, pkt->slot)->mtu;
	const __u32 mtu = pkt->match.mtu < own_mtu ? pkt->match.mtu : own_mtu;

	hash_content(skb, plan, pkt, neighbours_rules(pkt));

	const enum uniqueness result = pkt->flags & IS_IPV6
					       ? unique_ipv6(skb, plan, pkt, mtu)
					       : (enum uniqueness)unique_ipv4(skb, pkt);

	if (result != WAS_UNIQUE)
		account(skb, pkt, first_rule_id(pkt),
			result == MADE_UNIQUE ? FG_MADE_UNIQUE : FG_NOT_UNIQUE, 0);
}

/* Other than by `relay`. */
FG_INLINE bool may_leave_link(const struct packet *pkt)
{
	return !(pkt->found & IS_UNROUTABLE) && !is_limited_broadcast(pkt);
}

/* Returns the outcome to count, or FG_SEND_FAILED if that has been done. */
FG_INLINE enum fg_outcome copy_own(struct __sk_buff *skb, struct packet *pkt,
				   const struct fg_action *action)
{
	const struct fg_rule *rule = &action->rule;

	if (rule->relays_own) {
		const enum fg_outcome outcome = check_any_action(pkt, action);

		limit_charge(pkt, rule, outcome);
		if (outcome != FG_FORWARDED)
			return outcome;
	}

	const enum fg_outcome outcome = send_copies(skb, pkt, action);

	/* A flood has left by its own interface, whatever became of the copies. */
	return outcome == FG_FORWARDED || !rule->relays_own ? FG_ORIGINATED : outcome;
}

/* Sends one action's copies. Returns the TTL for the original if this action decides it, or 0. */
GLOBAL_FN int originate_action(struct __sk_buff *skb, struct packet *pkt, __u32 index,
			       __u32 sent_ttl)
{
	const struct fg_action *action = pkt ? action_of(pkt, index) : NULL;

	if (!action)
		return 0;

	const struct fg_rule *rule = &action->rule;

	if (!rule->relays_own && (rule->policy.kind == FG_RELAY ||
				  rule->policy.kind == FG_DIRECTED || !may_leave_link(pkt)))
		return 0;
	rewrite_ttl(skb, pkt, &pkt->hdr.ttl,
		    rule->policy.hairpin && rule->policy.ttl ? rule->policy.ttl : sent_ttl);
	pkt->sent = (struct fg_iface_set){};

	const struct report report = { .rule_id = rule->id, .outcome = copy_own(skb, pkt, action) };

	/* On a leaf or a tunnel with peers, the copies replace the original. */
	if (fg_iface_set_has(&pkt->sent, pkt->slot))
		pkt->found |= WAS_FORWARDED;
	if (report.outcome != FG_SEND_FAILED)
		account_report(skb, pkt, &report, &pkt->sent);
	return action->owns_ingress ? pkt->hdr.ttl : 0;
}

FG_INLINE void originate_actions(struct __sk_buff *skb, struct packet *pkt)
{
	const __u8 sent_ttl = pkt->hdr.ttl;
	__u8 ttl = 0;

	for (__u32 i = 0; i < FG_MAX_IFACES && i < pkt->match.action_count; i++)
		ttl |= originate_action(skb, pkt, i, sent_ttl);
	rewrite_ttl(skb, pkt, &pkt->hdr.ttl, ttl ?: sent_ttl);
}

/* Own packets have a list of actions without the rules that do not copy them. */
FG_INLINE void use_own_actions(struct fg_match *match)
{
	if (!match->own_action_count)
		return;
	match->first_action = match->first_own_action;
	match->action_count = match->own_action_count;
	match->mtu = match->own_mtu;
	match->flags |= match->own_flags;
}

FG_INLINE void record_sent(struct __sk_buff *skb, const struct fg_plan *plan, struct packet *pkt,
			   bool floods)
{
	if (pkt->match.flags & FG_MATCH_RATIONED)
		use_room(pkt, find_room(pkt));
	if (floods)
		make_unique(skb, pkt, plan);
	/* make_unique() has recorded a flood, but other rules use another fingerprint. */
	if (pkt->match.flags &
	    (floods ? FG_MATCH_FINDS_ECHOES | FG_MATCH_BY_CONTENT : FG_MATCH_DEDUPS)) {
		hash_content(skb, plan, pkt, pkt->match.flags);

		const enum dup_state dup_state =
			record_own(skb, pkt, pkt->match.flags, covered_dest(pkt));

		pkt->dup_state = floods ? NEW : dup_state;
	}
}

/* Returns DROP if copies or segments leave in the packet's place. */
FG_INLINE enum verdict originate(struct __sk_buff *skb, const struct fg_plan *plan,
				 struct packet *pkt)
{
	if ((pkt->flags & IS_LINK_CONTROL) || !check_source(plan, pkt))
		return PASS;

	/* What the router sends has no reverse path to fail. */
	pkt->rpf = FG_RPF_STRICT;
	use_own_actions(&pkt->match);

	const bool floods = !(pkt->found & IS_UNROUTABLE) && (pkt->match.flags & FG_MATCH_FLOODS);
	const bool is_copied =
		(pkt->match.flags & FG_MATCH_RELAYS_OWN) ||
		(may_leave_link(pkt) && (floods || pkt->dest_kind == FG_DEST_ALL_SUBNETS));

	if (pkt->more_datagrams && is_copied && segment(skb, pkt, &pkt->match))
		return DROP;
	record_sent(skb, plan, pkt, floods || (pkt->match.flags & FG_MATCH_RELAYS_ON));
	if (!is_copied)
		return PASS;
	originate_actions(skb, pkt);
	if (pkt->found & WAS_FORWARDED)
		return DROP;
	if (!pkt->l3 || !(pkt->iface_flags & FG_IFACE_NO_ETHERNET))
		return PASS;
	/*
	 * A tunnel's packet was given an Ethernet header for its copies. Only a redirect removes
	 * it.
	 */
	if (!dry_run)
		bpf_clone_redirect(skb, pkt->ifindex, 0);
	return DROP;
}
