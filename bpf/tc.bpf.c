// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/*
 * The tc entry points: everything that XDP leaves, and interfaces that have no XDP.
 *
 * fg_ingress gets arriving packets; decide.h describes their steps. fg_egress gets the packets that
 * the router itself sends, and the copies that it has to finish. Both serve as tcx programs and as
 * classic filters, so they return only verdicts that mean the same in both. TC_ACT_UNSPEC lets
 * later programs and filters run.
 */
#include <linux/pkt_cls.h>

#include "context/tc.h"

#include "arp/own.h"
#include "arp/redirect.h"
#include "context/guard.h"
#include "decide.h"
#include "firewall.h"
#include "igmp.h"
#include "send/finish.h"
#include "send/originate.h"
#include "send/replies.h"
#include "send/strays.h"
#include "send/tc.h"
#include "share.h"

char LICENSE[] SEC("license") = "Dual BSD/GPL";

#define VLAN_ID_MASK 0xfff

/* A tagged frame belongs to its VLAN device. VLAN 0 is none, and only gives a priority. */
FG_INLINE bool is_in_vlan(const struct __sk_buff *skb)
{
	return skb->vlan_present && (skb->vlan_tci & VLAN_ID_MASK);
}

/* Whether the packet may be ours. Most unicast stops here, before anything is parsed. */
FG_INLINE bool passes_prefilter(struct __sk_buff *skb, const struct fg_plan *plan)
{
	const __u32 type = skb->protocol;
	struct fg_addr dest;

	if (is_in_vlan(skb))
		return false;
	if (type == bpf_htons(ETH_P_IP))
		return !bpf_skb_load_bytes_relative(skb, offsetof(struct iphdr, daddr),
						    &dest.word[3], sizeof(__be32),
						    BPF_HDR_START_NET) &&
		       ipv4_passes_prefilter(plan, dest.word[3]);
	if (type == bpf_htons(ETH_P_IPV6))
		return !bpf_skb_load_bytes_relative(skb, offsetof(struct ipv6hdr, daddr), &dest,
						    sizeof(dest), BPF_HDR_START_NET) &&
		       ipv6_passes_prefilter(plan, &dest);
	return type == bpf_htons(ETH_P_ARP);
}

/*
 * The prefilter reads only the linear part of the skb, and a driver may have left the IP header
 * outside it. Such a packet takes the full parse.
 */
FG_INLINE bool headers_may_be_paged(const struct __sk_buff *skb)
{
	const __u32 linear = skb->data_end - skb->data;

	return linear < ETH_HLEN + sizeof(struct ipv6hdr) && linear < skb->len &&
	       !is_in_vlan(skb) &&
	       (skb->protocol == bpf_htons(ETH_P_IP) || skb->protocol == bpf_htons(ETH_P_IPV6));
}

/* Returns the packet's state, and holds the hook's guard; or NULL if the packet is not ours. */
FG_INLINE struct packet *packet_for(struct __sk_buff *skb, enum fg_hook hook)
{
	const __u32 bank = knob_value(FG_KNOB_BANK);
	const struct fg_plan *plan = plan_of(bank);

	if (!plan ||
	    (!passes_prefilter(skb, plan) && !headers_may_be_paged(skb) &&
	     !(hook == FG_HOOK_EGRESS && is_daemons_copy(skb, plan))) ||
	    is_retired(FG_KNOB_TC_GENERATION))
		return NULL;

	struct packet *pkt = packet_at(hook);

	if (!pkt || !guard_acquire(hook))
		return NULL;
	packet_init(pkt, hook, bank, skb->ifindex);
	pkt->eth.type = skb->protocol;
	return pkt;
}

/* While our program is being moved it is attached twice, and the second must not see the packet. */
FG_INLINE int pass_verdict(void)
{
	return knob_value(FG_KNOB_SKIP_FILTERS) ? TC_ACT_OK : TC_ACT_UNSPEC;
}

/* Macvlans and ipvlans get a frame after tc, even if it is marked as another host's. */
FG_INLINE int keep_from_router(struct __sk_buff *skb)
{
	bpf_skb_change_type(skb, PACKET_OTHERHOST);
	return pass_verdict();
}

/* Unicast for the router may be an ICMP Redirect, or a reply to a shared or masqueraded query. */
FG_INLINE enum verdict handle_unicast(struct __sk_buff *skb, const struct fg_plan *plan,
				      struct packet *pkt, bool has_match)
{
	if (pkt->protocol == IPPROTO_ICMP)
		return redirect_ingress(skb, pkt);
	/*
	 * mDNS from a tunnel peer looks just like a reply. It is relayed to the group, where the
	 * client that asked receives it too.
	 */
	if (has_match && pkt->hdr.dest_port == bpf_htons(FG_MDNS_PORT))
		return PASS;

