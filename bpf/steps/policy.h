/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Applies one rule's options to what the earlier steps have found out: whether the rule forwards
 * the packet, and with which TTL and destination. Nothing here sends, records or counts.
 */
#pragma once

#include "steps/classify.h"
#include "steps/election.h"
#include "steps/fairness.h"

FG_INLINE bool is_duplicate(const struct packet *pkt, const struct fg_policy *policy)
{
	if (policy->dedup == FG_DEDUP_OFF)
		return false;
	if ((pkt->found & IS_ECHO) && policy->kind == FG_RELAY)
		return true;
	if ((pkt->found & WAS_OVERTAKEN) && policy->rpf != FG_RPF_STRICT)
		return true;
	/* The earlier copy had no TTL left, but rules that do not decrement it forwarded it. */
	if (pkt->dup_state == DUP_OF_EXPIRED && policy->ttl_mode != FG_TTL_DECREMENT)
		return pkt->match.flags & FG_MATCH_DECREMENTS;
	return pkt->dup_state == DUP_OTHER_PATH ||
	       (pkt->dup_state == DUP_SAME_PATH && policy->dedup == FG_DEDUP_ALL);
}

/* Takes a flood, or `relay ... on`. The draft, section 2: a limited broadcast is never flooded. */
FG_INLINE bool retransmits(const struct fg_plan *plan, const struct packet *pkt,
			   const struct fg_policy *policy)
{
	if (policy->kind == FG_RELAY)
		return pkt->hook == FG_HOOK_EGRESS ||
		       node_retransmits(retransmit_mode(plan), policy);
	if (is_limited_broadcast(pkt) ||
	    (pkt->dest_kind == FG_DEST_OWN && !fg_addr_is_multicast(&pkt->match.onward)))
		return false;
	return node_retransmits(retransmit_mode(plan), policy);
}

FG_INLINE bool has_egress(const struct packet *pkt, const struct fg_action *action,
			  const struct fg_policy *policy)
{
	if (pkt->iface_flags & FG_IFACE_PEERS ? fg_iface_set_has(&action->egress, pkt->slot)
					      : action->owns_ingress && policy->hairpin)
		return true;
	return pkt->dest_kind == FG_DEST_DIRECTED ||
	       (action->sole_slot != FG_NO_SLOT && action->sole_slot != pkt->slot) ||
	       action->servers;
}

/* Returns FG_FORWARDED, or the outcome that says why this action sends nothing. */
FG_INLINE enum fg_outcome check_action(const struct fg_plan *plan, const struct packet *pkt,
				       const struct fg_action *action)
{
	const struct fg_rule *rule = &action->rule;
	const struct fg_policy *policy = &rule->policy;

	if ((pkt->found & IS_UNROUTABLE) && policy->kind != FG_RELAY && policy->kind != FG_SHARE)
		return FG_LINK_ONLY;
	/* This comes early, since nothing that nobody wants is a loss. */
	if (policy->kind == FG_MULTICAST && !fg_iface_sets_meet(&pkt->joined, &action->egress))
		return pkt->found & IS_CONTESTED ? FG_ALREADY_SERVED : FG_NOT_JOINED;
	if (pkt->rpf < policy->rpf &&
	    (policy->rpf != FG_RPF_SUBNETS || (pkt->found & FROM_OTHER_SUBNET)))
		return FG_RPF_FAILED;
	/* What comes back with our source address is not forwarded, even under `dedup off`. */
	if (is_duplicate(pkt, policy) || (pkt->found & FROM_OUR_ADDRESS))
		return FG_DUPLICATE;
	if ((pkt->found & IS_SUSPECT) && (policy->kind == FG_RELAY || policy->kind == FG_SHARE))
		return FG_SUSPECTED_ECHO;
	if (pkt->dup_state == BUCKET_FULL && policy->dedup != FG_DEDUP_OFF)
		return FG_TABLE_FULL;
	if ((policy->kind == FG_FLOOD || policy->hairpin) && !retransmits(plan, pkt, policy))
		return FG_NOT_RETRANSMITTED;
	if (policy->ttl_mode == FG_TTL_DECREMENT && pkt->hdr.ttl <= 1)
		return FG_TTL_EXPIRED;
	/* The daemon chooses the egresses of `share`. */
	if (policy->kind != FG_SHARE && !has_egress(pkt, action, policy))
		return FG_NO_EGRESS;
	/* An excess packet may have no record, so it fails even if the limit has room by now. */
	if (((pkt->found & IS_EXCESS) && policy->dedup != FG_DEDUP_OFF) || !limit_admits(pkt, rule))
		return FG_RATE_LIMITED;
	return FG_FORWARDED;
}

