/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Sends the unicast replies to masqueraded queries back to the clients in fg_returns. */
#pragma once

#include "dedup/echoes.h"
#include "send/copy.h"
#include "send/masquerade.h"

/* A reply is under no rule. It is cut up as a relay's copy is, and has no record. */
FG_INLINE struct copy_state *begin_reply(const struct packet *pkt)
{
	return begin_copies(pkt, FG_NO_RULE_ID, FG_RELAY, false);
}

GLOBAL_FN int find_owner(const struct fg_plan *plan, const struct fg_dest *dest)
{
	for (__u32 slot = 0; plan && dest && slot < FG_MAX_IFACES; slot++)
		if (fg_iface_set_has(&dest->owners, slot))
			return (int)AT(plan->ifaces, slot)->ifindex;
	return 0;
}

/*
 * A device with two links may answer by the other. That counts if the same client's query left
 * there too.
 */
FG_INLINE const struct return_path *
path_by_another_egress(const struct fg_plan *plan, const struct packet *pkt, struct return_key *key)
{
	const struct fg_dest *dest = dest_lookup(pkt->bank, &key->addr);

	key->addr = egress_address(AT(plan->ifaces, pkt->slot), &pkt->hdr);
	key->egress = pkt->ifindex;

	const struct return_path *here = live_path(key);

	if (!here || !dest)
		return NULL;
	key->addr = pkt->hdr.dest;
	key->egress = find_owner(plan, dest);

	const struct return_path *there = live_path(key);

	return there && fg_addr_equal(&there->client, &here->client) &&
			       there->client_port == here->client_port
		       ? here
		       : NULL;
}

/* Returns whether there is a path for this reply. */
GLOBAL_FN int find_return_path(const struct fg_plan *plan, const struct packet *pkt,
			       struct return_path *found)
{
	if (!plan || !pkt || !found)
		return false;

	struct return_key key = { pkt->hdr.dest, pkt->hdr.dest_port, pkt->ifindex };
	const struct return_path *path = live_path(&key);

	key.egress = 0;
	path = path ?: live_path(&key) ?: path_by_another_egress(plan, pkt, &key);
	if (!path || path->reply_ifindex != pkt->ifindex)
		return false;
	*found = *path;
	return true;
}

/*
 * The stack takes a packet for one of its addresses from any interface, and rp_filter wants it from
 * this one. Only a link-local address, or a socket that is bound to a device, needs its own.
 */
GLOBAL_FN int stack_takes_it_here(struct __sk_buff *skb, const struct packet *pkt,
				  const struct return_path *path)
{
	const struct fg_dest *dest = pkt && path ? dest_lookup(pkt->bank, &path->client) : NULL;

	return dest && dest->kind == FG_DEST_OWN &&
	       !((pkt->flags & IS_IPV6) && fg_addr_is_link_local(&path->client)) &&
	       socket_listens(skb, pkt, &path->client, path->client_port);
}

/* Returns an enum verdict. Unless `is_last`, a clone is sent and the frame is still ours. */
GLOBAL_FN int send_reply(struct __sk_buff *skb, struct packet *pkt, struct copy_state *state,
			 const struct return_path *path, __u32 is_last)
{
	const struct fg_plan *plan = pkt ? plan_of(pkt->bank) : NULL;

	if (!plan || !state || !path)
		return PASS;

	const __u32 slot = slot_of(plan, pkt->bank, path->client_ifindex & ~CLIENT_IS_LOCAL);
	const struct fg_iface *iface = AT(plan->ifaces, slot);
	const bool is_local = path->client_ifindex & CLIENT_IS_LOCAL;

	if (slot == FG_NO_SLOT)
		return PASS;
	account(skb, pkt, FG_NO_RULE_ID, FG_ANSWER_RETURNED, iface->ifindex);
	state->copy.dest = path->client;
	state->copy.dest_port = path->client_port;
	state->rewritten = true;
	rewrite(skb, pkt, &state->current, &state->copy);
	if (is_local && stack_takes_it_here(skb, pkt, path))
		return DELIVERED;
	if (set_eth_header(skb, pkt, path->client_mac, iface->mac))
		return DROP;
	if (is_last && (is_local || wire_length(skb, pkt) <= iface->mtu)) {
		bpf_redirect(iface->ifindex, is_local ? BPF_F_INGRESS : 0);
		return SENT;
	}
	if (is_local) {
		clone_to_ingress(skb, iface->ifindex, 0);
		return DROP;
	}

	const enum fg_outcome outcome = send_frame(skb, pkt, state, iface);

	if (outcome != FG_FORWARDED)
		account(skb, pkt, FG_NO_RULE_ID, outcome, iface->ifindex);
	return DROP;
}

