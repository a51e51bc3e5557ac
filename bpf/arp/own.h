/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * The router's own ARP requests, at tc egress (RFC 1433, 3.2). The kernel resolves a foreign
 * address as it would any other, and only the destination MAC of its request is changed here.
 */
#pragma once

#include "arp/router.h"

FG_INLINE void readdress(struct __sk_buff *skb, const struct packet *pkt, struct fg_mac mac,
			 enum fg_outcome outcome)
{
	account(skb, pkt, FG_NO_RULE_ID, outcome, 0);
	ctx_store(skb, 0, &mac, sizeof(mac));
}

/* Figures 1 and 2: the kernel's broadcast goes to the helper, or to the network's own address. */
GLOBAL_FN int arp_egress(struct __sk_buff *skb, struct packet *pkt)
{
	struct arp arp;

	if (!pkt || !(pkt->iface_flags & FG_IFACE_ARP_HELPED) || !fg_mac_is_group(&pkt->eth.dest) ||
	    !parse_arp_request(skb, pkt, &arp) || !is_ordinary_request(&arp))
		return PASS;

	const struct fg_helper *helper = helper_for(pkt, arp.target);

	if (helper && !helper->resolved) {
		account(skb, pkt, FG_NO_RULE_ID, FG_ARP_HELPER_UNRESOLVED, 0);
	} else if (helper) {
		readdress(skb, pkt, helper->mac, FG_ARP_OWN_TO_HELPER);
		if (!v4_prefix_lookup(&fg_helpers, pkt, pkt->ifindex + FG_SCOPE_ROUTED, arp.target))
			return PASS;
		/* A route that is not ours needs this address, so ordinary ARP is tried too. */
		bpf_clone_redirect(skb, pkt->ifindex, 0);
		ctx_store(skb, 0, &pkt->eth.dest, sizeof(pkt->eth.dest));
	}

	const struct fg_arp_network *network =
		v4_prefix_lookup(&fg_arp_networks, pkt, pkt->ifindex, arp.target);

	if (network && !network->published)
		readdress(skb, pkt, network->request_address, FG_ARP_OWN_TO_NETWORK);
	return PASS;
}
