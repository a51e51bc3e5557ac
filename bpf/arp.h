/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Arriving ARP requests. */
#pragma once

#include "account.h"

#define ARP_ETHERNET 1
#define ARP_REQUEST 1
#define ARP_REPLY 2

struct arp {
	__be16 hardware;
	__be16 protocol;
	__u8 hardware_size;
	__u8 protocol_size;
	__be16 operation;
	struct fg_mac sender_mac;
	__be32 sender;
	struct fg_mac target_mac;
	__be32 target;
} __attribute__((packed, aligned(2)));

FG_INLINE bool parse_arp_request(struct fg_ctx *ctx, struct packet *pkt, struct arp *arp)
{
	pkt->length = sizeof(*arp);
	return pkt->l3 && !ctx_header(ctx, ETH_HLEN, arp, sizeof(*arp)) &&
	       arp->hardware == bpf_htons(ARP_ETHERNET) && arp->protocol == bpf_htons(ETH_P_IP) &&
	       arp->hardware_size == ETH_ALEN && arp->protocol_size == sizeof(__be32) &&
	       arp->operation == bpf_htons(ARP_REQUEST);
}

STEP int arp_ingress(struct fg_ctx *ctx, struct packet *pkt)
{
	struct arp arp;

	if (!pkt || !parse_arp_request(ctx, pkt, &arp))
		return PASS;

	const struct fg_addr target = fg_addr_v4(arp.target);
	const struct fg_dest *dest = dest_lookup(pkt->bank, &target);

	/* RFC 922, 7.1. With proxy_arp on, Linux would answer. */
	if (dest && dest->kind != FG_DEST_OWN && dest->kind != FG_DEST_GROUP) {
		account(ctx, pkt, FG_NO_RULE_ID, FG_ARP_FOR_BROADCAST, 0);
		return DROP;
	}
	return PASS;
}
