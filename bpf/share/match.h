/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Which packets are for the `share` rules of their ingress. */
#pragma once

#include "context/packet.h"

/* Returns the port of a packet for the group of a protocol that can be shared, and otherwise 0. */
GLOBAL_FN int discovery_port(const struct packet *pkt)
{
	if (!pkt || (pkt->flags & (HAS_PORTS | IS_MALFORMED)) != HAS_PORTS)
		return 0;

	const __u16 port = bpf_ntohs(pkt->hdr.dest_port);

	if (!fg_is_discovery_port(port))
		return 0;
	if (pkt->dest_kind != FG_DEST_OWN)
		return fg_is_discovery_group(&pkt->hdr.dest, port) ? port : 0;
	/* A tunnel's peer sends to the router what a host would send to the group. */
	if (pkt->iface_flags & FG_IFACE_PEERS)
		return port;
	/* RFC 6762, 5.4: a device may answer the router by unicast. */
	return port == FG_MDNS_PORT && pkt->hdr.source_port == pkt->hdr.dest_port ? port : 0;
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
