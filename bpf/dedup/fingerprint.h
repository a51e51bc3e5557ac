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

/* Covers only what another relay leaves unchanged, even one that renumbers or masquerades. */
FG_INLINE __u64 payload_fingerprint(const struct packet *pkt)
{
	return hash_dest(
		hash_mix(pkt->content_hash, (__u64)pkt->fragment_offset << 8 | pkt->protocol), pkt);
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

/*
 * How the packet came: its ingress, source MAC and TTL. A sender's own repeats come the same way,
 * and copies that have gone round a loop do not. What the router sends itself gets a value of its
 * own. The fingerprint is mixed in, so that a value left by an older record does not match.
 */
FG_INLINE __u32 path_hash_of(const struct packet *pkt, __u64 fingerprint, __u8 ttl)
{
	const __u16 *mac = (const __u16 *)&pkt->eth.source;
	const __u64 sender = (__u64)mac[0] << 40 | (__u64)mac[1] << 24 | (__u64)mac[2] << 8 | ttl;

	if (pkt->hook == FG_HOOK_EGRESS)
		return ~fingerprint >> 32;
	/* A switch may reflect a container's frame, and that is no repeat. */
	if (!IN_XDP && (pkt->flags & FROM_CONTAINER))
		fingerprint = ~fingerprint;
	return ((fingerprint >> 32 ^ (__u32)pkt->slot << PATH_HASH_INGRESS_SHIFT) &
		PATH_HASH_INGRESS) |
	       (hash_mix(fingerprint + pkt->ifindex, sender) & ~PATH_HASH_INGRESS);
}
