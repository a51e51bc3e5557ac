/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Forwards a packet by its stream's route alone, once decide.h has forwarded one by that route. The
 * stream has one source and one port, so little can differ between its packets. As in forward.h,
 * any packet that does not plainly pass is UNDECIDED, with nothing changed.
 */
#pragma once

#include "flows/forward.h"
#include "steps/members.h"

/* Takes a packet that XDP has forwarded by membership. */
GLOBAL_FN int stream_learn(const struct packet *pkt)
{
	struct fg_stream *stream = pkt ? stream_on(pkt, pkt->ifindex, false) : NULL;

	if (!stream || pkt->match.action_count != 1 ||
	    !__sync_bool_compare_and_swap(&stream->route.is_locked, false, true))
		return 0;
	stream->local = pkt->match.local;
	if (fg_iface_set_is_empty(&stream->route.contested))
		stream->route.max_length =
			ETH_HLEN + (pkt->match.mtu < WINDOW_BYTES ? pkt->match.mtu : WINDOW_BYTES);
	stream->route.is_locked = false;
	return 0;
}

/* Returns false unless the frame holds one sound UDP datagram, in IPv6 with no other header. */
FG_INLINE bool parse_plain_ipv6(struct xdp_md *ctx, struct packet *pkt)
{
	const struct ethernet *eth = (void *)(long)ctx->data;
	const struct ipv6hdr *ip = (const void *)(eth + 1);
	const struct udphdr *udp = (const void *)(ip + 1);

	if ((const void *)(udp + 1) > (void *)(long)ctx->data_end ||
	    eth->type != bpf_htons(ETH_P_IPV6) || ip->version != 6 || ip->nexthdr != IPPROTO_UDP)
		return false;
	__builtin_memcpy(&pkt->eth, __builtin_assume_aligned(eth, 4), sizeof(*eth));
	take_ipv6(pkt, ip);
	take_udp(pkt, udp, pkt->length - sizeof(*ip));
	return !(pkt->flags & IS_MALFORMED) && !fg_addr_is_v4(&pkt->hdr.dest);
}

FG_INLINE bool stream_passes(struct xdp_md *ctx, const struct fg_plan *plan, struct packet *pkt,
			     const struct fg_stream *stream, const struct fg_rule *rule, __u64 now)
{
	const struct fg_policy *policy = &rule->policy;
	const __u32 length = first_buffer_length(ctx);

	if (length > stream->route.max_length || length < ETH_HLEN + pkt->length ||
	    length != ctx_length(ctx) || !fg_mac_is_group(&pkt->eth.dest) ||
	    checksum_unfinished(pkt) || looks_like_probe(ctx, pkt))
		return false;
	if ((pkt->hdr.ttl <= 1 && policy->ttl_mode == FG_TTL_DECREMENT) || monitored() ||
	    !limit_is_ample(rule->index, rule->id, &rule->rate))
		return false;
	if (fg_rpf_uses_routes(policy->rpf) &&
	    reverse_path(ctx, plan, pkt, pkt->ifindex) < policy->rpf)
		return false;
	/* The last packet found no socket, and that holds for one tick of the kernel's clock. */
	return stream->local == FG_LOCAL_NEVER || stream->last_ns == now || !socket_wants(ctx, pkt);
}

FG_INLINE int forward_by_route(struct xdp_md *ctx, const struct fg_plan *plan, __u32 bank,
			       const bool ipv6)
{
	struct packet pkt = {
		.hook = FG_HOOK_XDP, .bank = bank, .ifindex = ctx->ingress_ifindex, .l3 = ETH_HLEN
	};

	if (!plan || !(ipv6 ? parse_plain_ipv6(ctx, &pkt) : parse_plain(ctx, &pkt)) ||
	    !fg_addr_is_multicast(&pkt.hdr.dest))
		return UNDECIDED;

	const struct fg_stream_key key = { pkt.hdr.source, pkt.hdr.dest, pkt.ifindex,
					   pkt.hdr.dest_port, 0 };
	struct fg_stream *stream = bpf_map_lookup_elem(&fg_streams, &key);
	const __u64 *serial = group_serial(&pkt.hdr.dest), now = coarse_clock_ns();

	if (!stream || !serial || !route_holds(&stream->route, plan, *serial, now) ||
	    !is_within(stream->last_ns, now, FORGOTTEN_NS))
		return UNDECIDED;

	const struct fg_action *action = action_at(bank, stream->route.first_action);

	if (!action || !stream_passes(ctx, plan, &pkt, stream, &action->rule, now))
		return UNDECIDED;

	const struct fg_rule *rule = &action->rule;
	const struct fan_out fan_out = { fg_mac_for(&pkt.hdr.dest),
					 { bank, stream->route.first_action, false },
					 .flags = BPF_F_BROADCAST };
	void *devmap = stream_map(plan, &stream->route.joined);

	if (!devmap || !route_holds(&stream->route, plan, *serial, now))
		return UNDECIDED;

	const bool sent =
		address_copies(ctx, &pkt, &rule->policy, &fan_out) && redirect_to(devmap, &fan_out);
	const enum fg_outcome outcome = sent ? FG_FORWARDED : FG_SEND_FAILED;

	limit_spend(rule->index, rule->id, &rule->rate, 1);
	count_in_stream(stream, &pkt, outcome, now);
	add_to_counter(&pkt, &(struct report){ .rule_id = rule->id, .outcome = outcome });
	return sent ? SENT : DROP;
}

/* These return an enum verdict, or UNDECIDED. */
GLOBAL_FN int stream_forward(struct xdp_md *ctx, const struct fg_plan *plan, __u32 bank)
{
	return forward_by_route(ctx, plan, bank, false);
}

GLOBAL_FN int stream_forward_ipv6(struct xdp_md *ctx, const struct fg_plan *plan, __u32 bank)
{
	return forward_by_route(ctx, plan, bank, true);
}
