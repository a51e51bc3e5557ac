/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * `arp router`: directs the ARP requests of other nodes (RFC 1433, 3.3 and 3.4). A request that
 * comes to our MAC for a target on the same link is sent back out, to the target's network or to
 * the next helper. Requests for a broadcast address are dropped here too, on every interface of the
 * plan.
 */
#pragma once

#include "arp/helpers.h"
#include "steps/account.h"
#include "steps/rpf.h"

#define ARP_ETHERNET 1
#define ARP_IEEE802 6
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

/* Requests are identical if they have the same sender and target (3.4). */
struct request_key {
	__u32 ifindex;
	__be32 sender;
	__be32 target;
};

struct request_history {
	__u64 last_ns;
	__u64 period_start_ns;
	__u32 count;
};

MAP(fg_arp_history, LRU_HASH, struct request_key, struct request_history, 0);

FG_INLINE bool parse_arp_request(struct fg_ctx *ctx, struct packet *pkt, struct arp *arp)
{
	pkt->length = sizeof(*arp);
	return pkt->l3 && !ctx_header(ctx, ETH_HLEN, arp, sizeof(*arp)) &&
	       (arp->hardware == bpf_htons(ARP_ETHERNET) ||
		arp->hardware == bpf_htons(ARP_IEEE802)) &&
	       arp->protocol == bpf_htons(ETH_P_IP) && arp->hardware_size == ETH_ALEN &&
	       arp->protocol_size == sizeof(__be32) && arp->operation == bpf_htons(ARP_REQUEST);
}

/* False for probes and announcements (RFC 5227), which concern only the sender's own link. */
FG_INLINE bool is_ordinary_request(const struct arp *arp)
{
	const struct fg_addr sender = fg_addr_v4(arp->sender), target = fg_addr_v4(arp->target);

	return arp->sender && arp->target && arp->sender != arp->target &&
	       arp->sender != FG_ALL_ONES && !is_martian(&sender) && !is_martian(&target) &&
	       !fg_mac_is_group(&arp->sender_mac);
}

/* Figure 4, the upper half. Returns FG_ARP_TO_NETWORK if the target is on the ingress link. */
GLOBAL_FN int locate_target(struct fg_ctx *ctx, struct packet *pkt, __u32 target)
{
	if (!pkt)
		return FG_ARP_NO_ROUTE;

	const struct fg_hop_key key = { pkt->bank, pkt->ifindex, target };
	const struct fg_neighbour *neighbour = bpf_map_lookup_elem(&fg_neighbours, &key);
	struct bpf_fib_lookup fib = {
		.family = AF_INET, .ifindex = pkt->ifindex, .tot_len = 1, .ipv4_dst = target
	};

	if (neighbour && neighbour->next_hop)
		return FG_ARP_TO_NETWORK;

	const long result = bpf_fib_lookup(ctx, &fib, sizeof(fib), 0);
	const bool routed =
		result == BPF_FIB_LKUP_RET_SUCCESS || result == BPF_FIB_LKUP_RET_NO_NEIGH;
	const struct fg_helper *helper = v4_prefix_lookup(&fg_helpers, pkt, pkt->ifindex, target);

	/*
	 * An OSPF tag promises help for the whole link (4.3), unless a route like blackhole
	 * forbids.
	 */
	if (helper && helper->origin == FG_ORIGIN_LINK_STATE &&
	    (routed || result == BPF_FIB_LKUP_RET_NOT_FWDED))
		return FG_ARP_TO_NETWORK;
	if (!routed)
		return FG_ARP_NO_ROUTE;
	pkt->route_ifindex = fib.ifindex;
	/* bpf_fib_lookup() puts the next hop, if there is one, in the destination's place. */
	if (fib.ipv4_dst != target)
		return FG_ARP_BEHIND_ROUTER;
	return fib.ifindex == pkt->ifindex ? FG_ARP_TO_NETWORK : FG_ARP_OTHER_INTERFACE;
}

/* Figure 4, the lower half: where the request goes, or the answer to it. */
GLOBAL_FN int choose_link_address(const struct packet *pkt, __u32 target, struct fg_mac *mac)
{
	if (!pkt || !mac)
		return FG_ARP_NO_ROUTE;

	const struct fg_helper *helper = helper_for(pkt, target);

	if (helper) {
		*mac = helper->mac;
		return helper->resolved ? FG_ARP_TO_HELPER : FG_ARP_HELPER_UNRESOLVED;
	}

	const struct fg_arp_network *network =
		v4_prefix_lookup(&fg_arp_networks, pkt, pkt->ifindex, target);

	if (!network || !network->published) {
		*mac = network ? network->request_address
			       : (struct fg_mac){ { 0xff, 0xff, 0xff, 0xff, 0xff, 0xff } };
		return FG_ARP_TO_NETWORK;
	}

	const struct fg_hop_key key = { pkt->bank, pkt->ifindex, target };
	const struct fg_neighbour *neighbour = bpf_map_lookup_elem(&fg_neighbours, &key);

	if (!neighbour || !neighbour->published)
		return FG_ARP_NOT_PUBLISHED;
	*mac = neighbour->mac;
	return FG_ARP_PUBLISHED;
}

