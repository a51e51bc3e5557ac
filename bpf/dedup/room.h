/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Rations the duplicate table by the rules' limits. Packets are recorded before any
 * limit is applied, so a storm would otherwise fill the table and starve the other rules.
 *
 * A packet that is forwarded has been counted by its rule's limit. One that only reaches the router
 * itself, or that the router sends without `own`, is counted by a second limit of the same rate.
 * Beyond that a packet IS_EXCESS: it is recorded only in a bucket that is nearly empty, and renews
 * no record.
 */
#pragma once

#include "steps/policy.h"

/* What find_room() returns, besides the index of the action whose second limit has room. */
#define NO_ROOM (-1)
#define NEEDS_NO_ROOM (-2)

GLOBAL_FN int room_under_action(const struct packet *pkt, __u32 index)
{
	const struct fg_action *action = pkt ? action_of(pkt, index) : NULL;

	if (!action || action->rule.policy.dedup == FG_DEDUP_OFF)
		return NO_ROOM;

	const struct fg_rule *rule = &action->rule;

	if (pkt->hook != FG_HOOK_EGRESS || rule->relays_own) {
		const enum fg_outcome outcome = check_any_action(pkt, action);

		if (outcome == FG_FORWARDED)
			return NEEDS_NO_ROOM;
		if (outcome == FG_RATE_LIMITED)
			return NO_ROOM;
	}
	return limit_allows(RECORD_LIMITS + rule->index, rule->id, &rule->rate) ? (int)index
										: NO_ROOM;
}

/*
 * For a packet that has not been looked up yet. It may set IS_EXCESS. One loop that remembered an
 * index would take the verifier ten times as long.
 */
GLOBAL_FN int find_room(struct packet *pkt)
{
	if (!pkt)
		return NO_ROOM;
	for (__u32 i = 0; i < FG_MAX_IFACES && i < pkt->match.action_count; i++)
		if (room_under_action(pkt, i) == NEEDS_NO_ROOM)
			return NEEDS_NO_ROOM;
	for (__u32 i = 0; i < FG_MAX_IFACES && i < pkt->match.action_count; i++)
		if (room_under_action(pkt, i) >= 0)
			return (int)i;
	pkt->found |= IS_EXCESS;
	return NO_ROOM;
}

/* Takes the result of find_room(), for a packet whose record has been made or renewed. */
GLOBAL_FN int use_room(const struct packet *pkt, int room)
{
	const struct fg_action *action = pkt && room >= 0 ? action_of(pkt, room) : NULL;

	if (action)
		limit_spend(RECORD_LIMITS + action->rule.index, action->rule.id, &action->rule.rate,
			    1);
	return 0;
}
