/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Finds the rules that match a packet. The loader has sorted interfaces, destinations and UDP ports
 * into classes, and has worked out the match for each combination of classes. So this takes the
 * same few lookups however many rules there are.
 */
#pragma once

#include "steps/fragments.h"

/* The early exit for traffic that is not ours. The last 32 bits of the destination are enough. */
FG_INLINE bool unicast_passes_prefilter(const struct fg_plan *plan, __be32 last_word)
{
	return *AT(plan->prefilter, fg_prefilter_index(last_word)) & FG_PREFILTER_DEST;
}

FG_INLINE bool ipv4_passes_prefilter(const struct fg_plan *plan, __be32 dest)
{
	return fg_v4_is_multicast(dest) || unicast_passes_prefilter(plan, dest);
}

FG_INLINE bool ipv6_passes_prefilter(const struct fg_plan *plan, const struct fg_addr *dest)
{
	return *(const __u8 *)dest == 0xff || unicast_passes_prefilter(plan, dest->word[3]);
}

FG_INLINE const struct fg_dest *find_dest(const struct fg_plan *plan, const struct packet *pkt)
{
	const struct fg_addr *addr = &pkt->hdr.dest;
	const struct fg_cached_dest *cached = AT(plan->dest_cache, fg_cache_index(addr->word[3]));

	if (addr->word[3] && fg_addr_equal(&cached->addr, addr))
		return &cached->dest;

	const struct fg_dest *dest = dest_lookup(pkt->bank, addr);

	if (dest || !plan->settings.group_prefixes || !fg_addr_is_multicast(addr) ||
	    fg_group_is_link_local(addr))
		return dest;
	return prefix_lookup(&fg_groups, pkt->bank, 0, addr);
}

#define UNKNOWN_DEST (-1)

/*
 * Sets pkt->dest_kind, and returns the class of the destination. That is 0 for an address that we
 * know but that no rule wants from this ingress, and UNKNOWN_DEST for any other address.
 */
FG_INLINE int classify_dest(const struct fg_plan *plan, struct packet *pkt)
{
	const struct fg_dest *dest = find_dest(plan, pkt);

	if (!dest)
		return UNKNOWN_DEST;

	pkt->dest_kind = dest->kind;
	if (dest->kind == FG_DEST_OWN)
		return (int)(pkt->iface_flags & FG_IFACE_PEERS ? dest->class : dest->unicast_class);
	if (dest->kind == FG_DEST_SUBNET ? fg_iface_set_has(&dest->owners, pkt->slot)
					 : dest->kind != FG_DEST_FOREIGN)
		return (int)dest->class;
	if (dest->listed_class && fg_mac_is_group(&pkt->eth.dest)) {
		pkt->dest_kind = FG_DEST_SUBNET;
		return (int)dest->listed_class;
	}

	/*
	 * This is the broadcast address of another interface's subnet (RFC 922, 6.1). It counts
	 * only in a frame for our own MAC, or parallel gateways would repeat each other's copies.
	 */
	pkt->dest_kind = FG_DEST_DIRECTED;
	pkt->directed_slot = dest->directed_slot;
	return pkt->flags & FOR_OUR_MAC ? (int)dest->directed_class : 0;
}

FG_INLINE const struct fg_match *match_lookup(const struct fg_plan *plan,
					      const struct fg_match_key *key)
{
	const __u64 tag = fg_match_tag(key);
	const struct fg_cached_match *cached = AT(plan->match_cache, fg_cache_index(tag));

	if (cached->tag == tag)
		return &cached->match;
	/* Every match is either cached here or displaced by another, so empty means no match. */
	return cached->tag ? bpf_map_lookup_elem(&fg_matches, key) : NULL;
}

/*
 * Sets pkt->match. Returns false if the packet is damaged, or if no rule matches its ingress,
 * destination, port and source.
 */
GLOBAL_FN int find_match(const struct fg_plan *plan, struct packet *pkt, __u32 dest_class)
{
	if (!plan || !pkt || (pkt->flags & IS_MALFORMED))
		return false;

	const struct fg_match *match = NULL;
	struct fg_match_key key = {
		.bank = pkt->bank,
		.ingress_class = AT(plan->ifaces, pkt->slot)->ingress_class,
		.dest_class = dest_class,
	};

	if (pkt->flags & HAS_PORTS) {
		key.port_class = *AT(plan->port_classes, bpf_ntohs(pkt->hdr.dest_port));
		match = match_lookup(plan, &key);
	}
	if (!match) {
		key.port_class = FG_ANY_PORT;
		match = match_lookup(plan, &key);
	}
	if (match && match->source_scope) {
		match = prefix_lookup(&fg_sources, pkt->bank, match->source_scope,
				      &pkt->hdr.source);
		pkt->found |= MATCHED_BY_SOURCE;
	}
	if (!match || !match->action_count)
		return false;
	pkt->match = *match;
	return true;
}

/* Whether it may be a directed broadcast from one subnet of the ingress to another. */
FG_INLINE bool may_hairpin(const struct fg_plan *plan, const struct packet *pkt)
{
	return pkt->dest_kind == FG_DEST_SUBNET && (pkt->flags & FOR_OUR_MAC) &&
	       AT(plan->ifaces, pkt->slot)->hairpin_class;
}

/* As find_match(), for such a packet. If no rule directs it, it is a broadcast like any other. */
FG_INLINE bool find_hairpin_match(const struct fg_plan *plan, struct packet *pkt)
{
	if (!find_match(plan, pkt, AT(plan->ifaces, pkt->slot)->hairpin_class))
		return false;
	pkt->dest_kind = FG_DEST_DIRECTED;
	pkt->directed_slot = pkt->slot;
	return true;
}

FG_INLINE const struct fg_action *action_of(const struct packet *pkt, __u32 index)
{
	return action_at(pkt->bank, pkt->match.first_action + index);
}

/* An outcome that belongs to no single action is counted under the first rule that matches. */
FG_INLINE __u32 rule_id_of(const struct fg_match *match, __u32 bank)
{
	const struct fg_action *first = action_at(bank, match->first_action);

	return first ? first->rule.id : FG_NO_RULE_ID;
}

FG_INLINE __u32 first_rule_id(const struct packet *pkt)
{
	return rule_id_of(&pkt->match, pkt->bank);
}
