/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Gives the daemon the IGMP and MLD messages of the `multicast` rules' links. That happens before
 * the firewall, and with no socket that all other traffic would have to pass. Each sender and each
 * link has a limit, so that none can fill the ring.
 */
#pragma once

#include "send/peers.h"
#include "share/daemon.h"
#include "steps/limit.h"

/* What a short message takes of the ring, which is the unit of the limits. */
#define SHORT_MESSAGE 96
#define UNIT_BYTES (BPF_RINGBUF_HDR_SZ + sizeof(struct fg_igmp_arrival) + SHORT_MESSAGE)
/* An IGMPv2 host may report all its groups at once, each in a message of its own. */
#define SENDER_RATE 1000
#define SENDER_BURST 1100
#define LINK_RATE 10000
#define LINK_BURST 1500

/* Returns an enum fg_igmp_type, or 0 for a packet that is neither IGMP nor MLD. */
GLOBAL_FN int igmp_type(struct __sk_buff *skb, const struct packet *pkt)
{
	__u8 type = 0;

	if (!pkt ||
	    (pkt->flags & (IS_LINK_CONTROL | IS_FRAGMENT | IS_MALFORMED)) != IS_LINK_CONTROL)
		return 0;
	ctx_load(skb, pkt->l4, &type, sizeof(type));
	return pkt->protocol == IPPROTO_IGMP || fg_is_mld_type(type) ? type : 0;
}

FG_INLINE bool may_be_igmp(const struct packet *pkt)
{
	return (pkt->iface_flags & (FG_IFACE_QUERIED | FG_IFACE_JOINS)) &&
	       (pkt->flags & IS_LINK_CONTROL);
}

FG_INLINE __u32 room_for(__u32 length)
{
	if (length <= SHORT_MESSAGE)
		return SHORT_MESSAGE;
	if (length <= MEDIUM_PACKET)
		return MEDIUM_PACKET;
	return length <= FULL_PACKET ? FULL_PACKET : FG_MAX_IGMP_BYTES;
}

/* A host can send from any IP address, so it is known by its MAC address if it has one. */
GLOBAL_FN int igmp_is_within_limits(const struct packet *pkt)
{
	const struct fg_secret *secret = bpf_map_lookup_elem(&fg_secret, &(__u32){ 0 });
	const struct fg_rate of_sender = { FG_SEC / SENDER_RATE,
					   FG_SEC / SENDER_RATE * SENDER_BURST };
	const struct fg_rate of_link = { FG_SEC / LINK_RATE, FG_SEC / LINK_RATE * LINK_BURST };

	if (!pkt || !secret)
		return false;

	const __u16 *mac = (const __u16 *)&pkt->eth.source;
	const __u64 seed = hash_mix(secret->seed, pkt->ifindex);
	const __u64 hash =
		pkt->iface_flags & FG_IFACE_NO_ETHERNET
			? hash_addr(seed, &pkt->hdr.source)
			: hash_mix(seed, (__u64)mac[0] << 32 | (__u32)mac[1] << 16 | mac[2]);
	const __u32 link = IGMP_LIMITS + pkt->slot;
	const __u32 sender = IGMP_LIMITS + FG_MAX_IFACES + hash % FG_IGMP_SENDERS;
	const __u32 units = 1 + room_for(pkt->length) / UNIT_BYTES;

	if (!limit_allows(sender, 0, &of_sender) || !limit_allows(link, 0, &of_link))
		return false;
	limit_spend(sender, 0, &of_sender, units);
	limit_spend(link, 0, &of_link, units);
	return true;
}

/* `room` has to be a constant. */
FG_INLINE bool submit_igmp(struct __sk_buff *skb, const struct packet *pkt, void *ring,
			   const __u32 room)
{
	struct fg_igmp_arrival *arrival = bpf_ringbuf_reserve(ring, sizeof(*arrival) + room, 0);
	__u64 last = pkt->length - 1;

	if (!arrival)
		return false;
	*arrival = (struct fg_igmp_arrival){ pkt->hdr.source,
					     pkt->ifindex,
					     pkt->length,
					     pkt->eth.source,
					     pkt->hook == FG_HOOK_EGRESS,
					     {} };
	/* A size that the verifier can see is not zero, as in report_event(). */
	barrier_var(last);
	if (last >= room || ctx_load(skb, pkt->l3, arrival + 1, last + 1))
		arrival->length = 0;
	bpf_ringbuf_submit(arrival, 0);
	return true;
}

/* Returns false if there is no ring, or no room in it. */
GLOBAL_FN int hand_igmp_over(struct __sk_buff *skb, const struct packet *pkt)
{
	void *ring = bpf_map_lookup_elem(&fg_rings, &(__u32){ FG_RING_IGMP });

	if (!pkt || !ring)
		return dry_run;
	switch (room_for(pkt->length)) {
	case SHORT_MESSAGE:
		return submit_igmp(skb, pkt, ring, SHORT_MESSAGE);
	case MEDIUM_PACKET:
		return submit_igmp(skb, pkt, ring, MEDIUM_PACKET);
	case FULL_PACKET:
		return submit_igmp(skb, pkt, ring, FULL_PACKET);
	default:
		return submit_igmp(skb, pkt, ring, FG_MAX_IGMP_BYTES);
	}
}

/* Returns whether it is such a message. Unicast may have come from afar, unless it is a peer's. */
FG_INLINE bool hear_igmp(struct __sk_buff *skb, const struct packet *pkt)
{
	const bool is_peers = pkt->dest_kind == FG_DEST_OWN && (pkt->iface_flags & FG_IFACE_PEERS);
	enum fg_outcome outcome = FG_TOO_MANY_REPORTS;

	if ((!is_peers && !fg_addr_is_multicast(&pkt->hdr.dest)) || !igmp_type(skb, pkt))
		return false;
	if (igmp_is_within_limits(pkt)) {
		if ((pkt->iface_flags & FG_IFACE_LEARNS_PEERS) &&
		    !fg_addr_is_unspecified(&pkt->hdr.source) &&
		    !fg_addr_is_link_local(&pkt->hdr.source))
			learn_peer(pkt);
		outcome = hand_igmp_over(skb, pkt) ? FG_IGMP_RECEIVED : FG_DAEMON_UNAVAILABLE;
	}
	account(skb, pkt, FG_NO_RULE_ID, outcome, 0);
	return true;
}

/* The daemon sends by a packet socket, and the kernel by none or by one of ICMPv6. */
FG_INLINE bool is_from_packet_socket(const struct __sk_buff *skb)
{
	const struct bpf_sock *socket = skb->sk;

	return socket && socket->family == AF_PACKET;
}

/*
 * A parent's containers are hosts, so they report and are asked. On an ingress, the daemon has to
 * know what the kernel has joined and left.
 */
FG_INLINE void hear_leaving_igmp(struct __sk_buff *skb, const struct fg_plan *plan,
				 const struct packet *pkt)
{
	const bool has_containers = pkt->iface_flags & FG_IFACE_HAS_CONTAINERS;
	const int type = igmp_type(skb, pkt);

	if (!type || (has_containers && hear_container(skb, plan, pkt)))
		return;
	if (has_containers && (type == FG_IGMP_QUERY || type == FG_MLD_QUERY))
		clone_to_ingress(skb, pkt->ifindex, MARK_FOR_CONTAINERS);
	if ((pkt->iface_flags & FG_IFACE_JOINS) && !is_from_packet_socket(skb) &&
	    igmp_is_within_limits(pkt))
		hand_igmp_over(skb, pkt);
}
