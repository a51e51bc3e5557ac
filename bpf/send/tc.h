/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Sends copies in tc. The packet is rewritten in place and cloned for one egress after another.
 * Then its headers are restored, so that the router's own stack gets it as it came.
 */
#pragma once

#include <linux/if_packet.h>

#include "send/copy.h"
#include "send/hook.h"
#include "send/masquerade.h"
#include "send/peers.h"
#include "send/servers.h"
#include "steps/members.h"
#include "steps/policy.h"

/* `joined_on` is the tunnel's ifindex if the peer has to be a member there, and otherwise 0. */
GLOBAL_FN int is_recipient(const struct packet *pkt, const struct fg_peer *peer, __u32 joined_on)
{
	const __u64 now = coarse_clock_ns();

	return pkt && peer && now < peer->expires_ns &&
	       fg_addr_is_v4(&peer->addr) == fg_addr_is_v4(&pkt->hdr.dest) &&
	       !fg_addr_equal(&peer->addr, &pkt->hdr.source) &&
	       (!joined_on || now < wanted_until(pkt, joined_on, &peer->addr));
}

/* Addresses state->copy to the egress's next peer. Returns false after the last. */
GLOBAL_FN int next_peer(const struct packet *pkt, struct copy_state *state)
{
	const struct fg_plan *plan = pkt ? plan_of(pkt->bank) : NULL;

	if (!plan || !state)
		return false;

	const struct fg_iface *iface = AT(plan->ifaces, state->slot);
	const struct fg_peers *peers = peers_of(pkt, iface->ifindex, iface->flags);
	const __u32 joined_on = state->kind == FG_MULTICAST ? iface->ifindex : 0;

	for (int i = 0; peers && i < FG_MAX_PEERS && state->cursor < FG_MAX_PEERS; i++) {
		const struct fg_peer *peer = AT(peers->peer, state->cursor++);

		if (is_recipient(pkt, peer, joined_on)) {
			state->copy.dest = peer->addr;
			return true;
		}
	}
	return false;
}

/*
 * Whether a copy leaves by the ingress. Between the peers of a tunnel it does, but only if the
 * source is itself a peer: what a peer relayed for its own LAN must not go back to it.
 */
FG_INLINE bool sends_to_ingress(const struct packet *pkt, const struct fg_action *action,
				const struct fg_rule *rule)
{
	const bool named = fg_iface_set_has(&action->egress, pkt->slot);

	if (pkt->hook == FG_HOOK_EGRESS)
		return named && ((pkt->iface_flags & FG_IFACE_PEERS) ||
				 fg_iface_set_has(&rule->leaves, pkt->slot));
	if (pkt->iface_flags & FG_IFACE_PEERS)
		return named && (rule->policy.hairpin || find_sender(pkt) >= 0);
	return action->owns_ingress && rule->policy.hairpin;
}

/* Addresses state->copy to the next subnet of an egress that has several, as next_peer() does. */
GLOBAL_FN int next_subnet(const struct packet *pkt, struct copy_state *state,
			  const struct fg_rule *rule)
{
	const struct fg_plan *plan = pkt ? plan_of(pkt->bank) : NULL;

	if (!plan || !state || !rule)
		return false;
	for (int i = 0; i < FG_MAX_IFACE_SUBNETS; i++) {
		const struct fg_list_key key = { pkt->bank, AT(plan->ifaces, state->slot)->ifindex,
						 state->cursor++ };
		const struct fg_address *address = bpf_map_lookup_elem(&fg_addresses, &key);

		if (!address)
			break;
		if (rule->policy.kind == FG_SUBNETS && !address->is_leaf)
			continue;
		if (state->to_subnet)
			state->copy.dest.word[3] = address->broadcast;
		if (rule->policy.masquerade)
			state->copy.source.word[3] = address->local;
		state->copy.source_port = pkt->hdr.source_port;
		return true;
	}
	return false;
}

/* Returns whether state->copy can be sent, and otherwise counts why not. */
FG_INLINE bool choose_source(struct __sk_buff *skb, const struct fg_plan *plan,
			     const struct packet *pkt, struct copy_state *state,
			     const struct fg_rule *rule)
{
	if (!rule->policy.masquerade || masquerade(skb, pkt, &state->copy, state->slot))
		return true;
	copy_failed(skb, pkt, state, plan, FG_CANNOT_MASQUERADE);
	return false;
}

FG_INLINE void send_to_peers(struct __sk_buff *skb, const struct fg_plan *plan, struct packet *pkt,
			     struct copy_state *state)
{
	/* Only UDP can be readdressed. */
	if (!(pkt->flags & HAS_PORTS)) {
		copy_failed(skb, pkt, state, plan, FG_SEND_FAILED);
		return;
	}
	for (int i = 0; i < FG_MAX_PEERS && next_peer(pkt, state); i++)
		transmit_changed(skb, pkt, state);
}

/* Sets state->copy for the first subnet of an egress. */
FG_INLINE void address_copy(const struct packet *pkt, struct copy_state *state,
			    const struct fg_rule *rule, const struct fg_iface *iface)
{
	struct headers *copy = &state->copy;

	*copy = pkt->hdr;
	copy->ttl = copy_ttl(pkt, &rule->policy);
	if (pkt->dest_kind == FG_DEST_OWN)
		copy->dest = pkt->match.onward;
	state->to_subnet = false;
	if (!fg_addr_is_multicast(&copy->dest)) {
		state->to_subnet = goes_to_subnet(rule, state->slot, copy->dest.word[3]);
		copy->dest.word[3] = copy_broadcast(rule, iface, state->slot, copy->dest.word[3]);
	}
	if (rule->policy.masquerade)
		copy->source = egress_address(iface, copy);
}

