/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Recognises echoes: packets that we relayed, and that another relay has sent back with changes
 * that defeat the duplicate table. A relayed packet keeps its TTL, so such a loop would never end
 * by itself. A payload that has been seen before (sightings.h) is an echo if:
 *
 *  - it has the same source, and has come by another path;
 *  - its sender has repeated a probe (relays.h);
 *  - it is a *twin*, with the IP ID and port of the packet before, and would go back to that one's
 *    link. Another floodgate masquerades like that.
 *
 * Any other may be a host's, and passes until its source is held back (include/streaks.h).
 */
#pragma once

#include "dedup/relays.h"
#include "dedup/sightings.h"

/* A streak of this many packets, or ticks, is reason enough for the daemon to send a probe. */
#define PROBE_AFTER_PACKETS 16
#define PROBE_AFTER_TICKS (3 * FG_ECHO_TICKS / 2)

/* Under the payload is its streak, and under the payload and a source is that source's part. */
union account {
	struct fg_streak streak;
	struct part {
		struct fg_sighting last;
		struct fg_tally tally;
	} part;
};

MAP(fg_streaks, LRU_HASH, __u64, union account, 0);

FG_INLINE __u64 part_key(const struct echo_query *query, const struct fg_sighting *sighting)
{
	return ~query->payload + sighting->source;
}

/* Makes the entry if there is none. Returns NULL if that fails. */
FG_INLINE union account *account_for(__u64 key)
{
	static const union account none;
	union account *account = bpf_map_lookup_elem(&fg_streaks, &key);

	if (account)
		return account;
	bpf_map_update_elem(&fg_streaks, &key, &none, BPF_NOEXIST);
	return bpf_map_lookup_elem(&fg_streaks, &key);
}

/* Whether the same source has just sent the payload by another path. It may set WAS_OVERTAKEN. */
GLOBAL_FN int is_copy(const struct fg_plan *plan, struct packet *pkt)
{
	if (!plan || !pkt)
		return false;

	struct echo_query *query = &pkt->echo_query;
	const struct fg_sighting *own = &query->own, *last = &query->seen;

	if (last->source != own->source) {
		const __u64 key = part_key(query, own);
		const union account *account = bpf_map_lookup_elem(&fg_streaks, &key);

		if (!account)
			return false;
		last = &account->part.last;
	}
	if (last->path == own->path || !fg_is_within(FG_ECHO_TICKS, last->at, own->at))
		return false;
	/* Or any host on an egress could keep out another's packets, by sending them first. */
	if (last->standing == FG_OVERHEARD && own->standing != FG_OVERHEARD)
		return false;
	if (plan->settings.mixes_rpf && own->standing > last->standing && last->slot != own->slot) {
		pkt->found |= WAS_OVERTAKEN;
		return false;
	}
	query->is_astray = true;
	return last->port == own->port;
}

FG_INLINE enum fg_standing standing_of(const struct packet *pkt, __u32 rules)
{
	if (passes_strict_rpf(pkt, rules) || pkt->hook == FG_HOOK_EGRESS)
		return FG_PASSED_STRICT_RPF;
	return rules & FG_MATCH_FINDS_ECHOES ? FG_MATCHED : FG_OVERHEARD;
}

/* Takes sighting_begin()'s bucket. Returns whether the packet is a copy, as is_copy() has it. */
GLOBAL_FN int look_for_echo(struct fg_ctx *ctx, struct packet *pkt, struct fg_sightings *bucket,
			    __u32 rules)
{
	const struct fg_plan *plan = pkt ? plan_of(pkt->bank) : NULL;

	if (!plan)
		return false;

	struct echo_query *query = &pkt->echo_query;

	/* In a mesh, each of a sender's repeats may come first from another neighbour. */
	const __u32 path = rules & FG_MATCH_RELAYS_ON ? 0 : path_hash_of(pkt, query->payload, 0);

	query->own = sighting_of(pkt, path, is_scoped(pkt, rules) ? first_rule_id(pkt) : 0,
				 id_of(ctx, pkt));
	query->own.standing = standing_of(pkt, rules);
	query->seen = (struct fg_sighting){};
	query->is_astray = false;
	if (plan->records[FG_ECHOES].earlier[0].buckets)
		find_earlier_sighting(&plan->records[FG_ECHOES], query);
	find_sighting(bucket, query);
	return query->seen.at && is_copy(plan, pkt) && pkt->hook != FG_HOOK_EGRESS;
}

/* Out of line, so that the verifier walks it once. */
GLOBAL_FN int streak_admits(struct fg_streak *streak, struct fg_tally *tally,
			    const struct fg_hearing *hearing)
{
	return !streak || !tally || !hearing || fg_streak_admits(streak, tally, hearing);
}

/* A payload's first packet has left only its sighting. */
GLOBAL_FN int begin_streak(const struct echo_query *query, struct fg_streak *streak)
{
	union account *first = query ? account_for(part_key(query, &query->seen)) : NULL;

	if (!first || !streak)
		return 0;
	fg_streak_begin(streak, query->seen.at);
	first->part.last = query->seen;
	return streak_admits(
		streak, &first->part.tally,
		&(struct fg_hearing){ .now = query->seen.at, .slot = query->seen.slot });
}

