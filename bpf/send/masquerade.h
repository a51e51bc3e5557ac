/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * `masquerade`: a small source NAT. A copy takes the address of its egress as its source, so
 * devices see a neighbour on their own subnet. fg_returns remembers the client behind each address
 * and port, so that unicast replies can be sent back to it.
 */
#pragma once

#include "lib/hash.h"
#include "send/rewrite.h"
#include "steps/account.h"
#include "steps/local.h"

#define RETURN_LIFE_NS (10 * FG_SEC)
#define MDNS_PORT 5353
#define PORT_TRIES 8

struct return_key {
	struct fg_addr addr;
	__u32 port;
};

struct return_path {
	__u64 expires_ns;
	struct fg_addr client;
	__u32 client_ifindex;
	__u32 reply_ifindex;
	struct fg_mac client_mac;
	__be16 client_port;
};

MAP(fg_returns, LRU_HASH, struct return_key, struct return_path, FG_MAX_RETURNS, 0);

FG_INLINE struct return_path *live_path(const struct fg_addr *addr, __be16 port)
{
	const struct return_key key = { *addr, port };
	struct return_path *path = bpf_map_lookup_elem(&fg_returns, &key);

	return path && coarse_clock_ns() < path->expires_ns ? path : NULL;
}

GLOBAL_FN int port_is_free(struct __sk_buff *skb, const struct packet *pkt,
			   const struct headers *copy)
{
	if (!pkt || !copy)
		return false;

	const struct return_path *path = live_path(&copy->source, copy->source_port);

	if (path && (!fg_addr_equal(&path->client, &pkt->hdr.source) ||
		     path->client_port != pkt->hdr.source_port))
		return false;
	return !socket_listens(skb, pkt, &copy->source, copy->source_port);
}

GLOBAL_FN int open_return_path(const struct packet *pkt, const struct headers *copy, __u32 egress)
{
	if (!pkt || !copy)
		return 0;

	const struct return_key key = { copy->source, copy->source_port };
	const struct return_path path = {
		.expires_ns = coarse_clock_ns() + RETURN_LIFE_NS,
		.client = pkt->hdr.source,
		.client_ifindex = pkt->ifindex,
		.reply_ifindex = egress,
		.client_mac = pkt->eth.source,
		.client_port = pkt->hdr.source_port,
	};

	bpf_map_update_elem(&fg_returns, &key, &path, BPF_ANY);
	return 0;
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
 * Sets the source of `copy`, and opens the return path. The client's port is kept if it is free,
 * since some devices insist on it. Returns false if the egress has no address, no port is free, or
 * the packet is not UDP.
 */
GLOBAL_FN int masquerade(struct __sk_buff *skb, const struct packet *pkt, struct headers *copy,
			 __u32 slot)
{
	const struct fg_plan *plan = pkt ? plan_of(pkt->bank) : NULL;

	if (!plan || !copy || !(pkt->flags & HAS_PORTS))
		return false;

	const struct fg_iface *iface = AT(plan->ifaces, slot);
	const __u32 spare = hash_addr(pkt->hdr.source_port, &pkt->hdr.source);

	copy->source = egress_address(iface, copy);
	if (fg_addr_is_unspecified(&copy->source))
		return false;
	if (!(pkt->flags & HAS_UDP_HEADER))
		return true;

	/* mDNS has to keep its port (RFC 6762, 6.7), so there replies go to the latest client. */
	for (int i = 0; i < PORT_TRIES; i++) {
		if (copy->source_port == bpf_htons(MDNS_PORT) || port_is_free(skb, pkt, copy)) {
			open_return_path(pkt, copy, iface->ifindex);
			return true;
		}
		copy->source_port = bpf_htons(FG_FIRST_SPARE_PORT + (spare + i) % FG_SPARE_PORTS);
	}
	return false;
}

/* Takes UDP for one of the router's addresses. Returns PASS unless it is a reply to a client. */
GLOBAL_FN int return_reply(struct __sk_buff *skb, struct packet *pkt)
{
	const struct fg_plan *plan = pkt ? plan_of(pkt->bank) : NULL;

	if (!plan || !plan->settings.masquerade ||
	    (pkt->flags & (HAS_PORTS | IS_MALFORMED)) != HAS_PORTS)
		return PASS;

	const struct return_path *path = live_path(&pkt->hdr.dest, pkt->hdr.dest_port);

	if (!path || path->reply_ifindex != pkt->ifindex || socket_wants(skb, pkt))
		return PASS;

	const __u32 slot = slot_of(plan, pkt->bank, path->client_ifindex);
	const struct fg_iface *iface = AT(plan->ifaces, slot);
	struct headers reply = pkt->hdr;

	if (slot == FG_NO_SLOT)
		return PASS;
	if (wire_length(skb, pkt) > iface->mtu) {
		account(skb, pkt, FG_NO_RULE_ID, FG_TOO_BIG, iface->ifindex);
		return DROP;
	}
	account(skb, pkt, FG_NO_RULE_ID, FG_ANSWER_RETURNED, iface->ifindex);
	reply.dest = path->client;
	reply.dest_port = path->client_port;
	rewrite(skb, pkt, &pkt->hdr, &reply);
	if (set_eth_header(skb, pkt, path->client_mac, iface->mac))
		return DROP;
	bpf_redirect(iface->ifindex, 0);
	return SENT;
}