/* A client may be a relay that has us among its own clients, so a reply too can come back. */
GLOBAL_FN int reply_is_echo(struct __sk_buff *skb, const struct fg_plan *plan, struct packet *pkt)
{
	if (!plan || !pkt)
		return false;

	/* With its sender, it is apart from other devices' and from the same sent to the group. */
	pkt->echo_query.payload = hash_addr(~content_fingerprint(pkt, 0), &pkt->hdr.source);

	struct fg_sightings *bucket =
		sightings_in(&plan->records[FG_ECHOES].current, pkt->echo_query.payload);

	if (look_for_echo(skb, pkt, bucket, 0))
		return true;
	record_sighting(plan, pkt, bucket, 0);
	return pkt->found & IS_SUSPECT;
}

/* Returns whether that place in the list has a client. With no `state`, nothing is sent. */
GLOBAL_FN int reply_to_mdns_client(struct __sk_buff *skb, struct packet *pkt,
				   struct copy_state *state, __u32 index)
{
	if (!pkt)
		return false;

	const struct return_key key = mdns_key(pkt, pkt->ifindex, index);
	const struct return_path *path = live_path(&key);

	if (!path || path->reply_ifindex != pkt->ifindex)
		return false;
	if (state)
		send_reply(skb, pkt, state, path, false);
	return true;
}

GLOBAL_FN int has_mdns_clients(struct __sk_buff *skb, struct packet *pkt)
{
	for (__u32 i = 0; i < MDNS_CLIENTS; i++)
		if (reply_to_mdns_client(skb, pkt, NULL, i))
			return true;
	return false;
}

GLOBAL_FN int socket_wants_reply(struct __sk_buff *skb, const struct packet *pkt)
{
	return pkt && socket_wants(skb, pkt);
}

/* Every recent client gets a copy, and so does a socket on the router, which may have asked. */
GLOBAL_FN int return_to_mdns_clients(struct __sk_buff *skb, const struct fg_plan *plan,
				     struct packet *pkt)
{
	struct copy_state *state = pkt ? begin_reply(pkt) : NULL;
	const bool for_socket = socket_wants_reply(skb, pkt);

	if (!state || (for_socket && (pkt->flags & HAS_UDP_HEADER) && !is_dns_response(skb, pkt)))
		return PASS;
	if (reply_is_echo(skb, plan, pkt)) {
		account(skb, pkt, FG_NO_RULE_ID, FG_DUPLICATE, 0);
	} else {
		for (__u32 i = 0; i < MDNS_CLIENTS; i++)
			reply_to_mdns_client(skb, pkt, state, i);
		restore_headers(skb, pkt, state);
	}
	return for_socket ? PASS : DROP;
}

GLOBAL_FN int return_to_client(struct __sk_buff *skb, const struct fg_plan *plan,
			       struct packet *pkt)
{
	struct return_path path = {};

	if (!pkt || !find_return_path(plan, pkt, &path) || socket_wants_reply(skb, pkt))
		return PASS;
	return send_reply(skb, pkt, begin_reply(pkt), &path, true);
}

/* Takes unicast for the router. Returns PASS unless it is a reply for clients alone. */
FG_INLINE enum verdict return_reply(struct __sk_buff *skb, const struct fg_plan *plan,
				    struct packet *pkt)
{
	if (!plan->settings.masquerade || (pkt->flags & (HAS_PORTS | IS_MALFORMED)) != HAS_PORTS)
		return PASS;
	if (pkt->hdr.dest_port != bpf_htons(FG_MDNS_PORT) || !has_mdns_clients(skb, pkt))
		return return_to_client(skb, plan, pkt);
	hash_with_key(skb, pkt);
	return return_to_mdns_clients(skb, plan, pkt);
}
