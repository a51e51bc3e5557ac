/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Whether the router itself wants a packet that is forwarded (RFC 922, 6.1: a gateway is a
 * destination too). Under `local auto` that depends on whether a socket listens. If none does, XDP
 * can forward the packet without involving the stack.
 */
#pragma once

#include "context/packet.h"

/* Whether a UDP socket would take the packet, were it sent to this address and port. */
FG_INLINE bool socket_listens(struct fg_ctx *ctx, const struct packet *pkt,
			      const struct fg_addr *dest, __u32 port)
{
	struct bpf_sock_tuple tuple;
	struct bpf_sock *socket;

	if (pkt->flags & IS_IPV6) {
		*(struct fg_addr *)tuple.ipv6.saddr = pkt->hdr.source;
		*(struct fg_addr *)tuple.ipv6.daddr = *dest;
		tuple.ipv6.sport = pkt->hdr.source_port;
		tuple.ipv6.dport = port;
		socket = bpf_sk_lookup_udp(ctx, &tuple, sizeof(tuple.ipv6), BPF_F_CURRENT_NETNS, 0);
	} else {
		tuple.ipv4.saddr = pkt->hdr.source.word[3];
		tuple.ipv4.daddr = dest->word[3];
		tuple.ipv4.sport = pkt->hdr.source_port;
		tuple.ipv4.dport = port;
		socket = bpf_sk_lookup_udp(ctx, &tuple, sizeof(tuple.ipv4), BPF_F_CURRENT_NETNS, 0);
	}
	if (!socket)
		return false;
	bpf_sk_release(socket);
	return true;
}

FG_INLINE bool socket_wants(struct fg_ctx *ctx, const struct packet *pkt)
{
	return socket_listens(ctx, pkt, &pkt->hdr.dest, pkt->hdr.dest_port);
}

FG_INLINE bool wants_local_copy(struct fg_ctx *ctx, const struct packet *pkt)
{
	if (pkt->match.local == FG_LOCAL_NEVER)
		return false;
	/* If no socket wants unicast for the router, the stack would answer with an error. */
	if (pkt->dest_kind != FG_DEST_OWN &&
	    (pkt->match.local == FG_LOCAL_ALWAYS ||
	     (pkt->flags & (IS_FRAGMENT | HAS_PORTS)) != HAS_PORTS))
		return true;
	return socket_wants(ctx, pkt);
}
