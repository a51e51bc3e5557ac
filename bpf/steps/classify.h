/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Finds the rules for a packet. The loader has sorted ingresses, destinations and UDP ports into
 * classes and added up the rules for each combination, so the number of rules does not matter.
 */
#pragma once

#include "steps/fragments.h"

/* The early exit for traffic that is not ours: of its destination, one word is enough. */
FG_INLINE bool unicast_passes_prefilter(__u32 bank, __be32 last_word)
{
	const struct fg_plan *plan = plan_of(bank);

	return plan && (*AT(plan->prefilter, fg_prefilter_index(last_word)) & FG_PREFILTER_DEST);
}

FG_INLINE bool ipv4_passes_prefilter(__u32 bank, __be32 dest)
{
	return fg_v4_is_multicast(dest) || unicast_passes_prefilter(bank, dest);
}

FG_INLINE bool ipv6_passes_prefilter(__u32 bank, const struct fg_addr *dest)
{
	return *(const __u8 *)dest == 0xff || unicast_passes_prefilter(bank, dest->word[3]);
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

/* Returns the class of the destination: 0 if no rule has it, UNKNOWN_DEST if no table does. */
GLOBAL_FN int classify_dest(struct packet *pkt)
{
	if (!pkt)
		return UNKNOWN_DEST;

	const struct fg_plan *plan = plan_of(pkt->bank);
	const struct fg_dest *dest = plan ? find_dest(plan, pkt) : NULL;

	if (!dest)
		return UNKNOWN_DEST;

	pkt->dest_kind = dest->kind;
	if (dest->kind == FG_DEST_OWN)
		return pkt->iface_flags & FG_IFACE_PEERS ? (int)dest->class : 0;
	if (dest->kind != FG_DEST_SUBNET || fg_iface_set_has(&dest->owners, pkt->slot))
		return (int)dest->class;

	/* RFC 922, 6.1. Taking link broadcasts too would have each gateway repeat the others. */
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
	/* An entry that exists has this place, or has lost it to another. */
	return cached->tag ? bpf_map_lookup_elem(&fg_matches, key) : NULL;
}

GLOBAL_FN int find_match(struct packet *pkt, __u32 dest_class)
{
	const struct fg_plan *plan = pkt ? plan_of(pkt->bank) : NULL;
	const struct fg_match *match = NULL;

	if (!plan)
		return false;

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
	if (match && match->source_scope)
		match = prefix_lookup(&fg_sources, pkt->bank, match->source_scope,
				      &pkt->hdr.source);
	if (!match || !match->action_count)
		return false;
	pkt->match = *match;
	return true;
}

FG_INLINE const struct fg_action *action_of(const struct fg_plan *plan, const struct packet *pkt,
					    __u32 index)
{
	return AT(plan->actions, pkt->match.first_action + index);
}

FG_INLINE const struct fg_rule *rule_of(const struct fg_plan *plan, const struct fg_action *action)
{
	return AT(plan->rules, action->rule);
}

/* The rule under which the packet as a whole is counted. */
FG_INLINE __u32 first_rule_id(const struct packet *pkt)
{
	const struct fg_plan *plan = plan_of(pkt->bank);

	return plan ? rule_of(plan, action_of(plan, pkt, 0))->id : FG_NO_RULE_ID;
}
