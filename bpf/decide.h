/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * What happens to an arriving packet. This is written once, and compiled for both hooks.
 *
 *	parse_and_classify()	read the headers		steps/parse.h
 *				classify the destination	steps/classify.h
 *	decide()		find the match			steps/classify.h
 *	decide_match()		check the source, and RPF	steps/rpf.h
 *				can this hook finish it?	send/hook.h
 *				has it been here before?	dedup/dedup.h
 *	run_action(), for each	does this rule forward it?	steps/policy.h
 *	rule that matches	send the copies			send/tc.h, send/xdp.h
 *				count the outcome		steps/account.h
 *	hook_finish()		pass or drop the original	send/tc.h, send/xdp.h
 *
 * XDP cannot both redirect a frame and pass it up. So it finds out first whether it can finish the
 * packet. If not, it passes the packet on to tc, which starts again from the top: XDP has then made
 * no record, used none of a rule's limit, and counted nothing.
 */
#pragma once

#include "dedup/dedup.h"
#include "send/hook.h"
#include "steps/policy.h"
#include "steps/rpf.h"

_Static_assert(FG_TTL_EXPIRED < 16, "the outcomes about a packet fit pkt->counted");

/*
 * An outcome that is about the packet itself is counted once, however many rules match. A failed
 * copy has been counted already, with its egress.
 */
FG_INLINE bool should_count(struct packet *pkt, enum fg_outcome outcome)
{
	const __u16 about_packet =
		1 << FG_LINK_ONLY | 1 << FG_RPF_FAILED | 1 << FG_DUPLICATE | 1 << FG_TTL_EXPIRED;
	/* The mask keeps the shift defined. Any other outcome gives no bit. */
	const __u16 bit = 1ULL << (outcome & 63) & about_packet;
	const bool counted = pkt->counted & bit;

	pkt->counted |= bit;
	return !counted && outcome != FG_SEND_FAILED;
}

/* Carries out one action of the packet's match: checks its rule, sends its copies, and counts. */
GLOBAL_FN int run_action(struct fg_ctx *ctx, struct packet *pkt, __u32 index)
{
	const struct fg_plan *plan = pkt ? plan_of(pkt->bank) : NULL;

	if (!plan)
		return 0;

	const struct fg_action *action = action_of(plan, pkt, index);
	const struct fg_rule *rule = rule_of(plan, action);
	const struct fg_iface_set *sent = NULL;
	struct report report = { .rule_id = rule->id,
				 .detail = pkt->route_ifindex,
				 .outcome = check_action(pkt, index) };

	/*
	 * XDP checked the limits before it chose to forward, and sends all copies with one
	 * redirect. If another CPU has reached the limit since then, it is too late to leave this
	 * action out.
	 */
	if (report.outcome == FG_FORWARDED || (IN_XDP && report.outcome == FG_RATE_LIMITED)) {
		limit_spend(action->rule, rule->id, &rule->rate, datagrams(pkt));
		report.outcome = hook_send(ctx, pkt, index);
		sent = &pkt->sent;
	}
	if (report.outcome == FG_FORWARDED) {
		if (pkt->flags & WAS_FORWARDED)
			report.outcome = FG_ALSO_FORWARDED;
		pkt->flags |= WAS_FORWARDED;
	}
	if (should_count(pkt, report.outcome))
		account_report(ctx, pkt, &report, sent);
	if (!drops_local_copy(pkt, &rule->policy))
		pkt->flags &= ~SKIP_LOCAL;
	return 0;
}

/* The router's own stack gets the packet unless every action would keep it from there. */
FG_INLINE void run_actions(struct fg_ctx *ctx, struct packet *pkt)
{
	pkt->flags |= SKIP_LOCAL;
	/*
	 * The verifier needs a constant bound, here and in the other loops over a count. Actions
	 * share no egress, so there are never more of them than interfaces can be.
	 */
	for (__u32 i = 0; i < FG_MAX_IFACES && i < pkt->match.action_count; i++)
		run_action(ctx, pkt, i);
}

/* XDP can still drop a packet that it cannot forward, if tc would only drop it too. */
FG_INLINE bool can_drop_early(const struct packet *pkt)
{
	const struct fg_plan *plan = plan_of(pkt->bank);

	if (!plan || (pkt->match.flags & FG_MATCH_MIXED) || pkt->dup_state == DUP_OF_EXPIRED)
		return false;
	return drops_local_copy(pkt, &rule_of(plan, action_of(plan, pkt, 0))->policy);
}

