/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Keeps a record of each stream on each link of a `multicast` rule, for members.h and `groups`. */
#pragma once

#include "steps/classify.h"

/* A stream is on a link for this long after each packet there. */
#define PRESENT_NS (200 * FG_MSEC)
/* After this long without a packet, its arrival is news to its routes from the other links. */
#define FORGOTTEN_NS (10 * FG_SEC)

MAP(fg_streams, LRU_HASH, struct fg_stream_key, struct fg_stream, 0);

/* Unicast from a peer stands for a group. */
FG_INLINE const struct fg_addr *stream_group(const struct packet *pkt)
{
	return pkt->dest_kind == FG_DEST_OWN ? &pkt->match.onward : &pkt->hdr.dest;
}

FG_INLINE __u64 *group_serial(const struct fg_addr *group)
{
	return knob(FG_KNOB_GROUPS + fg_group_knob(group));
}

/* The packet's stream as it arrives on one link; or NULL. */
FG_INLINE struct fg_stream *stream_on(const struct packet *pkt, __u32 ifindex, bool adds)
{
	static const struct fg_stream blank;
	const struct fg_stream_key key = { pkt->hdr.source, *stream_group(pkt), ifindex,
					   pkt->hdr.dest_port, 0 };
	struct fg_stream *stream = bpf_map_lookup_elem(&fg_streams, &key);

	if (stream || !adds)
		return stream;
	bpf_map_update_elem(&fg_streams, &key, &blank, BPF_NOEXIST);
	return bpf_map_lookup_elem(&fg_streams, &key);
}

/* Another CPU's clock may be a tick ahead. */
FG_INLINE bool is_within(__u64 then, __u64 now, __u64 period)
{
	return then && then + period > now;
}

/* Takes an action that has forwarded the packet. XDP fills pkt->sent only for `monitor`. */
GLOBAL_FN int note_served(struct packet *pkt, const struct fg_action *action)
{
	for (__u32 i = 0; pkt && action && i < FG_MAX_IFACES / 64; i++)
		pkt->served.word[i] |=
			IN_XDP ? pkt->joined.word[i] & action->egress.word[i] : pkt->sent.word[i];
	return 0;
}

/* As in the election of a querier, the lower address is first, and a link with none is last. */
FG_INLINE __u64 link_rank(const struct fg_iface *iface, bool ipv6)
{
	const __be32 *words = iface->link_local6.word;

	return (ipv6 ? (__u64)bpf_ntohl(words[2]) << 32 | bpf_ntohl(words[3])
		     : (__u64)bpf_ntohl(iface->address)) -
	       1;
}

GLOBAL_FN int is_from_no_earlier_link(const struct fg_plan *plan, const struct packet *pkt,
				      __u32 slot)
{
	if (!plan || !pkt || !fg_mac_equal(&AT(plan->ifaces, slot)->mac, &pkt->eth.source))
		return false;

	const __u64 there = link_rank(AT(plan->ifaces, slot), pkt->flags & IS_IPV6);
	const __u64 here = link_rank(AT(plan->ifaces, pkt->slot), pkt->flags & IS_IPV6);

	return there == here ? slot >= pkt->slot : there > here;
}

/*
 * An access point may reflect our copies, which must not stop them. If two of our links are one,
 * the first counts as another router on the second.
 */
GLOBAL_FN int is_own_copy(const struct fg_plan *plan, const struct packet *pkt)
{
	if (!plan || !pkt || (pkt->iface_flags & FG_IFACE_NO_ETHERNET))
		return false;
	for (__u32 slot = 0; slot < FG_MAX_IFACES && slot < plan->settings.iface_count; slot++)
		if (is_from_no_earlier_link(plan, pkt, slot))
			return true;
	return false;
}

GLOBAL_FN int has_route_from(const struct fg_plan *plan, const struct packet *pkt, __u32 slot)
{
	return plan && pkt && slot != pkt->slot &&
	       (AT(plan->ifaces, slot)->flags & FG_IFACE_JOINS) &&
	       stream_on(pkt, AT(plan->ifaces, slot)->ifindex, false);
}

/* Ends the routes that the stream has from other links, since they do not know that it is here. */
GLOBAL_FN int end_other_routes(const struct fg_plan *plan, const struct packet *pkt)
{
	__u64 *serial = pkt ? group_serial(stream_group(pkt)) : NULL;

	if (!plan || !serial)
		return 0;
	for (__u32 slot = 0; slot < FG_MAX_IFACES && slot < plan->settings.iface_count; slot++) {
		if (has_route_from(plan, pkt, slot)) {
			__sync_fetch_and_add(serial, 1);
			break;
		}
	}
	return 0;
}

FG_INLINE void count_in_stream(struct fg_stream *stream, const struct packet *pkt,
			       enum fg_outcome outcome, __u64 now)
{
	if (!is_within(stream->last_ns, now, PRESENT_NS))
		stream->began_ns = now;
	stream->last_ns = now;
	stream->packets += datagrams(pkt);
	stream->bytes += pkt->length;
	stream->outcome = outcome;
}

/* For each packet, once its outcome is known. That is FG_NO_RULE if none matches.
 */
GLOBAL_FN int note_stream(const struct fg_plan *plan, const struct packet *pkt, __u32 outcome)
{
	struct fg_stream *stream = pkt ? stream_on(pkt, pkt->ifindex, true) : NULL;

	if (!plan || !stream)
		return 0;

	const __u64 now = coarse_clock_ns();
	const bool is_news = !is_within(stream->last_ns, now, FORGOTTEN_NS);

	if (!fg_mac_equal(&stream->sender, &pkt->eth.source)) {
		stream->sender = pkt->eth.source;
		stream->is_own_copy = is_own_copy(plan, pkt);
	}
	if (!stream->is_own_copy)
		stream->missed_ns = 0;
	stream->served = outcome == FG_FORWARDED ? pkt->served : (struct fg_iface_set){};
	/* XDP has to leave the next packet to decide.h too, unless it has forwarded this one. */
	stream->route.max_length = 0;
	stream->slots_digest = plan->settings.slots_digest;
	count_in_stream(stream, pkt, outcome, now);
	if (is_news)
		end_other_routes(plan, pkt);
	return 0;
}