/* The same out of line, for the less common packets. */
GLOBAL_FN int check_any_action(const struct packet *pkt, const struct fg_action *action)
{
	const struct fg_plan *plan = pkt ? plan_of(pkt->bank) : NULL;

	return plan && action ? check_action(plan, pkt, action) : FG_NO_RULE;
}

/*
 * Whether all the later actions forward the packet. The verifier needs a constant bound, here and
 * in the other loops over a count. The planner makes no more actions for a match than there can be
 * interfaces.
 */
GLOBAL_FN int later_actions_forward(const struct packet *pkt)
{
	for (__u32 i = 1; pkt && i < FG_MAX_IFACES && i < pkt->match.action_count; i++)
		if (check_any_action(pkt, action_of(pkt, i)) != FG_FORWARDED)
			return false;
	return true;
}

/* Whether each action forwards the packet or has no member to send to, and one has. */
GLOBAL_FN int members_actions_forward(const struct packet *pkt)
{
	for (__u32 i = 0; pkt && i < FG_MAX_IFACES && i < pkt->match.action_count; i++) {
		const enum fg_outcome outcome = check_any_action(pkt, action_of(pkt, i));

		if (outcome != FG_FORWARDED && outcome != FG_NOT_JOINED &&
		    outcome != FG_ALREADY_SERVED)
			return false;
	}
	return pkt && !fg_iface_set_is_empty(&pkt->joined);
}

/* Whether this rule keeps the packet from the router's own stack. */
FG_INLINE bool drops_local_copy(const struct packet *pkt, const struct fg_policy *policy)
{
	/* Unicast is the router's own traffic, unless it is a peer's stand-in for a broadcast. */
	if (pkt->dest_kind == FG_DEST_OWN && !(pkt->iface_flags & FG_IFACE_PEERS))
		return false;
	/* RFC 922, figure 1: an all-subnets broadcast that fails RPF is discarded. */
	if (policy->kind == FG_SUBNETS && pkt->rpf < policy->rpf)
		return true;
	return is_duplicate(pkt, policy) ||
	       ((pkt->dup_state == DUP_OF_EXPIRED || (pkt->found & WAS_OVERTAKEN)) &&
		policy->dedup != FG_DEDUP_OFF);
}

/* For the router's own floods and all-subnets broadcasts, send/originate.h has set the TTL. */
FG_INLINE __u8 copy_ttl(const struct packet *pkt, const struct fg_policy *policy)
{
	if ((pkt->hook == FG_HOOK_EGRESS && policy->kind != FG_RELAY) ||
	    policy->ttl_mode == FG_TTL_KEEP)
		return pkt->hdr.ttl;
	return policy->ttl_mode == FG_TTL_SET ? policy->ttl : pkt->hdr.ttl - 1;
}

/* Whether an IPv4 broadcast's copy on one egress goes to a subnet's broadcast address there. */
FG_INLINE bool goes_to_subnet(const struct fg_rule *rule, __u32 slot, __be32 dest)
{
	const struct fg_policy *policy = &rule->policy;

	if (policy->kind != FG_RELAY)
		return policy->kind == FG_SUBNETS && fg_iface_set_has(&rule->leaves, slot);
	return policy->as == FG_AS_SUBNET || (policy->as == FG_AS_SENT && dest != FG_ALL_ONES);
}

/* The destination of that copy, for the egress's first subnet. */
FG_INLINE __be32 copy_broadcast(const struct fg_rule *rule, const struct fg_iface *iface,
				__u32 slot, __be32 dest)
{
	if (goes_to_subnet(rule, slot, dest))
		return rule->policy.kind == FG_RELAY ? iface->broadcast : iface->leaf_broadcast;
	return rule->policy.as == FG_AS_ALL_ONES ? FG_ALL_ONES : dest;
}

/* Whether the copies may need a destination address that depends on their egress. */
FG_INLINE bool may_readdress(const struct packet *pkt, const struct fg_rule *rule)
{
	if (rule->policy.kind != FG_RELAY)
		return rule->has_leaves;
	return (pkt->dest_kind == FG_DEST_SUBNET && rule->policy.as != FG_AS_LISTED) ||
	       (is_limited_broadcast(pkt) && rule->policy.as == FG_AS_SUBNET);
}
