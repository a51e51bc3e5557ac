/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The path hash, which tells a sender's own repeats from copies that came another way. */
#pragma once

#include "dedup/fingerprint.h"

/*
 * How the packet came: its ingress, source MAC and TTL. A sender's own repeats come the same way,
 * and copies that have gone round a loop do not. What the router sends itself gets a value of its
 * own. The fingerprint is mixed in, so that a value left by an older record does not match.
 */
FG_INLINE __u32 plain_path_hash(const struct packet *pkt, __u64 fingerprint, __u8 ttl)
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

FG_INLINE bool is_for_further_subnet(const struct fg_plan *plan, const struct packet *pkt)
{
	return pkt->dest_kind == FG_DEST_SUBNET && (pkt->iface_flags & FG_IFACE_MANY_SUBNETS) &&
	       pkt->hdr.dest.word[3] != AT(plan->ifaces, pkt->slot)->broadcast;
}

/* A host on the link itself may well send to several broadcast addresses. */
GLOBAL_FN int was_relayed_to_further_subnet(const struct packet *pkt)
{
	const struct fg_plan *plan = pkt ? plan_of(pkt->bank) : NULL;

	return plan && is_for_further_subnet(plan, pkt) &&
	       !prefix_lookup(&fg_subnets, pkt->bank, pkt->ifindex, &pkt->hdr.source);
}

/*
 * Another relay may send us one packet several times: as a broadcast for each of our subnets, and
 * as unicast for each of our addresses. Those are no repeats, or each hop would multiply them.
 */
FG_INLINE __u32 path_hash_of(const struct packet *pkt, __u64 fingerprint, __u8 ttl)
{
	if (pkt->hook != FG_HOOK_EGRESS &&
	    (pkt->dest_kind == FG_DEST_OWN ||
	     ((pkt->iface_flags & FG_IFACE_MANY_SUBNETS) && was_relayed_to_further_subnet(pkt))))
		fingerprint += pkt->hdr.dest.word[3];
	return plain_path_hash(pkt, fingerprint, ttl);
}

/* Whether the packet's source is known to be routed by its ingress. */
FG_INLINE bool passes_strict_rpf(const struct packet *pkt, __u32 rules)
{
	return pkt->rpf == FG_RPF_STRICT && (rules & FG_MATCH_CHECKS_RPF) &&
	       !(pkt->found & IS_UNROUTABLE) && pkt->hook != FG_HOOK_EGRESS;
}

/* Takes a duplicate. Returns whether the copy that made its record arrived on another interface. */
FG_INLINE bool came_by_another_link(const struct packet *pkt, const struct record_query *query)
{
	const __u32 change = (query->found_path ^ query->path_hash) & PATH_HASH_INGRESS;

	if (query->found_path == ~query->fingerprint >> 32)
		return false;
	return change &&
	       !(change == PATH_HASH_INGRESS && (pkt->iface_flags & FG_IFACE_HAS_CONTAINERS));
}
