/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * `masquerade`: a small source NAT. A copy takes the address of its egress as its source, so
 * devices see a neighbour on their own subnet. fg_returns remembers the client behind each address
 * and port of an egress, so that replies.h can send unicast replies back to it.
 */
#pragma once

#include "lib/hash.h"
#include "steps/local.h"
#include "steps/parse.h"

#define RETURN_LIFE_NS (10 * FG_SEC)
#define MDNS_CLIENTS 64
#define DNS_FLAGS_AT 2
#define DNS_IS_RESPONSE 0x80
#define PORT_TRIES 8

/*
 * Several egresses may have one address, as the VLANs of a NIC do in IPv6. Layout 1 left `egress`
 * at 0.
 */
struct return_key {
	struct fg_addr addr;
	__be16 port;
	__u16 egress; /* the low bits of its ifindex */
};

/* Set in client_ifindex if the client is on this machine, where nothing that we transmit gets. */
#define CLIENT_IS_LOCAL (1U << 31)

struct return_path {
	__u64 expires_ns;
	struct fg_addr client;
	__u32 client_ifindex;
	__u32 reply_ifindex;
	struct fg_mac client_mac;
	__be16 client_port;
};

MAP(fg_returns, LRU_HASH, struct return_key, struct return_path, 0);

FG_INLINE struct return_path *live_path(const struct return_key *key)
{
	struct return_path *path = bpf_map_lookup_elem(&fg_returns, key);

	return path && coarse_clock_ns() < path->expires_ns ? path : NULL;
}

/*
 * mDNS has to keep its port (RFC 6762, 6.7), so nothing tells its replies apart. Its clients are
 * listed instead, under the unspecified address.
 */
FG_INLINE struct return_key mdns_key(const struct packet *pkt, __u32 egress, __u32 index)
{
	return (struct return_key){ pkt->flags & IS_IPV6 ? (struct fg_addr){} : fg_addr_v4(0),
				    index % MDNS_CLIENTS, egress };
}

/* RFC 1035, 4.1.1. */
FG_INLINE bool is_dns_response(struct __sk_buff *skb, const struct packet *pkt)
{
	__u8 flags = 0;

	ctx_load(skb, pkt->l4 + sizeof(struct udphdr) + DNS_FLAGS_AT, &flags, sizeof(flags));
	return flags & DNS_IS_RESPONSE;
}

/* Linux 6.1 takes no argument of a global function as a key, so here and below it is copied. */
GLOBAL_FN int port_is_free(struct __sk_buff *skb, const struct packet *pkt,
			   const struct return_key *wanted)
{
	if (!pkt || !wanted)
		return false;

	const struct return_key key = *wanted;
	const struct return_path *path = live_path(&key);

	if (path && (!fg_addr_equal(&path->client, &pkt->hdr.source) ||
		     path->client_port != pkt->hdr.source_port))
		return false;
	return !socket_listens(skb, pkt, &key.addr, key.port);
}

GLOBAL_FN int open_return_path(const struct packet *pkt, const struct return_key *chosen,
			       __u32 egress)
{
	if (!pkt || !chosen)
		return 0;

	const struct return_key key = *chosen;
	const struct return_path path = {
		.expires_ns = coarse_clock_ns() + RETURN_LIFE_NS,
		.client = pkt->hdr.source,
		.client_ifindex =
			pkt->ifindex | (pkt->hook == FG_HOOK_EGRESS || (pkt->flags & FROM_CONTAINER)
						? CLIENT_IS_LOCAL
						: 0),
		.reply_ifindex = egress,
		.client_mac = pkt->eth.source,
		.client_port = pkt->hdr.source_port,
	};

	bpf_map_update_elem(&fg_returns, &key, &path, BPF_ANY);
	return 0;
}

/* Whether a place in the list is unused or this client's; or with `expired`, if its time is up. */
GLOBAL_FN int mdns_place_is_free(const struct packet *pkt, __u32 egress, __u32 index, __u32 expired)
{
	if (!pkt)
		return false;

	const struct return_key key = mdns_key(pkt, egress, index);
	const struct return_path *path = bpf_map_lookup_elem(&fg_returns, &key);

	return !path || fg_addr_equal(&path->client, &pkt->hdr.source) ||
	       (expired && coarse_clock_ns() >= path->expires_ns);
}

/* The first pass keeps a client from being listed twice. In a full list it displaces another. */
GLOBAL_FN __u32 find_mdns_place(const struct packet *pkt, __u32 egress)
{
	const __u32 first = pkt ? hash_addr(0, &pkt->hdr.source) : 0;

	for (__u32 i = 0; i < 2 * MDNS_CLIENTS; i++)
		if (mdns_place_is_free(pkt, egress, first + i, i / MDNS_CLIENTS))
			return first + i;
	return first;
}

FG_INLINE struct fg_addr egress_address(const struct fg_iface *iface, const struct headers *copy)
{
	if (fg_addr_is_v4(&copy->dest))
		return fg_addr_v4(iface->address);
	if (fg_addr_is_unspecified(&iface->global6) ||
	    (fg_group_is_link_local(&copy->dest) && !fg_addr_is_unspecified(&iface->link_local6)))
		return iface->link_local6;
	return iface->global6;
}

/*
 * Takes a copy that has an address of its egress as its source, and opens the return path. The
 * client's port is kept if it is free, since some devices insist on it. Returns false if the egress
 * has no address, no port is free, or the packet is not UDP.
 */
GLOBAL_FN int masquerade(struct __sk_buff *skb, const struct packet *pkt, struct headers *copy,
			 __u32 slot)
{
	const struct fg_plan *plan = pkt ? plan_of(pkt->bank) : NULL;

	if (!plan || !copy || !(pkt->flags & HAS_PORTS))
		return false;

	const struct fg_iface *iface = AT(plan->ifaces, slot);
	const __u32 spare = hash_addr(pkt->hdr.source_port, &pkt->hdr.source);
	struct return_key key;

	if (fg_addr_is_unspecified(&copy->source))
		return false;
	if (!(pkt->flags & HAS_UDP_HEADER))
		return true;
	if (copy->source_port == bpf_htons(FG_MDNS_PORT)) {
		/* The router's own socket gets every reply anyway. */
		if (pkt->hook == FG_HOOK_EGRESS || is_dns_response(skb, pkt))
			return true;
		key = mdns_key(pkt, iface->ifindex, find_mdns_place(pkt, iface->ifindex));
		open_return_path(pkt, &key, iface->ifindex);
		return true;
	}

	key = (struct return_key){ copy->source, copy->source_port, iface->ifindex };
	for (int i = 0; i < PORT_TRIES; i++) {
		if (port_is_free(skb, pkt, &key)) {
			copy->source_port = key.port;
			open_return_path(pkt, &key, iface->ifindex);
			return true;
		}
		key.port = bpf_htons(FG_FIRST_SPARE_PORT + (spare + i) % FG_SPARE_PORTS);
	}
	return false;
}
