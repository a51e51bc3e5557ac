/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * What happens to discovery under `share`. After the other rules have had the packet, it gets
 * a second decision by the steps of decide.h, with the `share` rules of its ingress as its match.
 * If any of them lets it pass, the daemon gets a copy, and counts what becomes of that. The packet
 * itself goes on as if there were no such rule.
 */
#pragma once

#include "decide.h"
#include "send/peers.h"
#include "share/daemon.h"
#include "share/match.h"

#define COPY_DELAY_SEC 2

struct heard_hosts {
	struct heard_host {
		__u32 hash;
		__u32 second;
	} by_hash[256];
};

MAP(fg_heard_hosts, ARRAY, __u32, struct heard_hosts, 0);

/* Returns whether the match has that action. */
GLOBAL_FN int note_relayed(const struct packet *pkt, struct fg_arrival *arrival, __u32 index)
{
	const struct fg_action *action = pkt ? action_of(pkt, index) : NULL;

	if (!action || !arrival || index >= pkt->match.action_count)
		return false;
	for (__u32 i = 0; i < FG_MAX_IFACES / 64; i++)
		arrival->relayed.word[i] |= action->egress.word[i];
	return true;
}

GLOBAL_FN int is_device(const struct packet *pkt, const struct fg_action *action)
{
	if (!pkt || !action)
		return false;
	if (!(action->sides & FG_SIDE_SOME_DEVICES))
		return action->sides & FG_SIDE_DEVICES;

	const struct fg_match *listed = prefix_lookup(
		&fg_sources, pkt->bank, fg_share_scope(action->share), &pkt->hdr.source);

	return listed && listed->action_count;
}

/* Whether the sender is a device or an asker under this action's rule. */
GLOBAL_FN int takes_part(const struct packet *pkt, __u32 index)
{
	const struct fg_action *action = pkt ? action_of(pkt, index) : NULL;

	return action && ((action->sides & FG_SIDE_ASKERS) || is_device(pkt, action));
}

GLOBAL_FN int any_takes_part(const struct packet *pkt)
{
	for (__u32 i = 0; pkt && i < FG_MAX_SHARES && i < pkt->match.action_count; i++)
		if (takes_part(pkt, i))
			return true;
	return false;
}

/* Adds the action's rule to the arrival, or counts why not. */
GLOBAL_FN int admit(struct __sk_buff *skb, struct packet *pkt, struct fg_arrival *arrival,
		    __u32 index)
{
	const struct fg_action *action = pkt ? action_of(pkt, index) : NULL;

	if (!action || !arrival || !takes_part(pkt, index))
		return 0;

	const struct fg_rule *rule = &action->rule;
	const enum fg_outcome outcome = check_any_action(pkt, action);
	const __u64 bit = 1ULL << action->share % 64;

	limit_charge(pkt, rule, outcome);
	if (outcome != FG_FORWARDED)
		return should_count(pkt, outcome) &&
		       account(skb, pkt, rule->id, outcome, pkt->route_ifindex);
	if (is_device(pkt, action))
		*AT(arrival->as_device.word, action->share / 64) |= bit;
	if (action->sides & FG_SIDE_ASKERS)
		*AT(arrival->as_asker.word, action->share / 64) |= bit;
	pkt->found |= WAS_FORWARDED;
	return 0;
}

/* Notes where the other rules have sent the packet, and begins a decision under `share`. */
GLOBAL_FN int begin_sharing(struct packet *pkt, struct fg_arrival *arrival, __u32 port)
{
	const struct fg_match *match = pkt ? share_match(pkt, port) : NULL;

	if (!match || !arrival)
		return false;
	*arrival = (struct fg_arrival){};
	for (__u32 i = 0;
	     i < FG_MAX_IFACES && (pkt->found & WAS_FORWARDED) && note_relayed(pkt, arrival, i);
	     i++)
		;
	begin_decision(pkt, match);
	return true;
}

/*
 * Another router's copy of an answer has the device's address, and so fails RPF. It is no duplicate
 * by its bytes, which were filtered, but that device has just been heard on its own link.
 */
GLOBAL_FN int recognise_copy(struct packet *pkt)
{
	struct heard_hosts *heard = bpf_map_lookup_elem(&fg_heard_hosts, &(__u32){ 0 });

	if (!pkt || !heard)
		return 0;

	const __u32 hash = hash_addr(0, &pkt->hdr.source);
	struct heard_host *host = AT(heard->by_hash, hash);
	const __u32 now = coarse_clock_ns() / FG_SEC;

	if (pkt->rpf == FG_RPF_STRICT)
		*host = (struct heard_host){ hash, now };
	else if (pkt->rpf < pkt->match.weakest_rpf && host->hash == hash &&
		 now - host->second <= COPY_DELAY_SEC)
		pkt->dup_state = DUP_OTHER_PATH;
	return 0;
}

/* Out of line, so that the verifier walks the loop once. */
GLOBAL_FN int admit_all(struct __sk_buff *skb, struct packet *pkt, struct fg_arrival *arrival)
{
	for (__u32 i = 0; pkt && i < FG_MAX_SHARES && i < pkt->match.action_count; i++)
		admit(skb, pkt, arrival, i);
	return 0;
}

/* `port` is that of the protocol. Returns false if no rule matches. */
GLOBAL_FN int decide_sharing(struct __sk_buff *skb, const struct fg_plan *plan, struct packet *pkt,
			     __u32 port)
{
	struct scratch *buffer = scratch();

	if (!plan || !pkt || !buffer)
		return false;

	struct fg_arrival *arrival = &buffer->arrival;

	if (!begin_sharing(pkt, arrival, port) || !any_takes_part(pkt))
		return false;
	if (!check_source(plan, pkt)) {
		account(skb, pkt, first_rule_id(pkt), FG_MARTIAN, 0);
		return true;
	}
	hash_with_key(skb, pkt);
	examine(skb, pkt, plan, action_of(pkt, 0));
	recognise_copy(pkt);
	admit_all(skb, pkt, arrival);
	if (!(pkt->found & WAS_FORWARDED))
		return true;
	if (pkt->iface_flags & FG_IFACE_LEARNS_PEERS)
		learn_peer(pkt);
	hand_to_daemon(skb, plan, pkt, arrival);
	return true;
}
