/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Only the first fragment of a datagram has its UDP ports. They are remembered here for a few
 * seconds, so that the later fragments match the same rules. send/strays.h is for those that come
 * before the first.
 */
#pragma once

#include "context/packet.h"

#define FRAGMENT_LIFE_NS (5 * FG_SEC)

struct datagram_key {
	struct fg_addr source;
	struct fg_addr dest;
	__be32 id;
};

struct datagram {
	__u64 expires_ns;
	__be16 source_port;
	__be16 dest_port;
	__be16 new_id; /* of an own flood that was made unique */
	bool renumbered;
	bool has_ports;
};

MAP(fg_datagrams, LRU_HASH, struct datagram_key, struct datagram, 0);

FG_INLINE struct datagram_key datagram_key(const struct packet *pkt)
{
	return (struct datagram_key){ pkt->hdr.source, pkt->hdr.dest, pkt->id };
}

FG_INLINE struct datagram *datagram_of(const struct packet *pkt)
{
	const struct datagram_key key = datagram_key(pkt);
	struct datagram *datagram = bpf_map_lookup_elem(&fg_datagrams, &key);

	return datagram && coarse_clock_ns() < datagram->expires_ns ? datagram : NULL;
}

/*
 * Saves the ports of a first fragment, or gives them to a later one. Doing this twice for a
 * fragment does no harm, so XDP may do it and still hand the packet to tc.
 */
GLOBAL_FN int follow_fragment(struct packet *pkt)
{
	if (!pkt)
		return 0;
	if (!pkt->fragment_offset) {
		const struct datagram_key key = datagram_key(pkt);
		const struct datagram first = {
			.expires_ns = coarse_clock_ns() + FRAGMENT_LIFE_NS,
			.source_port = pkt->hdr.source_port,
			.dest_port = pkt->hdr.dest_port,
			.has_ports = pkt->flags & HAS_PORTS,
		};

		bpf_map_update_elem(&fg_datagrams, &key, &first, BPF_ANY);
		return 0;
	}

	const struct datagram *first = datagram_of(pkt);

	if (first && first->has_ports && (pkt->protocol == IPPROTO_UDP || (pkt->flags & IS_IPV6))) {
		pkt->hdr.source_port = first->source_port;
		pkt->hdr.dest_port = first->dest_port;
		pkt->flags |= HAS_PORTS;
	}
	return 0;
}

/* Whether it is a later fragment of a UDP datagram whose first has not come. */
FG_INLINE bool is_stray(const struct packet *pkt)
{
	return pkt->fragment_offset && pkt->protocol == IPPROTO_UDP &&
	       !(pkt->flags & (HAS_PORTS | IS_MALFORMED));
}

/* Whether the port could change anything for a packet that matches rules without one. */
FG_INLINE bool port_matters(const struct packet *pkt)
{
	return (pkt->match.flags & FG_MATCH_PORTS_MATTER) || (pkt->iface_flags & FG_IFACE_SHARES);
}

/* Whether it is a first fragment, and some strays are being held. */
FG_INLINE bool may_have_strays(const struct packet *pkt)
{
	return (pkt->flags & (IS_FRAGMENT | HAS_UDP_HEADER)) == (IS_FRAGMENT | HAS_UDP_HEADER) &&
	       coarse_clock_ns() < knob_value(FG_KNOB_STRAYS_UNTIL);
}