FG_INLINE bool is_alike(const struct echo_query *query)
{
	return query->own.choices == MOVED_CHOICES ||
	       (query->own.choices && query->own.choices == query->seen.choices);
}

/* Two hosts on one link, whose program sends ID 0 from a fixed port, are alike too. */
FG_INLINE bool may_be_neighbours(const struct echo_query *query, const struct fg_streak *streak)
{
	return !streak->has_alike && query->own.choices == query->own.port &&
	       query->own.slot == query->seen.slot;
}

/*
 * Hosts may choose the same by chance, so a twin has to be prompt, and not in a crowd. A host that
 * always chooses the same is taken for one only in its first round.
 */
FG_INLINE bool is_twin(const struct packet *pkt, const struct fg_streak *streak,
		       const struct part *part)
{
	const struct fg_sighting *own = &pkt->echo_query.own, *seen = &pkt->echo_query.seen;
	const struct fg_action *action = action_of(pkt, 0);
	const bool has_chosen_so = part->last.choices == own->choices &&
				   fg_is_within(FG_ECHO_TICKS, part->last.at, own->at) &&
				   !fg_is_within(FG_PROMPT_TICKS, streak->began_at, own->at);

	return is_alike(&pkt->echo_query) && own->port == seen->port &&
	       own->source != seen->source && fg_is_within(FG_PROMPT_TICKS, seen->at, own->at) &&
	       !streak->round && !has_chosen_so && action &&
	       action_sends_to(action, pkt, seen->slot);
}

FG_INLINE void ask_for_probe(const struct packet *pkt, struct fg_streak *streak, __u32 now)
{
	if (streak->has_wanted_probe || !has_probes_port(pkt) ||
	    (streak->link_count == 1 && streak->passed < PROBE_AFTER_PACKETS &&
	     fg_is_within(PROBE_AFTER_TICKS, streak->began_at, now)))
		return;
	streak->has_wanted_probe = true;
	call_for_probe();
}

/* Takes a packet whose payload has just been seen. Returns whether it may pass. */
GLOBAL_FN int continue_streak(const struct packet *pkt, __u32 rules, __u32 iface_count)
{
	if (!pkt)
		return true;

	const struct echo_query *query = &pkt->echo_query;
	const bool is_own = pkt->hook == FG_HOOK_EGRESS;
	const bool masquerades = !IN_XDP && (rules & FG_MATCH_MASQUERADES) && !is_own;
	const struct fg_action *action = pkt->match.action_count == 1 ? action_of(pkt, 0) : NULL;
	const bool has_one_copy = action && action->sole_slot < FG_MAX_IFACES;
	union account *whole = account_for(query->payload);

	if (whole && !fg_streak_is_live(&whole->streak, query->own.at))
		begin_streak(query, &whole->streak);

	union account *account = account_for(part_key(query, &query->own));

	if (!whole || !account)
		return true;

	const struct fg_hearing hearing = {
		query->own.at,
		pkt->slot,
		has_one_copy ? 2 : iface_count,
		.may_doubt_first = masquerades && !is_alike(query) && !is_probed_for(pkt),
		.is_alike = is_alike(query) && !may_be_neighbours(query, &whole->streak),
		.is_own = is_own
	};
	struct part *part = &account->part;
	const bool was_held = part->tally.is_held;
	const bool twin =
		masquerades && pkt->match.action_count && is_twin(pkt, &whole->streak, part);

	if (!query->is_astray)
		part->last = query->own;
	if (twin) {
		whole->streak.has_alike = true;
		note_twin(pkt, query->seen.slot);
		return false;
	}

	const bool passes = streak_admits(&whole->streak, &part->tally, &hearing);

	ask_for_probe(pkt, &whole->streak, hearing.now);
	if (!passes)
		note_held(pkt, &whole->streak.links);
	else if (was_held)
		note_released(pkt);
	return passes;
}

/* Takes a packet that look_for_echo() has had, and that is no duplicate. It may set IS_SUSPECT. */
FG_INLINE void record_sighting(const struct fg_plan *plan, struct packet *pkt,
			       struct fg_sightings *bucket, __u32 rules)
{
	struct echo_query *query = &pkt->echo_query;
	struct fg_sighting *place = bucket ? sighting_at(bucket, query->index) : NULL;

	if (!place)
		return;
	if (pkt->found & IS_EXCESS) {
		if (!fg_is_within(FG_SIGHTING_TICKS, place->at, query->own.at))
			*place = query->own;
		return;
	}
	if (query->seen.at && has_repeated_probe(pkt)) {
		pkt->found |= IS_SUSPECT;
		return;
	}

	const bool passes = !fg_is_within(FG_ECHO_TICKS, query->seen.at, query->own.at) ||
			    continue_streak(pkt, rules, plan->settings.iface_count);

	*place = passes && !query->is_astray ? query->own : query->seen;
	place->at = query->own.at;
	/* `share` writes its multicast anew, so the daemon tests those streaks itself. */
	if (!passes && (!(rules & FG_MATCH_SHARES) || pkt->dest_kind == FG_DEST_OWN))
		pkt->found |= IS_SUSPECT;
}
