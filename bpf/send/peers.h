/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * `peers`: the far ends of a tunnel that has no broadcast. The loader lists them, or under `peers
 * auto` they are learnt here from the sources of packets.
 */
#pragma once

#include "context/packet.h"

MAP(fg_heard_peers, LRU_HASH, __u32, struct fg_peers, 0);

FG_INLINE struct fg_peers *peers_of(const struct packet *pkt, __u32 ifindex, __u32 iface_flags)
{
	const struct fg_ifindex_key key = { pkt->bank, ifindex };

	if (iface_flags & FG_IFACE_LEARNS_PEERS)
		return bpf_map_lookup_elem(&fg_heard_peers, &key.ifindex);
	return bpf_map_lookup_elem(&fg_peers, &key);
}

/* Returns the index of the packet's source among the peers of its ingress, or -1. */
GLOBAL_FN int find_sender(const struct packet *pkt)
{
	const struct fg_peers *peers = pkt ? peers_of(pkt, pkt->ifindex, pkt->iface_flags) : NULL;

	for (int i = 0; peers && i < FG_MAX_PEERS; i++)
		if (fg_addr_equal(&peers->peer[i].addr, &pkt->hdr.source))
			return i;
	return -1;
}

/* Adds or renews the packet's source. A full list takes no new peer until one expires. */
GLOBAL_FN int learn_peer(const struct packet *pkt)
{
	static const struct fg_peers empty;

	if (!pkt || (pkt->found & IS_UNROUTABLE))
		return 0;

	const __u32 ifindex = pkt->ifindex;

	if (!bpf_map_lookup_elem(&fg_heard_peers, &ifindex))
		bpf_map_update_elem(&fg_heard_peers, &ifindex, &empty, BPF_NOEXIST);

	struct fg_peers *peers = bpf_map_lookup_elem(&fg_heard_peers, &ifindex);
	const __u64 now = coarse_clock_ns();
	const int known = find_sender(pkt);

	if (!peers)
		return 0;
	if (known >= 0) {
		AT(peers->peer, known)->expires_ns = now + FG_PEER_LIFE_SEC * FG_SEC;
		return 0;
	}
	for (int i = 0; i < FG_MAX_PEERS; i++) {
		if (peers->peer[i].expires_ns <= now) {
			peers->peer[i] = (struct fg_peer){ pkt->hdr.source,
							   now + FG_PEER_LIFE_SEC * FG_SEC };
			break;
		}
	}
	return 0;
}
