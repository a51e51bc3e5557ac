/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * A packet's fingerprint: the 64 bits by which the duplicate table knows it. By default it covers
 * the content, the addresses and the IP ID. Under `set fpi draft`, a flood's covers just the
 * draft's Flooded Packet Identifier (sections 3 and 4). All of this needs hash_content() first.
 */
#pragma once

#include "dedup/content_hash.h"
#include "dedup/records.h"

/* The group that a packet is for, or that unicast for the router stands for; or NULL. */
FG_INLINE const struct fg_addr *group_of(const struct packet *pkt)
{
	const struct fg_addr *dest =
		pkt->dest_kind == FG_DEST_OWN ? &pkt->match.onward : &pkt->hdr.dest;

	return fg_addr_is_multicast(dest) ? dest : NULL;
}

/* A relay rewrites a broadcast's destination, so that is left out, and this is NULL. */
FG_INLINE const struct fg_addr *covered_dest(const struct packet *pkt)
{
	return pkt->dest_kind == FG_DEST_DIRECTED ? &pkt->hdr.dest : group_of(pkt);
}

/*
 * `share` has records of its own, apart from a relay's. A host may have one link-local address on
 * several links, and no shared copy keeps it, so there the link is part of the sender.
 */
FG_INLINE __u64 content_fingerprint(const struct packet *pkt, __u32 rules)
{
	__u64 hash = pkt->content_hash;

	if (!IN_XDP && (rules & FG_MATCH_SHARES))
		hash = hash_mix(~hash, (pkt->flags & IS_IPV6) && (pkt->found & IS_UNROUTABLE)
					       ? pkt->ifindex
					       : 0);
	return hash_mix(hash, (__u64)pkt->fragment_offset << 8 | pkt->protocol);
}

/* Covers only what another relay leaves unchanged, even one that renumbers or masquerades. */
FG_INLINE __u64 payload_fingerprint(const struct packet *pkt, __u32 rules,
				    const struct fg_addr *dest)
{
	const __u64 hash = content_fingerprint(pkt, rules);

	return dest ? hash_addr(hash, dest) : hash;
}

/*
 * Whether the source stands together with the rule. A host may have one link-local address on
 * several links. Masqueraded copies do not have that source, so what another rule hears is another
 * packet.
 */
FG_INLINE bool is_scoped(const struct packet *pkt, __u32 rules)
{
	return (pkt->found & IS_UNROUTABLE) && (rules & FG_MATCH_MASQUERADES);
}

FG_INLINE __u64 hash_sender(__u64 hash, const struct packet *pkt)
{
	const __be16 port = pkt->flags & HAS_UDP_HEADER ? pkt->hdr.source_port : 0;

	return hash_addr(hash_mix(hash, (__u64)pkt->query_id << 48 | (__u64)pkt->id << 16 | port),
			 &pkt->hdr.source);
}

/* Takes the result of payload_fingerprint(). */
FG_INLINE __u64 packet_fingerprint(const struct fg_plan *plan, const struct packet *pkt,
				   __u32 rules, __u64 payload)
{
	if (!uses_draft_fpi(plan, rules))
		return hash_sender(payload, pkt);
	if (pkt->flags & IS_IPV6)
		return pkt->content_hash;
	return hash_addr(hash_mix(pkt->content_hash, (__u64)pkt->id << 16 | pkt->fragment_offset),
			 &pkt->hdr.source);
}
