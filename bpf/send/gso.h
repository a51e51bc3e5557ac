/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Has the kernel split a GSO packet into its datagrams.
 *
 * A GSO packet holds many datagrams. It comes from a sender on a veth, a tap or the router itself,
 * or was merged for a socket with UDP_GRO. Each datagram needs its own decision, and no BPF helper
 * segments. But the loopback device has no offloads for VLANs, so the kernel segments a tagged
 * packet that is sent there. Our program on that device removes the tag, and returns each segment
 * to the hook that the packet came from.
 *
 * A packet that rx-gro-list has merged must never get that tag. Its datagrams may have no room for
 * one, and then the kernel panics. A program cannot tell such a list, so an arriving packet first
 * goes through untagged, under an Ethernet type that nothing else takes. The loader has turned
 * tx-gso-list off there, so a list is split, and what comes back whole is none.
 */
#pragma once

#include <linux/pkt_cls.h>

#include "send/marks.h"
#include "send/rewrite.h"
#include "steps/account.h"
#include "steps/classify.h"

/* The loopback device cannot have VLAN devices, so any id would do. */
#define SEGMENT_VLAN 922
#define SEGMENT_TYPE ETH_P_802_EX1
#define NOT_A_LIST 0x922f10d5
#define STILL_MERGED 0x922f10d6
/* Segments wait in the CPU's backlog, which holds 1000 packets and drops silently when full. */
#define MAX_SEGMENTS_IN_FLIGHT 64

/* The words of skb->cb before CB_MARK. Segments inherit them all. */
enum {
	CB_IFINDEX,
	CB_CHECK, /* the complement of CB_IFINDEX, since a qdisc may overwrite skb->cb */
	CB_REDIRECT_FLAGS,
	CB_STATE, /* one of those two on the way back; on the way out, the datagrams */
};

FG_INLINE void count_datagrams(const struct __sk_buff *skb, struct packet *pkt)
{
	const __u32 size = skb->gso_size;
	const __u32 payload = pkt->l3 + pkt->length - pkt->l4 - sizeof(struct udphdr);

	if (size && payload && (pkt->flags & (HAS_UDP_HEADER | IS_MALFORMED)) == HAS_UDP_HEADER)
		pkt->more_datagrams = (payload - 1) / size;
}

FG_INLINE long set_type(struct __sk_buff *skb, __be16 type)
{
	return ctx_store(skb, offsetof(struct ethernet, type), &type, sizeof(type));
}

FG_INLINE long clone_to_loopback(struct __sk_buff *skb, struct packet *pkt)
{
	/* A tunnel's datagrams have room where the outer headers were. */
	const bool may_lack_room = pkt->hook != FG_HOOK_EGRESS && skb->cb[CB_STATE] != NOT_A_LIST &&
				   !(pkt->iface_flags & FG_IFACE_NO_ETHERNET);

	if (skb->vlan_present)
		bpf_skb_vlan_pop(skb);
	if ((!pkt->l3 && set_eth_header(skb, pkt, (struct fg_mac){}, (struct fg_mac){})) ||
	    (may_lack_room ? set_type(skb, bpf_htons(SEGMENT_TYPE))
			   : bpf_skb_vlan_push(skb, bpf_htons(ETH_P_8021Q), SEGMENT_VLAN)))
		return -1;
	skb->cb[CB_IFINDEX] = pkt->ifindex;
	skb->cb[CB_CHECK] = ~pkt->ifindex;
	skb->cb[CB_REDIRECT_FLAGS] = pkt->hook == FG_HOOK_EGRESS ? 0 : BPF_F_INGRESS;
	skb->cb[CB_STATE] = datagrams(pkt);
	skb->cb[CB_MARK] = pkt->flags & FROM_CONTAINER ? MARK_FROM_CONTAINER : 0;

	const long err = bpf_clone_redirect(skb, FG_LOOPBACK_IFINDEX, 0);

	skb->cb[CB_MARK] = 0;
	if (may_lack_room)
		set_type(skb, pkt->eth.type);
	else
		bpf_skb_vlan_pop(skb);
	return err;
}

FG_INLINE void knob_add(enum fg_knob which, __s64 change)
{
	__u64 *value = knob(which);

	if (value)
		__sync_fetch_and_add(value, change);
}

/* Counts the segments as in flight, if there is room. One packet always fits, however large. */
FG_INLINE bool reserve_room(__u32 segments)
{
	__u64 *sent_at = knob(FG_KNOB_SEGMENTS_SENT_AT);
	__u64 *lost_at = knob(FG_KNOB_SEGMENTS_LOST_AT);
	const __u64 now = coarse_clock_ns();
	const __s64 in_flight = (__s64)knob_value(FG_KNOB_SEGMENTS_IN_FLIGHT);

	if (!sent_at || !lost_at)
		return false;
	if (in_flight > 0 && now > *sent_at + FG_SEGMENT_TIMEOUT_NS) {
		*lost_at = *sent_at;
		knob_add(FG_KNOB_SEGMENTS_LOST, in_flight);
		knob_add(FG_KNOB_SEGMENTS_IN_FLIGHT, -in_flight);
	} else if (in_flight > 0 && in_flight + segments > MAX_SEGMENTS_IN_FLIGHT) {
		return false;
	}
	*sent_at = now;
	knob_add(FG_KNOB_SEGMENTS_IN_FLIGHT, segments);
	return true;
}

/*
 * Returns true if the packet's segments will come back, and the caller then drops it. Otherwise it
 * has to be handled whole, which is counted under the match.
 */
GLOBAL_FN int segment(struct __sk_buff *skb, struct packet *pkt, const struct fg_match *match)
{
	const struct fg_plan *plan = pkt ? plan_of(pkt->bank) : NULL;

	if (!plan || !match)
		return false;
	if (skb->cb[CB_STATE] != STILL_MERGED && plan->settings.splits_on_loopback &&
	    reserve_room(datagrams(pkt))) {
		if (!clone_to_loopback(skb, pkt))
			return true;
		knob_add(FG_KNOB_SEGMENTS_IN_FLIGHT, -(__s64)datagrams(pkt));
	}
	account(skb, pkt, rule_id_of(match, pkt->bank), FG_NOT_SEGMENTED, 0);
	return false;
}

/*
 * Runs at the ingress of the loopback device. A packet that the kernel did not split is marked, so
 * that it is not sent here in the same way again.
 */
FG_INLINE int return_segment(struct __sk_buff *skb)
{
	const bool tagged = skb->vlan_present && skb->vlan_tci == SEGMENT_VLAN;
	__u8 version = 0;

	if (!tagged && skb->protocol != bpf_htons(SEGMENT_TYPE))
		return TC_ACT_UNSPEC;
	if (skb->cb[CB_CHECK] != ~skb->cb[CB_IFINDEX])
		return tagged ? TC_ACT_SHOT : TC_ACT_UNSPEC;
	knob_add(FG_KNOB_SEGMENTS_IN_FLIGHT, skb->gso_size ? -(__s64)skb->cb[CB_STATE] : -1);
	skb->cb[CB_STATE] = !skb->gso_size ? 0 : tagged ? STILL_MERGED : NOT_A_LIST;
	if (tagged) {
		bpf_skb_vlan_pop(skb);
	} else {
		ctx_load(skb, ETH_HLEN, &version, sizeof(version));
		set_type(skb, version >> 4 == 4 ? bpf_htons(ETH_P_IP) : bpf_htons(ETH_P_IPV6));
	}
	return (int)bpf_redirect(skb->cb[CB_IFINDEX], skb->cb[CB_REDIRECT_FLAGS]);
}
