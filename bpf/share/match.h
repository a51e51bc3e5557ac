/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Which packets are for the `share` rules of their ingress. */
#pragma once

#include "context/packet.h"

FG_INLINE bool is_group6(const struct fg_addr *addr, __u16 scope, __u8 group)
{
	return addr->word[0] == bpf_htonl((0xff00U | scope) << 16) &&
	       !(addr->word[1] | addr->word[2]) && addr->word[3] == bpf_htonl(group);
}

/* Returns FG_MDNS_PORT or FG_SSDP_PORT for a packet to that protocol's group, and otherwise 0. */
GLOBAL_FN int discovery_port(const struct packet *pkt)
{
	if (!pkt || (pkt->flags & (HAS_PORTS | IS_MALFORMED)) != HAS_PORTS)
		return 0;

	const struct fg_addr *dest = &pkt->hdr.dest;
	const __u32 v4 = pkt->flags & IS_IPV6 ? 0 : bpf_ntohl(dest->word[3]);
	/* A tunnel's peer sends to the router what a host would send to the group. */
	const bool from_peer = pkt->dest_kind == FG_DEST_OWN && (pkt->iface_flags & FG_IFACE_PEERS);

	if (pkt->hdr.dest_port == bpf_htons(FG_MDNS_PORT))
		return from_peer || v4 == 0xe00000fb || is_group6(dest, 2, 0xfb) ? FG_MDNS_PORT : 0;
	if (pkt->hdr.dest_port != bpf_htons(FG_SSDP_PORT))
		return 0;
	return from_peer || v4 == 0xeffffffa || is_group6(dest, 2, 0xc) || is_group6(dest, 5, 0xc)
		       ? FG_SSDP_PORT
		       : 0;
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
