/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Which packets are for the `share` rules of their ingress. */
#pragma once

#include "context/packet.h"

/* Returns FG_MDNS_PORT or FG_SSDP_PORT for a packet to that protocol's group, and otherwise 0. */
GLOBAL_FN int discovery_port(const struct packet *pkt)
{
	if (!pkt || (pkt->flags & (HAS_PORTS | IS_MALFORMED)) != HAS_PORTS)
		return 0;

	const __u16 port = bpf_ntohs(pkt->hdr.dest_port);
	/* A tunnel's peer sends to the router what a host would send to the group. */
	const bool from_peer = pkt->dest_kind == FG_DEST_OWN && (pkt->iface_flags & FG_IFACE_PEERS);

	if (port != FG_MDNS_PORT && port != FG_SSDP_PORT)
		return 0;
	return from_peer || fg_is_discovery_group(&pkt->hdr.dest, port) ? port : 0;
}

/* Returns NULL if no rule shares that protocol on the packet's ingress. */
FG_INLINE const struct fg_match *share_match(const struct packet *pkt, __u16 port)
{
	const struct fg_match_key key = fg_share_key(pkt->bank, pkt->slot, port);

	return port ? bpf_map_lookup_elem(&fg_matches, &key) : NULL;
}

/* The same for a packet to the protocol's group. */
FG_INLINE const struct fg_match *share_match_of(const struct packet *pkt)
{
	return pkt->iface_flags & FG_IFACE_SHARES ? share_match(pkt, discovery_port(pkt)) : NULL;
}