GLOBAL_FN int report_handoff(struct fg_ctx *ctx, const struct packet *pkt, __u32 handoff)
{
	const struct report report = { .handoff = handoff };

	return report_event(ctx, pkt, &report, NULL);
}

/*
 * Sets pkt->dup_state. A packet that fails RPF is looked up but not recorded, or it would make the
 * copy that comes by the right path a duplicate.
 */
FG_INLINE void check_duplicate(struct fg_ctx *ctx, struct packet *pkt, bool may_write)
{
	if (!(pkt->match.flags & FG_MATCH_DEDUPS))
		return;
	/* Only a packet that we sent can have our address as its source. */
	if (pkt->flags & FROM_OUR_ADDRESS) {
		pkt->dup_state = DUP_OTHER_PATH;
		return;
	}
	if ((pkt->flags & IS_UNROUTABLE) && !(pkt->match.flags & FG_MATCH_RELAYS))
		return;
	hash_content(ctx, pkt);
	if (may_write && pkt->rpf >= pkt->match.weakest_rpf)
		pkt->dup_state = dedup_record(ctx, pkt);
	else
		pkt->dup_state = dedup_test_and_set(ctx, pkt, false);
}

/* Takes a packet that has its match. */
FG_INLINE enum verdict decide_match(struct fg_ctx *ctx, struct packet *pkt)
{
	if (pkt->flags & IS_LINK_CONTROL)
		return count_and_pass(ctx, pkt, first_rule_id(pkt), FG_LINK_ONLY);
	if (!check_source(pkt) ||
	    ((pkt->flags & FROM_OUR_ADDRESS) && !(pkt->match.flags & FG_MATCH_DEDUPS)))
		return count_and_pass(ctx, pkt, first_rule_id(pkt), FG_MARTIAN);

	pkt->rpf = FG_RPF_STRICT;
	if ((pkt->match.flags & FG_MATCH_CHECKS_RPF) &&
	    !(pkt->flags & (IS_UNROUTABLE | FROM_OUR_ADDRESS)))
		pkt->rpf = reverse_path(ctx, pkt);

	const enum fg_handoff handoff = hook_handoff(ctx, pkt);

	check_duplicate(ctx, pkt, handoff == FG_HANDOFF_NONE);
	if (handoff != FG_HANDOFF_NONE && !can_drop_early(pkt)) {
		if (dry_run)
			report_handoff(ctx, pkt, handoff);
		return PASS;
	}
	/*
	 * A packet that is not forwarded goes up the stack, and tc counts it. If XDP has made an
	 * echo record, tc takes the packet for a repeat by the same path, which may pass.
	 */
	if (IN_XDP && pkt->dup_state == BUCKET_FULL)
		return PASS;
	run_actions(ctx, pkt);
	return hook_finish(ctx, pkt);
}

/* Takes a parsed packet, and the class of its destination. Returns what becomes of the frame. */
FG_INLINE enum verdict decide(struct fg_ctx *ctx, struct packet *pkt, __u32 dest_class)
{
	if (pkt->flags & IS_MALFORMED)
		return count_and_pass(ctx, pkt, FG_NO_RULE_ID, FG_BAD_HEADER);
	if (find_match(pkt, dest_class))
		return decide_match(ctx, pkt);
	if (pkt->dest_kind == FG_DEST_OWN)
		return PASS;
	if (pkt->fragment_offset && pkt->protocol == IPPROTO_UDP && !(pkt->flags & HAS_PORTS))
		return count_and_pass(ctx, pkt, FG_NO_RULE_ID, FG_STRAY_FRAGMENT);
	return count_and_pass(ctx, pkt, FG_NO_RULE_ID, FG_NO_RULE);
}

/* Parses a packet. Returns the class of its destination, as classify_dest() does. */
FG_INLINE int parse_and_classify(struct fg_ctx *ctx, struct packet *pkt)
{
	if (!parse(ctx, pkt))
		return UNKNOWN_DEST;

	const int dest_class = classify_dest(pkt);

	if (dest_class != UNKNOWN_DEST &&
	    (pkt->flags & (IS_FRAGMENT | IS_MALFORMED)) == IS_FRAGMENT)
		follow_fragment(pkt);
	return dest_class;
}
