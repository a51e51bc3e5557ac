// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/*
 * The XDP entry points: the fast path.
 *
 * fg_xdp runs in the driver for each arriving frame. It forwards a packet only if it can do all
 * that the rules ask, and passes anything else on to tc. fg_xdp_copy runs once for each copy, on
 * its way out. decide.h describes the steps in between, and flows/ shortens them for a packet like
 * one that was forwarded before.
 */
#include "context/xdp.h"

#include "arp/router.h"
#include "decide.h"
#include "flows/forward.h"
#include "flows/streams.h"
#include "send/xdp.h"
#include "share/match.h"

char LICENSE[] SEC("license") = "Dual BSD/GPL";

/* Whether the frame may be ours. Most unicast stops here, before anything is parsed. */
FG_INLINE bool passes_prefilter(struct xdp_md *ctx, const struct fg_plan *plan)
{
	const void *end = (void *)(long)ctx->data_end;
	const struct ethernet *eth = (void *)(long)ctx->data;
	const struct iphdr *ip = (const void *)(eth + 1);
	const struct ipv6hdr *ip6 = (const void *)(eth + 1);

	if ((const void *)(ip + 1) > end)
		return false;
	if (eth->type == bpf_htons(ETH_P_IP))
		return ipv4_passes_prefilter(plan, ip->daddr);
	if (eth->type == bpf_htons(ETH_P_IPV6))
		return (const void *)(ip6 + 1) <= end &&
		       ipv6_passes_prefilter(plan, (const struct fg_addr *)&ip6->daddr);
	return eth->type == bpf_htons(ETH_P_ARP);
}

FG_INLINE enum verdict handle_arriving(struct xdp_md *ctx, const struct fg_plan *plan,
				       struct packet *pkt)
{
	if (!packet_begin(ctx, plan, pkt) || (pkt->iface_flags & FG_IFACE_LEFT_TO_TC))
		return PASS;
	if (pkt->eth.type == bpf_htons(ETH_P_ARP))
		return arp_ingress(ctx, pkt);

	const int dest_class = parse_and_classify(ctx, plan, pkt);

	if (dest_class <= 0 || may_hairpin(plan, pkt) || !find_match(plan, pkt, dest_class))
		return PASS;
	if (looks_like_probe(ctx, pkt) || may_have_strays(pkt) ||
	    (is_stray(pkt) && port_matters(pkt)))
		return PASS;
	if (share_match_of(pkt)) {
		if (dry_run)
			report_handoff(ctx, pkt, FG_HANDOFF_SHARE);
		return PASS;
	}

	const enum verdict verdict = decide(ctx, plan, pkt);

	if (verdict == SENT && (pkt->match.flags & FG_MATCH_BY_MEMBERS))
		stream_learn(pkt);
	else if (verdict == SENT)
		flow_learn(plan, pkt);
	return verdict;
}

GLOBAL_FN int handle_uncached(struct xdp_md *ctx, const struct fg_plan *plan, __u32 bank)
{
	struct packet *pkt = packet_at(FG_HOOK_XDP);

	if (!plan || !pkt)
		return PASS;
	/* XDP sends nothing until it has returned, and so needs no guard. */
	packet_init(pkt, FG_HOOK_XDP, bank, ctx->ingress_ifindex);
	return handle_arriving(ctx, plan, pkt);
}

FG_INLINE int action_for(struct xdp_md *ctx)
{
	const __u32 bank = knob_value(FG_KNOB_BANK);
	const struct fg_plan *plan = plan_of(bank);

	if (!plan || !passes_prefilter(ctx, plan) || is_retired(FG_KNOB_XDP_GENERATION))
		return XDP_PASS;

	int verdict = flow_forward(ctx, plan, bank);

	if (verdict == UNDECIDED && plan->settings.has_multicast) {
		verdict = stream_forward(ctx, plan, bank);
		if (verdict == UNDECIDED)
			verdict = stream_forward_ipv6(ctx, plan, bank);
	}
	if (verdict == UNDECIDED)
		verdict = handle_uncached(ctx, plan, bank);
	switch (verdict) {
	case DROP:
		return XDP_DROP;
	case SENT:
		return XDP_REDIRECT;
	case HAIRPIN:
		return XDP_TX;
	default:
		return XDP_PASS;
	}
}

/*
 * A process without privileges holds a dry run's program, and a test run with live frames would
 * carry out its action. So that always drops the frame, and XDP_ABORTED stands for a pass.
 */
SEC("xdp.frags")
int fg_xdp(struct xdp_md *ctx)
{
	const int action = action_for(ctx);

	if (dry_run)
		return action == XDP_PASS ? XDP_ABORTED : XDP_DROP;
	return action;
}

SEC("xdp.frags/devmap")
int fg_xdp_copy(struct xdp_md *ctx)
{
	return address_clone(ctx);
}