/* The first two filters of 3.4. Returns `outcome` for a request that passes them. */
GLOBAL_FN int filter_request(const struct packet *pkt, const struct arp *arp, __u32 outcome)
{
	const struct fg_plan *plan = pkt ? plan_of(pkt->bank) : NULL;

	if (!plan || !arp)
		return FG_ARP_TOO_SOON;

	const struct request_key key = { pkt->ifindex, arp->sender, arp->target };
	struct request_history *history = bpf_map_lookup_elem(&fg_arp_history, &key);
	const __u64 now = clock_ns();

	if (!history) {
		const struct request_history first = { now, now, 1 };

		return bpf_map_update_elem(&fg_arp_history, &key, &first, BPF_NOEXIST)
			       ? FG_ARP_TOO_SOON
			       : (int)outcome;
	}

	const __u64 last = *(volatile __u64 *)&history->last_ns;
	const bool new_period =
		now >= history->period_start_ns + plan->settings.arp_period_ms * FG_MSEC;

	if (now < last + plan->settings.arp_interval_ms * FG_MSEC)
		return FG_ARP_TOO_SOON;
	if (!new_period && history->count >= plan->settings.arp_limit)
		return FG_ARP_TOO_MANY;
	if (!__sync_bool_compare_and_swap(&history->last_ns, last, now))
		return FG_ARP_TOO_SOON;
	if (new_period)
		history->period_start_ns = now;
	history->count = new_period ? 1 : history->count + 1;
	return (int)outcome;
}

FG_INLINE void publish(struct fg_ctx *ctx, const struct arp *request, const struct fg_mac *mac)
{
	struct arp reply = *request;

	reply.operation = bpf_htons(ARP_REPLY);
	reply.sender_mac = *mac;
	reply.sender = request->target;
	reply.target_mac = request->sender_mac;
	reply.target = request->sender;
	ctx_store(ctx, ETH_HLEN, &reply, sizeof(reply));
}

FG_INLINE enum verdict direct(struct fg_ctx *ctx, struct packet *pkt, const struct arp *arp)
{
	struct ethernet eth = { .source = pkt->eth.dest, .type = pkt->eth.type };
	enum fg_outcome outcome = locate_target(ctx, pkt, arp->target);

	if (outcome == FG_ARP_TO_NETWORK)
		outcome = choose_link_address(pkt, arp->target, &eth.dest);
	if ((outcome == FG_ARP_TO_HELPER || outcome == FG_ARP_TO_NETWORK) &&
	    fg_mac_equal(&eth.dest, &pkt->eth.dest))
		outcome = FG_ARP_SAME_ADDRESS;
	/* What we do not direct is left to the kernel, which may answer it by proxy ARP. */
	if (outcome != FG_ARP_TO_HELPER && outcome != FG_ARP_TO_NETWORK &&
	    outcome != FG_ARP_PUBLISHED)
		return count_and_pass(ctx, pkt, FG_NO_RULE_ID, outcome);

	if (IN_XDP && (pkt->iface_flags & FG_IFACE_NO_XDP_TX))
		return PASS;
	outcome = filter_request(pkt, arp, outcome);
	account(ctx, pkt, FG_NO_RULE_ID, outcome, 0);
	if (outcome == FG_ARP_TOO_SOON || outcome == FG_ARP_TOO_MANY)
		return DROP;
	if (outcome == FG_ARP_PUBLISHED) {
		publish(ctx, arp, &eth.dest);
		eth.dest = arp->sender_mac;
	}
	ctx_store(ctx, 0, &eth, ETH_HLEN);
	return HAIRPIN;
}

FG_INLINE bool is_broadcast_address(const struct packet *pkt, const struct fg_dest *dest)
{
	if (dest->kind == FG_DEST_FOREIGN)
		return fg_iface_set_has(&dest->owners, pkt->slot);
	return dest->kind != FG_DEST_OWN && dest->kind != FG_DEST_GROUP;
}

/* Figure 3. */
GLOBAL_FN int arp_ingress(struct fg_ctx *ctx, struct packet *pkt)
{
	struct arp arp;

	if (!pkt || !parse_arp_request(ctx, pkt, &arp))
		return PASS;

	const struct fg_addr target = fg_addr_v4(arp.target);
	const struct fg_dest *dest = dest_lookup(pkt->bank, &target);

	/* RFC 922, 7.1. With proxy_arp on, Linux would answer. */
	if (dest && is_broadcast_address(pkt, dest)) {
		account(ctx, pkt, FG_NO_RULE_ID, FG_ARP_FOR_BROADCAST, 0);
		return DROP;
	}
	if (!(pkt->iface_flags & FG_IFACE_ARP_ROUTER) || (dest && dest->kind == FG_DEST_OWN))
		return PASS;
	if (!is_ordinary_request(&arp))
		return count_and_pass(ctx, pkt, FG_NO_RULE_ID, FG_ARP_NOT_A_QUESTION);
	if (!(pkt->flags & FOR_OUR_MAC))
		return count_and_pass(ctx, pkt, FG_NO_RULE_ID, FG_ARP_LINK_BROADCAST);
	return direct(ctx, pkt, &arp);
}
