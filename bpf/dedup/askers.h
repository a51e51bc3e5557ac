/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Recognises the echoes of masqueraded copies. A relay that masquerades too sends our copy back
 * under its own address, and so looks like one more host that asks the same question. Many hosts do
 * ask the same, so neither the payload nor their number says anything. What does:
 *
 *  - An echo returns to the rule that sent the copy. Each rule keeps its own account.
 *  - An echo needs a cause. If the rule has not just sent this payload, the sender is a host. It is
 *    the *first asker*, and may repeat itself.
 *  - A loop needs a sender that comes again. So any number of later askers pass, each with a small
 *    credit that only the first asker renews. Once that host is silent, every loop runs out.
 *  - Most relays keep the IP ID and the source port, and two hosts seldom share those.
 */
#pragma once

#include "dedup/echoes.h"
#include "steps/policy.h"

/* An echo comes within this time of its copy. */
#define RETURN_TICKS (FG_ECHO_TICKS / 4)
#define USUAL_CREDIT 8
#define MOST_CREDIT 64
#define MOST_ROUNDS 32

/* What the question's earlier packets say about this one. */
enum sign {
	SAME_ID = 1 << 0,
	BY_ANOTHER_LINK = 1 << 1, /* with the same ID and source port */
};

/*
 * Records that `choices` came by this interface. Returns an enum dup_state, in which
 * DUP_OF_EXPIRED stands for another interface that had them too long ago for an echo.
 */
GLOBAL_FN int record_choices(const struct packet *pkt, __u64 question, __u64 choices)
{
	const struct fg_plan *plan = pkt ? plan_of(pkt->bank) : NULL;

	if (!plan)
		return NEW;

	const __u64 fingerprint = hash_mix(question, choices);
	struct record_query query = {
		.fingerprint = fingerprint,
		.path_hash = (fingerprint >> 32) + pkt->ifindex,
		.now = ticks_now(),
		.lifetime = FG_ECHO_TICKS,
		.place = pkt->found & IS_EXCESS ? SPARE_PLACE : ANY_PLACE,
		.write = true,
		.renew = !(pkt->found & IS_EXCESS),
	};
	const enum dup_state dup_state =
		table_test_and_set(&plan->records[FG_ECHOES].current, &query);

	return dup_state == DUP_OTHER_PATH && query.ticks_left <= FG_ECHO_TICKS - RETURN_TICKS
		       ? DUP_OF_EXPIRED
		       : dup_state;
}

FG_INLINE __u32 signs_of(struct fg_ctx *ctx, const struct packet *pkt, __u64 question)
{
	const __u64 id = id_of(ctx, pkt);
	const bool chose_port =
		(pkt->flags & HAS_UDP_HEADER) && pkt->hdr.source_port != pkt->hdr.dest_port;
	const __u64 choices = id << 16 | (chose_port ? pkt->hdr.source_port : 0);

	/* Many hosts send ID 0 from the service's own port. */
	return (record_choices(pkt, question, ~id) != NEW ? SAME_ID : 0) |
	       (choices && record_choices(pkt, question, choices) == DUP_OTHER_PATH
			? BY_ANOTHER_LINK
			: 0);
}

/*
 * A later asker's tally outlasts the question's, so that one loop cannot come back to life through
 * the last echoes of another. Its `repeats` are the first asker's, as it last saw them.
 */
FG_INLINE bool spend_credit(const struct tally *asked, __u64 asker, __u32 now, __u16 least)
{
	const struct tally *known = recent_tally(asker, now, 2 * RETURN_TICKS);
	struct tally tally = { .credit = least, .began_at = asked->began_at };

	if (known && known->began_at == tally.began_at)
		tally = *known;

	const __u16 earned = asked->repeats - tally.repeats;
	__u32 credit = tally.credit + earned;

	if (earned && credit < least)
		credit = least;
	if (!credit)
		return false;
	tally.credit = (credit < MOST_CREDIT ? credit : MOST_CREDIT) - 1;
	tally.repeats += earned;
	tally.passed_at = now;
	bpf_map_update_elem(&fg_tallies, &asker, &tally, BPF_ANY);
	return true;
}

/* Another floodgate moves a question to a spare port if it has relayed the same one before. */
FG_INLINE bool was_moved(const struct packet *pkt, const struct tally *asked, __u32 signs)
{
	const __u16 spare = bpf_ntohs(pkt->hdr.source_port) - FG_FIRST_SPARE_PORT;

	return (signs & SAME_ID) && pkt->hdr.source_port != asked->first_port &&
	       spare < FG_SPARE_PORTS;
}

/*
 * The first asker may be a relay after all, if the question reached us late or only through it. So
 * once there are echoes, it too must stop repeating one ID.
 */
FG_INLINE bool first_may_repeat(struct tally *asked, __u32 signs, bool moved)
{
	if (asked->rounds && (signs & SAME_ID)) {
		if (asked->rounds > MOST_ROUNDS)
			return false;
		asked->rounds++;
	}
	asked->repeats += !moved;
	return true;
}

/* Counts the packet, and returns whether its sender may ask this question once more. */
GLOBAL_FN int may_ask(const struct packet *pkt, __u64 question, __u32 signs)
{
	if (!pkt)
		return false;

	const __u64 asker = hash_addr(question, &pkt->hdr.source);
	const bool is_known_echo = signs & BY_ANOTHER_LINK;
	const __u32 now = ticks_now();
	struct tally *asked = recent_tally(question, now, RETURN_TICKS);

	if (!asked) {
		const struct tally first = { .passed_at = now,
					     .began_at = now,
					     .first_port = pkt->hdr.source_port,
					     .first_asker = asker };

		if (!is_known_echo)
			bpf_map_update_elem(&fg_tallies, &question, &first, BPF_ANY);
		return !is_known_echo;
	}

	const bool moved = was_moved(pkt, asked, signs);

	if (is_known_echo ||
	    !(asked->first_asker == (__u32)asker
		      ? first_may_repeat(asked, signs, moved)
		      : spend_credit(asked, asker, now, moved ? 1 : USUAL_CREDIT))) {
		asked->rounds = asked->rounds ?: 1;
		return false;
	}
	asked->passed_at = now;
	return true;
}

/* What the router sends is noted even if it is not relayed. */
GLOBAL_FN int is_suspect_under(struct fg_ctx *ctx, const struct packet *pkt, __u32 index)
{
	const struct fg_action *action = pkt ? action_at(pkt->bank, index) : NULL;

	if (!action || !action->rule.policy.masquerade ||
	    (pkt->hook != FG_HOOK_EGRESS && check_any_action(pkt, action) != FG_FORWARDED))
		return false;

	const __u64 question =
		hash_mix(content_fingerprint(pkt, pkt->match.flags), action->rule.id);

	return !may_ask(pkt, question, signs_of(ctx, pkt, question));
}

/* Takes a packet that has been hashed and looked up, and some actions. It may set IS_SUSPECT. */
GLOBAL_FN int check_asker(struct fg_ctx *ctx, struct packet *pkt, __u32 first_action, __u32 count)
{
	for (__u32 i = 0; pkt && i < FG_MAX_IFACES && i < count; i++)
		if (is_suspect_under(ctx, pkt, first_action + i) && pkt->hook != FG_HOOK_EGRESS)
			pkt->found |= IS_SUSPECT;
	return 0;
}
