/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * What happens to an arriving packet. This is written once, and compiled for both hooks.
 *
 *	parse_and_classify()	read the headers		steps/parse.h
 *				classify the destination	steps/classify.h
 *	find_match()		find the rules			steps/classify.h
 *	decide()		check the source		steps/rpf.h
 *				who has joined the group?	steps/members.h
 *	examine()		check the reverse path		steps/rpf.h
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
#include "dedup/room.h"
#include "send/hook.h"
#include "steps/members.h"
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

/* Carries out one action, whose rule has been checked: sends its copies, and counts. */
FG_INLINE void run_action(struct fg_ctx *ctx, struct packet *pkt, const struct fg_action *action,
			  enum fg_outcome outcome)
{
	const struct fg_rule *rule = &action->rule;
	const struct fg_iface_set *sent = NULL;

	limit_charge(pkt, rule, outcome);
	if (outcome == FG_FORWARDED) {
		outcome = hook_send(ctx, pkt, action);
		sent = &pkt->sent;
	}
	if (outcome == FG_FORWARDED) {
		if (pkt->match.flags & FG_MATCH_BY_MEMBERS)
			note_served(pkt, action);
		if (pkt->found & WAS_FORWARDED)
			outcome = FG_ALSO_FORWARDED;
		pkt->found |= WAS_FORWARDED;
	}

	const struct report report = { .rule_id = rule->id,
				       .detail = pkt->route_ifindex,
				       .outcome = outcome };

	if (should_count(pkt, outcome))
		account_report(ctx, pkt, &report, sent);
	if (!IN_XDP && !drops_local_copy(pkt, &rule->policy))
		pkt->found &= ~SKIP_LOCAL;
}

GLOBAL_FN int check_and_run_action(struct fg_ctx *ctx, struct packet *pkt, __u32 index)
{
	const struct fg_action *action = pkt ? action_of(pkt, index) : NULL;

	if (!action)
		return 0;

	const enum fg_outcome outcome = check_any_action(pkt, action);

	/*
	 * XDP checked the limits before it chose to forward, and sends all copies with one
	 * redirect. If another CPU has reached the limit since then, it is too late to leave this
	 * action out.
	 */
	run_action(ctx, pkt, action, IN_XDP && outcome == FG_RATE_LIMITED ? FG_FORWARDED : outcome);
	return 0;
}

FG_INLINE void check_and_run_actions(struct fg_ctx *ctx, struct packet *pkt)
{
	for (__u32 i = 0; i < FG_MAX_IFACES && i < pkt->match.action_count; i++)
		check_and_run_action(ctx, pkt, i);
}

/* XDP can still drop a packet that it cannot forward, if tc would only drop it too. */
FG_INLINE bool can_drop_early(const struct packet *pkt, const struct fg_action *first)
{
	return !(pkt->match.flags & FG_MATCH_MIXED) && pkt->dup_state != DUP_OF_EXPIRED &&
	       !(pkt->found & WAS_OVERTAKEN) && drops_local_copy(pkt, &first->rule.policy);
}

GLOBAL_FN int report_handoff(struct fg_ctx *ctx, const struct packet *pkt, __u32 handoff)
{
	const struct report report = { .handoff = handoff };

	return report_event(ctx, pkt, &report, NULL);
}

FG_INLINE bool needs_record(const struct packet *pkt)
{
	return (pkt->match.flags & FG_MATCH_DEDUPS) && !(pkt->found & FROM_OUR_ADDRESS) &&
	       (!(pkt->found & IS_UNROUTABLE) || (pkt->match.flags & FG_MATCH_FINDS_ECHOES));
}

/*
 * Sets pkt->dup_state. A packet that fails RPF is looked up but not recorded, or it would make the
 * copy that comes by the right path a duplicate.
 */
FG_INLINE void look_up(struct fg_ctx *ctx, const struct fg_plan *plan, struct packet *pkt,
		       struct buckets buckets, bool may_write)
{
	const bool write = may_write && pkt->rpf >= pkt->match.weakest_rpf;
	/* XDP records only what it forwards. */
	const int room = !IN_XDP && write && (pkt->match.flags & FG_MATCH_RATIONED) ? find_room(pkt)
										    : NEEDS_NO_ROOM;

	pkt->dup_state = dedup_finish(ctx, plan, pkt, pkt->match.flags, buckets, write);
	if (room >= 0 &&
	    (pkt->dup_state == NEW || (pkt->dup_state == DUP_SAME_PATH && pkt->record_query.renew)))
		use_room(pkt, room);
}

/* What examine() leaves to do. */
enum next_step {
	PASS_ON,
	CHECK_ACTIONS,
	RUN_SOLE_ACTION, /* it has been checked, and forwards the packet */
};

/*
 * Finds out all that the rules ask about a packet, and records it. Returns an enum next_step. The
 * packet's buckets are asked for first, so that they come from memory during the other checks.
 */
