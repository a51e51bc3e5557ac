/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The daemon's part in `share`: the ring that it reads, the ports that it asks from, its socket. */
#pragma once

#include "send/containers.h"
#include "steps/account.h"
#include "steps/classify.h"
#include "steps/local.h"

/* A record of the ring has a constant size, so each packet gets the least of these that holds it.
 */
#define SMALL_PACKET 256
#define MEDIUM_PACKET 640
#define FULL_PACKET 1504
/* The kernel's UDP_MAX_SEGMENTS. */
#define MAX_GSO_DATAGRAMS 128

MAP(fg_searches, ARRAY, __u32, struct fg_search, 0);

/* `room` has to be a constant. */
FG_INLINE bool submit(struct __sk_buff *skb, const struct packet *pkt,
		      const struct fg_arrival *head, void *ring, const __u32 room)
{
	struct fg_arrival *arrival = bpf_ringbuf_reserve(ring, sizeof(*arrival) + room, 0);
	__u64 last = head->length - 1;

	if (!arrival)
		return false;
	*arrival = *head;
	/* A size that the verifier can see is not zero, as in report_event(). */
	barrier_var(last);
	if (last < room)
		ctx_load(skb, pkt->l3 + head->skipped, arrival + 1, last + 1);
	if (head->skipped)
		ctx_load(skb, pkt->l3, arrival + 1, sizeof(__be32));
	bpf_ringbuf_submit(arrival, 0);
	return true;
}

/* Returns false if there is no ring, or no room in it. */
GLOBAL_FN int hand_over(struct __sk_buff *skb, const struct packet *pkt, struct fg_arrival *head,
			__u32 datagram)
{
	void *ring = bpf_map_lookup_elem(&fg_rings, &(__u32){ FG_RING_SHARE });

	if (!pkt || !head || !ring)
		return false;
	head->skipped = datagram * skb->gso_size;
	head->length = datagram < pkt->more_datagrams
			       ? head->transport + sizeof(struct udphdr) + skb->gso_size
			       : pkt->length - head->skipped;
	if (head->length <= SMALL_PACKET || head->length > FG_MAX_MESSAGE)
		return submit(skb, pkt, head, ring, SMALL_PACKET);
	if (head->length <= MEDIUM_PACKET)
		return submit(skb, pkt, head, ring, MEDIUM_PACKET);
	if (head->length <= FULL_PACKET)
		return submit(skb, pkt, head, ring, FULL_PACKET);
	return submit(skb, pkt, head, ring, FG_MAX_MESSAGE);
}

/*
 * Takes an arrival that has only its sets. A GSO packet that was not split goes one datagram at a
 * time. Those that the daemon does not get are counted.
 */
GLOBAL_FN int hand_to_daemon(struct __sk_buff *skb, const struct fg_plan *plan,
			     const struct packet *pkt, struct fg_arrival *head)
{
	if (!plan || !pkt || !head)
		return 0;
	head->source = pkt->hdr.source;
	head->dest = pkt->hdr.dest;
	head->shares_digest = plan->settings.shares_digest;
	head->rule_id = first_rule_id(pkt);
	head->ifindex = pkt->ifindex;
	head->id = pkt->id;
	head->dest_mac = pkt->eth.dest;
	head->source_mac = pkt->eth.source;
	head->source_port = pkt->hdr.source_port;
	head->dest_port = pkt->hdr.dest_port;
	head->transport = pkt->l4 - pkt->l3;
	head->fragment_offset = pkt->fragment_offset;
	head->is_fragment = pkt->flags & IS_FRAGMENT;
	head->is_segment = pkt->more_datagrams;
	head->ttl = pkt->hdr.ttl;

	__u32 taken = 0;

	while (taken < MAX_GSO_DATAGRAMS && taken < datagrams(pkt) &&
	       hand_over(skb, pkt, head, taken))
		taken++;

	const struct report lost = { .rule_id = head->rule_id,
				     .outcome = FG_DAEMON_UNAVAILABLE,
				     .spared = taken,
				     .spared_bytes = taken * skb->gso_size };

	if (taken < datagrams(pkt))
		account_report(skb, pkt, &lost, NULL);
	return 0;
}

/* A connection that the router masquerades may have the same port, so the payload has to fit too.
 */
FG_INLINE bool looks_like_answer(struct __sk_buff *skb, const struct packet *pkt, __u32 port)
{
	__be32 start = 0;

	if (port == FG_MDNS_PORT)
		return pkt->hdr.source_port == bpf_htons(FG_MDNS_PORT);
	if (pkt->flags & IS_FRAGMENT)
		return port == FG_WSD_PORT && pkt->hdr.source_port == bpf_htons(FG_WSD_PORT);
	ctx_load(skb, pkt->l4 + sizeof(struct udphdr), &start, sizeof(start));
	if (port == FG_WSD_PORT)
		return bpf_ntohl(start) >> 24 == '<';
	return (start | 0x20202020) == bpf_htonl('h' << 24 | 't' << 16 | 't' << 8 | 'p');
}

/* For unicast that answers one of the daemon's questions, returns the question's port; else 0. */
GLOBAL_FN int answered_port(struct __sk_buff *skb, const struct packet *pkt)
{
	if (!pkt || (pkt->flags & (HAS_PORTS | IS_MALFORMED)) != HAS_PORTS)
		return 0;

	const __u32 index = bpf_ntohs(pkt->hdr.dest_port) - FG_FIRST_SEARCH_PORT;
	const struct fg_search *search = bpf_map_lookup_elem(&fg_searches, &index);

	if (!search || coarse_clock_ns() >= search->expires_ns ||
	    !looks_like_answer(skb, pkt, search->port) || socket_wants(skb, pkt))
		return 0;
	return (int)search->port;
}

/* For a packet that leaves. */
FG_INLINE bool is_daemons_copy(struct __sk_buff *skb, const struct fg_plan *plan)
{
	if (!plan->settings.shares_digest)
		return false;

	const __u64 cookie = knob_value(FG_KNOB_SHARE_SOCKET);

	return cookie && bpf_get_socket_cookie(skb) == cookie;
}