/* Sends the current action's copy for one interface, if it has one. */
GLOBAL_FN int send_to_egress(struct __sk_buff *skb, struct packet *pkt, struct copy_state *state,
			     const struct fg_action *action, __u32 slot)
{
	const struct fg_plan *plan = pkt ? plan_of(pkt->bank) : NULL;

	if (!plan || !state || !action)
		return 0;

	const struct fg_rule *rule = &action->rule;
	const struct fg_iface *iface = AT(plan->ifaces, slot);

	state->slot = slot;
	if (slot == pkt->slot && pkt->dest_kind != FG_DEST_DIRECTED
		    ? !sends_to_ingress(pkt, action, rule)
		    : !action_sends_to(action, pkt, slot))
		return 0;
	if (rule->policy.kind == FG_MULTICAST && !fg_iface_set_has(&pkt->joined, slot))
		return 0;
	if (!state->varies && !(iface->flags & FG_IFACE_PEERS)) {
		transmit(skb, plan, pkt, state);
		return 0;
	}

	state->varies = true;
	state->cursor = 0;
	address_copy(pkt, state, rule, iface);
	/* A host may ignore another subnet's broadcast address, or a source in another subnet. */
	if ((iface->flags & (FG_IFACE_MANY_SUBNETS | FG_IFACE_PEERS)) == FG_IFACE_MANY_SUBNETS &&
	    !(pkt->flags & IS_IPV6) && (state->to_subnet || rule->policy.masquerade)) {
		for (int i = 0; i < FG_MAX_IFACE_SUBNETS && next_subnet(pkt, state, rule); i++)
			if (choose_source(skb, plan, pkt, state, rule))
				transmit_changed(skb, pkt, state);
		return 0;
	}
	if (!choose_source(skb, plan, pkt, state, rule))
		return 0;
	if (iface->flags & FG_IFACE_PEERS)
		send_to_peers(skb, plan, pkt, state);
	else
		transmit_changed(skb, pkt, state);
	return 0;
}

/* Sends all the copies of one action, and restores the headers. Returns as hook_send() does. */
FG_INLINE enum fg_outcome send_copies(struct __sk_buff *skb, struct packet *pkt,
				      const struct fg_action *action)
{
	const struct fg_rule *rule = &action->rule;
	const struct fg_plan *plan = plan_of(pkt->bank);
	struct copy_state *state =
		begin_copies(pkt, rule->id, rule->policy.kind, pkt->match.flags & FG_MATCH_DEDUPS);

	if (!plan || !state)
		return FG_SEND_FAILED;
	state->copy.ttl = copy_ttl(pkt, &rule->policy);
	state->dest_mac = fg_mac_for(&pkt->hdr.dest);
	state->varies = rule->policy.masquerade || pkt->dest_kind == FG_DEST_OWN ||
			may_readdress(pkt, rule);
	state->stale = state->copy.ttl != pkt->hdr.ttl;
	pkt->sent = (struct fg_iface_set){};
	for (__u32 slot = 0; slot < FG_MAX_IFACES && slot < plan->settings.iface_count; slot++)
		send_to_egress(skb, pkt, state, action, slot);
	for (__u32 i = 0;
	     action->servers && i < FG_MAX_SERVERS && send_to_server(skb, pkt, state, action, i);
	     i++)
		;
	restore_headers(skb, pkt, state);
	if (!fg_iface_set_is_empty(&pkt->sent) || state->routed)
		return FG_FORWARDED;
	return state->failed ? FG_SEND_FAILED : FG_NO_EGRESS;
}

FG_INLINE enum fg_handoff hook_handoff(struct __sk_buff *skb UNUSED,
				       const struct fg_plan *plan UNUSED, struct packet *pkt UNUSED,
				       const struct fg_action *first UNUSED)
{
	return FG_HANDOFF_NONE;
}

FG_INLINE enum fg_outcome hook_send(struct __sk_buff *skb, struct packet *pkt,
				    const struct fg_action *action)
{
	if (skb->vlan_present)
		bpf_skb_vlan_pop(skb);
	if (pkt->iface_flags & FG_IFACE_LEARNS_PEERS)
		learn_peer(pkt);
	return send_copies(skb, pkt, action);
}

/* Out of line, so that the socket lookup's tuple is not on the stack of every other call chain. */
GLOBAL_FN int router_wants(struct __sk_buff *skb, const struct packet *pkt)
{
	return pkt && wants_local_copy(skb, pkt);
}

FG_INLINE enum verdict hook_finish(struct __sk_buff *skb, struct packet *pkt,
				   const struct fg_action *first UNUSED)
{
	const bool forwarded = pkt->found & WAS_FORWARDED;

	if (pkt->found & SKIP_LOCAL)
		return DROP;
	if ((forwarded || (pkt->found & IS_SUSPECT) || pkt->dest_kind == FG_DEST_OWN) &&
	    !router_wants(skb, pkt))
		return DROP;
	/* Marked as a broadcast, it is not forwarded a second time under bc_forwarding. */
	if (forwarded && pkt->dest_kind != FG_DEST_OWN && skb->pkt_type == PACKET_HOST)
		bpf_skb_change_type(skb, PACKET_BROADCAST);
	return PASS;
}