GLOBAL_FN int examine(struct fg_ctx *ctx, struct packet *pkt, const struct fg_plan *plan,
		      const struct fg_action *first)
{
	struct buckets buckets = {};

	if (!pkt || !plan || !first)
		return PASS_ON;

	const bool searches = needs_record(pkt);

	if (searches)
		buckets = dedup_begin(plan, pkt, pkt->match.flags, covered_dest(pkt));
	pkt->rpf = FG_RPF_STRICT;
	if ((pkt->match.flags & FG_MATCH_CHECKS_RPF) &&
	    !(pkt->found & (IS_UNROUTABLE | FROM_OUR_ADDRESS)))
		check_reverse_path(ctx, plan, pkt, first);

	const enum fg_handoff handoff = hook_handoff(ctx, plan, pkt, first);

	if (searches)
		look_up(ctx, plan, pkt, buckets, handoff == FG_HANDOFF_NONE);
	/* Only a packet that we sent can have our address as its source. */
	if (pkt->found & FROM_OUR_ADDRESS)
		pkt->dup_state = DUP_OTHER_PATH;
	if (handoff != FG_HANDOFF_NONE) {
		if (can_drop_early(pkt, first))
			return CHECK_ACTIONS;
		if (dry_run)
			report_handoff(ctx, pkt, handoff);
		return PASS_ON;
	}
	/*
	 * A packet that is not forwarded goes up the stack, and tc counts it. If XDP has made a
	 * sighting, tc takes the packet for a repeat by the same path, which may pass.
	 */
	if (IN_XDP && pkt->dup_state == BUCKET_FULL)
		return PASS_ON;
	if (pkt->dup_state != NEW || (pkt->found & (IS_SUSPECT | WAS_OVERTAKEN)))
		return CHECK_ACTIONS;
	return IN_XDP && pkt->match.action_count == 1 ? RUN_SOLE_ACTION : CHECK_ACTIONS;
}

/* What `groups` shows for the packet's stream. */
GLOBAL_FN int stream_outcome(const struct packet *pkt)
{
	enum fg_outcome outcome = FG_NOT_JOINED;

	if (!pkt || (pkt->found & WAS_FORWARDED))
		return FG_FORWARDED;
	for (__u32 i = 0;
	     i < FG_MAX_IFACES && i < pkt->match.action_count && outcome == FG_NOT_JOINED; i++)
		outcome = check_any_action(pkt, action_of(pkt, i));
	return outcome == FG_FORWARDED ? FG_SEND_FAILED : outcome;
}

/* Takes a packet that has its match. Returns what becomes of the frame. */
FG_INLINE enum verdict decide(struct fg_ctx *ctx, const struct fg_plan *plan, struct packet *pkt)
{
	const struct fg_action *first = action_of(pkt, 0);

	if (!first)
		return PASS;
	if (pkt->flags & IS_LINK_CONTROL)
		return count_and_pass(ctx, pkt, first->rule.id, FG_LINK_ONLY);
	if (!check_source(plan, pkt) ||
	    ((pkt->found & FROM_OUR_ADDRESS) && !(pkt->match.flags & FG_MATCH_DEDUPS)))
		return count_and_pass(ctx, pkt, first->rule.id, FG_MARTIAN);
	if (is_flood_from_mesh(pkt) && retransmit_mode(plan) == FG_RETRANSMIT_AUTO)
		note_sender(pkt, pkt->slot);
	if (pkt->match.flags & FG_MATCH_BY_MEMBERS) {
		find_members(plan, pkt);
		check_subnet(pkt);
	}
	if (needs_record(pkt))
		hash_content(ctx, plan, pkt, pkt->match.flags);

	const enum next_step next = examine(ctx, pkt, plan, first);

	if (next == PASS_ON)
		return PASS;
	/* The router's own stack gets the packet unless every action would keep it from there. */
	if (!IN_XDP)
		pkt->found |= SKIP_LOCAL;
	if (IN_XDP && next == RUN_SOLE_ACTION)
		run_action(ctx, pkt, first, FG_FORWARDED);
	else
		check_and_run_actions(ctx, pkt);
	if (pkt->match.flags & FG_MATCH_BY_MEMBERS)
		note_stream(plan, pkt, stream_outcome(pkt));
	return hook_finish(ctx, pkt, first);
}

/* Takes a packet for a destination that rules have, which is damaged or matches none of them. */
FG_INLINE enum verdict pass_unmatched(struct fg_ctx *ctx, const struct packet *pkt)
{
	if (pkt->flags & IS_MALFORMED)
		return count_and_pass(ctx, pkt, FG_NO_RULE_ID, FG_BAD_HEADER);
	if (pkt->dest_kind == FG_DEST_OWN)
		return PASS;
	return count_and_pass(ctx, pkt, FG_NO_RULE_ID,
			      pkt->flags & IS_LINK_CONTROL ? FG_LINK_ONLY : FG_NO_RULE);
}

/* Parses a packet. Returns the class of its destination, as classify_dest() does. */
GLOBAL_FN int parse_and_classify(struct fg_ctx *ctx, const struct fg_plan *plan, struct packet *pkt)
{
	if (!plan || !pkt || !parse(ctx, pkt))
		return UNKNOWN_DEST;

	const int dest_class = classify_dest(plan, pkt);

	if (dest_class != UNKNOWN_DEST &&
	    (pkt->flags & (IS_FRAGMENT | IS_MALFORMED)) == IS_FRAGMENT)
		follow_fragment(pkt);
	return dest_class;
}