	const int answered = pkt->iface_flags & FG_IFACE_SHARES ? answered_port(skb, pkt) : 0;

	if (!answered)
		return return_reply(skb, plan, pkt);
	if (pkt->more_datagrams && segment(skb, pkt, share_match(pkt, answered)))
		return SEGMENTED;
	if (!decide_sharing(skb, plan, pkt, answered))
		account(skb, pkt, FG_NO_RULE_ID, FG_NO_RULE, 0);
	return DROP;
}

/* Takes what the other rules have decided, or PASS if none matches. */
FG_INLINE enum verdict handle_shared(struct __sk_buff *skb, const struct fg_plan *plan,
				     struct packet *pkt, bool has_match, enum verdict verdict)
{
	if (!decide_sharing(skb, plan, pkt, discovery_port(pkt)) && !has_match)
		account(skb, pkt, FG_NO_RULE_ID, FG_NO_RULE, 0);
	/* If no socket wants a peer's unicast, the stack would answer with an error. */
	if (pkt->dest_kind == FG_DEST_OWN && (pkt->iface_flags & FG_IFACE_PEERS) &&
	    !socket_wants_reply(skb, pkt))
		return DROP;
	return verdict;
}

/* Whether a rule, or a question that awaits answers, could want a stray once its port is known. */
FG_INLINE bool wants_stray(const struct fg_plan *plan, const struct packet *pkt, int dest_class,
			   bool has_match)
{
	const bool shares = pkt->iface_flags & FG_IFACE_SHARES;

	if (has_match)
		return port_matters(pkt);
	if (pkt->dest_kind == FG_DEST_OWN)
		return dest_class || shares || plan->settings.masquerade;
	return dest_class || (shares && (fg_is_discovery_group(&pkt->hdr.dest, FG_MDNS_PORT) ||
					 fg_is_discovery_group(&pkt->hdr.dest, FG_SSDP_PORT)));
}

FG_INLINE enum verdict handle_arriving(struct __sk_buff *skb, struct packet *pkt)
{
	const struct fg_plan *plan = plan_of(pkt->bank);

	if (!plan || !packet_begin(skb, plan, pkt))
		return PASS;
	if (pkt->eth.type == bpf_htons(ETH_P_ARP))
		return arp_ingress(skb, pkt);

	const int dest_class = parse_and_classify(skb, plan, pkt);

	if (pkt->iface_flags & FG_IFACE_MESH)
		hear_neighbour(plan, pkt);
	if ((may_be_igmp(pkt) && hear_igmp(skb, pkt)) || dest_class == UNKNOWN_DEST)
		return PASS;
	if (looks_like_probe(skb, pkt) && hear_probe(skb, plan, pkt))
		return DROP;
	count_datagrams(skb, pkt);

	const bool has_match = (may_hairpin(plan, pkt) && find_hairpin_match(plan, pkt)) ||
			       (dest_class && find_match(plan, pkt, dest_class));

	if (may_have_strays(pkt))
		release_strays(skb, pkt);
	if (is_stray(pkt) && wants_stray(plan, pkt, dest_class, has_match)) {
		if (hold_stray(skb, pkt)) {
			/* Another CPU may have had the first fragment meanwhile. */
			follow_fragment(pkt);
			if (!is_stray(pkt))
				release_strays(skb, pkt);
			return count_and_pass(skb, pkt, FG_NO_RULE_ID, FG_HELD);
		}
		if (!has_match)
			return count_and_pass(skb, pkt, FG_NO_RULE_ID, FG_STRAY_FRAGMENT);
	}

	enum verdict verdict =
		pkt->dest_kind == FG_DEST_OWN ? handle_unicast(skb, plan, pkt, has_match) : PASS;

	if (verdict != PASS)
		return verdict;

	if (!has_match && dest_class && is_worth_overhearing(plan, pkt))
		overhear(skb, plan, pkt);
	if (!has_match && dest_class && (pkt->iface_flags & (FG_IFACE_QUERIED | FG_IFACE_JOINS)) &&
	    pkt->dest_kind == FG_DEST_GROUP && !(pkt->flags & IS_MALFORMED))
		note_stream(plan, pkt, FG_NO_RULE);

	const struct fg_match *match = has_match ? &pkt->match : share_match_of(pkt);

	if (!match)
		return dest_class ? pass_unmatched(skb, pkt) : PASS;
	if (pkt->more_datagrams && segment(skb, pkt, match))
		return SEGMENTED;
	if (has_match)
		verdict = decide(skb, plan, pkt);
	return share_match_of(pkt) ? handle_shared(skb, plan, pkt, has_match, verdict) : verdict;
}

