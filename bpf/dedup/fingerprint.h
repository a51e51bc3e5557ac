/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * A packet's fingerprint: the 64 bits by which the duplicate table knows it. By default it covers
 * the content, the addresses and the IP ID. Under `set fpi draft`, a flood's covers just the
 * draft's Flooded Packet Identifier (sections 3 and 4). All of this needs hash_content() first.
 */
#pragma once

#include "dedup/content_hash.h"
#include "dedup/records.h"

/*
 * A relay rewrites a broadcast's destination, so all its forms hash alike. Unicast for the router
 * hashes like the packet that it stands for.
 */
FG_INLINE __u64 hash_dest(__u64 hash, const struct packet *pkt)
{
	const struct fg_addr *dest =
		pkt->dest_kind == FG_DEST_OWN ? &pkt->match.onward : &pkt->hdr.dest;

	if (pkt->dest_kind == FG_DEST_DIRECTED || fg_addr_is_multicast(dest))
		return hash_addr(hash, dest);
	return hash;
}

FG_INLINE __u64 content_fingerprint(const struct packet *pkt)
{
	return hash_mix(pkt->content_hash, (__u64)pkt->fragment_offset << 8 | pkt->protocol);
}

/* Covers only what another relay leaves unchanged, even one that renumbers or masquerades. */
FG_INLINE __u64 payload_fingerprint(const struct packet *pkt)
{
	return hash_dest(content_fingerprint(pkt), pkt);
}

FG_INLINE __u64 hash_sender(__u64 hash, const struct packet *pkt, __be32 id)
{
	const __be16 port = pkt->flags & HAS_UDP_HEADER ? pkt->hdr.source_port : 0;

	return hash_addr(hash_mix(hash, (__u64)id << 16 | port), &pkt->hdr.source);
}

/* Takes the result of payload_fingerprint(). */
FG_INLINE __u64 packet_fingerprint(const struct fg_plan *plan, const struct packet *pkt,
				   __u64 payload)
{
	if (!uses_draft_fpi(plan, pkt))
		return hash_sender(payload, pkt, pkt->id);
	if (pkt->flags & IS_IPV6)
		return pkt->content_hash;
	return hash_addr(hash_mix(pkt->content_hash, (__u64)pkt->id << 16 | pkt->fragment_offset),
			 &pkt->hdr.source);
}
