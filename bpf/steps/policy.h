/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Applies one rule's options to what the earlier steps have found out: whether the rule forwards
 * the packet, and with which TTL and destination. Nothing here sends, records or counts.
 */
#pragma once

#include "steps/classify.h"
#include "steps/limit.h"

FG_INLINE bool is_duplicate(const struct packet *pkt, const struct fg_policy *policy)
{
	if (policy->dedup == FG_DEDUP_OFF)
		return false;
	if ((pkt->flags & IS_ECHO) && policy->kind == FG_RELAY)
		return true;
	/* The earlier copy had no TTL left, but rules that do not decrement it forwarded it. */
	if (pkt->dup_state == DUP_OF_EXPIRED && policy->ttl_mode != FG_TTL_DECREMENT)
		return pkt->match.flags & FG_MATCH_DECREMENTS;
	return pkt->dup_state == DUP_OTHER_PATH ||
	       (pkt->dup_state == DUP_SAME_PATH && policy->dedup == FG_DEDUP_ALL);
}

/* The draft: selective retransmission (section 6), and the limited broadcast (section 2). */
FG_INLINE bool retransmits(const struct fg_plan *plan, const struct packet *pkt)
{
	const enum fg_override override = knob_value(FG_KNOB_RETRANSMIT);

	if (is_limited_broadcast(pkt) ||
	    (pkt->dest_kind == FG_DEST_OWN && !fg_addr_is_multicast(&pkt->match.onward)))
		return false;
	return override == FG_AS_CONFIGURED ? plan->settings.retransmit : override == FG_FORCED_ON;
}

FG_INLINE bool has_egress(const struct packet *pkt, const struct fg_action *action,
			  const struct fg_policy *policy)
{
	if (pkt->iface_flags & FG_IFACE_PEERS ? fg_iface_set_has(&action->egress, pkt->slot)
					      : action->owns_ingress && policy->hairpin)
		return true;
	return pkt->dest_kind == FG_DEST_DIRECTED ||
	       (action->sole_slot != FG_NO_SLOT && action->sole_slot != pkt->slot);
}

/* Returns FG_FORWARDED, or the outcome that says why this action sends nothing. */
GLOBAL_FN int check_action(const struct packet *pkt, __u32 index)
{
	const struct fg_plan *plan = pkt ? plan_of(pkt->bank) : NULL;

	if (!plan)
		return FG_NO_RULE;

	const struct fg_action *action = action_of(plan, pkt, index);
	const struct fg_rule *rule = rule_of(plan, action);
	const struct fg_policy *policy = &rule->policy;

	if ((pkt->flags & IS_UNROUTABLE) && policy->kind != FG_RELAY)
		return FG_LINK_ONLY;
	if (pkt->rpf < policy->rpf)
		return FG_RPF_FAILED;
	/* What comes back with our source address is not forwarded, even under `dedup off`. */
	if (is_duplicate(pkt, policy) || (pkt->flags & FROM_OUR_ADDRESS))
		return FG_DUPLICATE;
	if (pkt->dup_state == BUCKET_FULL && policy->dedup != FG_DEDUP_OFF)
		return FG_TABLE_FULL;
	if (policy->kind == FG_FLOOD && !retransmits(plan, pkt))
		return FG_NOT_RETRANSMITTED;
	if (policy->ttl_mode == FG_TTL_DECREMENT && pkt->hdr.ttl <= 1)
		return FG_TTL_EXPIRED;
	if (!has_egress(pkt, action, policy))
		return FG_NO_EGRESS;
	if (!limit_allows(action->rule, rule->id, &rule->rate))
		return FG_RATE_LIMITED;
	return FG_FORWARDED;
}

/* Whether this rule keeps the packet from the router's own stack. */
FG_INLINE bool drops_local_copy(const struct packet *pkt, const struct fg_policy *policy)
{
	/* RFC 922, figure 1: an all-subnets broadcast that fails RPF is discarded. */
	if (policy->kind == FG_SUBNETS && pkt->rpf < policy->rpf)
		return true;
	return is_duplicate(pkt, policy) ||
	       (pkt->dup_state == DUP_OF_EXPIRED && policy->dedup != FG_DEDUP_OFF);
}

/* For the router's own packets, send/originate.h has set the TTL already. */
FG_INLINE __u8 copy_ttl(const struct packet *pkt, const struct fg_policy *policy)
{
	if (pkt->hook == FG_HOOK_EGRESS || policy->ttl_mode == FG_TTL_KEEP)
		return pkt->hdr.ttl;
	return policy->ttl_mode == FG_TTL_SET ? policy->ttl : pkt->hdr.ttl - 1;
}

/* The destination of an IPv4 broadcast's copy on one egress. */
FG_INLINE __be32 copy_broadcast(const struct fg_rule *rule, const struct fg_iface *iface,
				__u32 slot, __be32 dest)
{
	const struct fg_policy *policy = &rule->policy;

	if (policy->kind == FG_SUBNETS && fg_iface_set_has(&rule->leaves, slot))
		return iface->leaf_broadcast;
	if (policy->kind != FG_RELAY)
		return dest;
	if (policy->as == FG_AS_ALL_ONES || (policy->as == FG_AS_SENT && dest == FG_ALL_ONES))
		return FG_ALL_ONES;
	return iface->broadcast;
}