SEC("tc")
int fg_ingress(struct __sk_buff *skb)
{
	if (skb->ifindex == FG_LOOPBACK_IFINDEX)
		return route_or_return(skb);

	const enum revival stray = take_stray_mark(skb);
	const __u32 mark = take_container_mark(skb);

	if (stray == STRAY_LOST)
		return TC_ACT_SHOT;
	if (mark == MARK_FOR_CONTAINERS)
		return keep_from_router(skb);
	if (sets_marks && !is_in_vlan(skb))
		mark_unicast(skb);

	/* The kernel loops back what the router sends to its own sockets; that has not arrived. */
	struct packet *pkt = skb->pkt_type == PACKET_LOOPBACK ? NULL : packet_for(skb, FG_HOOK_TC);

	if (!pkt)
		return mark || stray ? TC_ACT_SHOT : TC_ACT_UNSPEC;
	pkt->flags = mark ? FROM_CONTAINER : 0;

	const enum verdict verdict = handle_arriving(skb, pkt);
	const bool uppers_want_it =
		(pkt->iface_flags & FG_IFACE_HAS_UPPERS) && !(pkt->flags & FOR_OUR_MAC);

	guard_release(FG_HOOK_TC);
	if (verdict == HAIRPIN)
		return (int)bpf_redirect(skb->ifindex, 0);
	if (verdict == SENT)
		return TC_ACT_REDIRECT;
	/* A container's own frame has gone wherever it would without us, and so has a stray. */
	if (mark || (stray && verdict != DELIVERED))
		return TC_ACT_SHOT;
	if (verdict == DROP && uppers_want_it)
		return keep_from_router(skb);
	return verdict == PASS || verdict == DELIVERED ? pass_verdict() : TC_ACT_SHOT;
}

FG_INLINE enum verdict handle_leaving(struct __sk_buff *skb, struct packet *pkt)
{
	const struct fg_plan *plan = plan_of(pkt->bank);

	if (!plan || !packet_begin(skb, plan, pkt))
		return PASS;
	if (pkt->eth.type == bpf_htons(ETH_P_ARP))
		return has_routers_mac(plan, pkt, &pkt->eth.source) ? arp_egress(skb, pkt) : PASS;
	/* No other rule takes those up, and containers get them as they do the copies that tc
	 * makes. */
	if (is_daemons_copy(skb, plan)) {
		if (pkt->iface_flags & FG_IFACE_HAS_CONTAINERS)
			clone_to_ingress(skb, pkt->ifindex, MARK_FOR_CONTAINERS);
		return PASS;
	}

	const int dest_class = parse_and_classify(skb, plan, pkt);

	if (may_be_igmp(pkt)) {
		hear_leaving_igmp(skb, plan, pkt);
		return PASS;
	}
	if (dest_class != UNKNOWN_DEST && (pkt->iface_flags & FG_IFACE_HAS_CONTAINERS) &&
	    hear_container(skb, plan, pkt))
		return PASS;
	if (dest_class <= 0 || pkt->dest_kind == FG_DEST_OWN ||
	    (looks_like_probe(skb, pkt) && hear_probe(skb, plan, pkt)))
		return PASS;
	if (!find_match(plan, pkt, dest_class)) {
		if (is_worth_overhearing(plan, pkt))
			overhear(skb, plan, pkt);
		return PASS;
	}
	count_datagrams(skb, pkt);
	return originate(skb, plan, pkt);
}

/* A redirect to ifindex 0 frees the packet. TC_ACT_SHOT would report a loss to the sender. */
FG_INLINE int consume_verdict(void)
{
	return (int)bpf_redirect(0, 0);
}

SEC("tc")
int fg_egress(struct __sk_buff *skb)
{
	struct unfinished *copy = unfinished_copy(skb);

	if (copy)
		return finish_clone(skb, copy) == SENT ? TC_ACT_REDIRECT : consume_verdict();
	/* A packet with an ingress was forwarded, unless it is a segment back from loopback. */
	if (skb->ingress_ifindex > FG_LOOPBACK_IFINDEX || skb->ifindex == FG_LOOPBACK_IFINDEX)
		return TC_ACT_UNSPEC;

	struct packet *pkt = packet_for(skb, FG_HOOK_EGRESS);

	if (!pkt)
		return TC_ACT_UNSPEC;

	const enum verdict verdict = handle_leaving(skb, pkt);

	guard_release(FG_HOOK_EGRESS);
	return verdict == DROP ? consume_verdict() : pass_verdict();
}
