/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * XDP's flow cache. A flow is the IPv4 UDP packets with one ingress, destination and port. Most of
 * what decide.h works out is the same for all of them, so once it has forwarded one, its result is
 * kept here. Each CPU has its own cache, and a new plan makes every entry stale.
 */
#pragma once

#include "flows/known.h"
#include "send/xdp.h"

struct flow {
	__u64 serial; /* of the plan */
	__u32 ifindex;
	__be32 dest;
	__u64 link_key; /* the frame's destination MAC, and the port */
	struct fan_out fan_out;
	__u32 rule_id;
	struct fg_policy policy;
	__u16 max_length; /* of a frame: within the MTUs, and within what hash_in_place() takes */
	__u16 rule_index;
	__u8 slot;
	bool covers_dest; /* its fingerprints do */
	__u8 local;
	bool from_mesh;
	struct fg_rate rate;
};

MAP(fg_flows, PERCPU_ARRAY, __u32, struct flow, 0);

FG_INLINE __u64 link_key_of(const struct packet *pkt)
{
	const __u16 *mac = (const __u16 *)&pkt->eth.dest;

	return (__u64)pkt->hdr.dest_port << 48 | (__u64)mac[2] << 32 | (__u32)mac[1] << 16 | mac[0];
}

/* The place for the packet's flow, which may hold another. */
FG_INLINE struct flow *flow_place(const struct packet *pkt)
{
	const __u32 key =
		(pkt->hdr.dest.word[3] + (pkt->ifindex << 8) + pkt->hdr.dest_port) * 0x9e3779b1U >>
		(32 - FG_FLOW_BITS);

	return bpf_map_lookup_elem(&fg_flows, &key);
}

FG_INLINE const struct flow *flow_of(const struct fg_plan *plan, const struct packet *pkt)
{
	const struct flow *flow = flow_place(pkt);

	return flow && flow->serial == plan->serial && flow->ifindex == pkt->ifindex &&
			       flow->dest == pkt->hdr.dest.word[3] &&
			       flow->link_key == link_key_of(pkt)
		       ? flow
		       : NULL;
}

/* Takes a packet that XDP has forwarded. */
GLOBAL_FN int flow_learn(const struct fg_plan *plan, const struct packet *pkt)
{
	if (!plan || !pkt || !knows_packet(plan, pkt) || !knows_settings(plan, pkt))
		return 0;

	const struct fg_action *action = action_of(pkt, 0);
	struct flow *flow = flow_place(pkt);

	if (!action || !flow || !knows_rule(&action->rule))
		return 0;
	*flow = (struct flow){
		.serial = plan->serial,
		.ifindex = pkt->ifindex,
		.dest = pkt->hdr.dest.word[3],
		.link_key = link_key_of(pkt),
		.fan_out = fan_out_of(pkt, &action->rule),
		.rule_id = action->rule.id,
		.policy = action->rule.policy,
		.max_length =
			ETH_HLEN + (pkt->match.mtu < WINDOW_BYTES ? pkt->match.mtu : WINDOW_BYTES),
		.rule_index = action->rule.index,
		.slot = pkt->slot,
		.covers_dest = covered_dest(pkt) != NULL,
		.local = pkt->match.local,
		.from_mesh = is_flood_from_mesh(pkt),
		.rate = action->rule.rate,
	};
	return 0;
}
