/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * A container or virtual machine on a macvlan or ipvlan is a host of its parent's link. But to the
 * parent, what it sends is leaving, and it hears only what arrives. So its packets are cloned to
 * the parent's ingress, and so is each copy that we send there.
 */
#pragma once

#include "send/marks.h"
#include "steps/rpf.h"

FG_INLINE void clone_to_ingress(struct __sk_buff *skb, __u32 ifindex, __u32 mark)
{
	skb->cb[CB_MARK] = mark;
	if (!dry_run)
		bpf_clone_redirect(skb, ifindex, BPF_F_INGRESS);
	skb->cb[CB_MARK] = 0;
}

/* A driver may have left anything in skb->cb, so the mark alone is not believed. */
GLOBAL_FN int has_containers(__u32 ifindex)
{
	const __u32 bank = knob_value(FG_KNOB_BANK);
	const struct fg_plan *plan = plan_of(bank);
	const __u32 slot = plan ? slot_of(plan, bank, ifindex) : FG_NO_SLOT;

	return slot != FG_NO_SLOT && (AT(plan->ifaces, slot)->flags & FG_IFACE_HAS_CONTAINERS);
}

/* Returns the mark of an arriving packet, and takes it off; or 0. */
FG_INLINE __u32 take_container_mark(struct __sk_buff *skb)
{
	const __u32 mark = skb->cb[CB_MARK];

	if ((mark | 1) != MARK_FOR_CONTAINERS || !has_containers(skb->ifindex))
		return 0;
	skb->cb[CB_MARK] = 0;
	return mark;
}

FG_INLINE bool has_routers_mac(const struct fg_plan *plan, const struct packet *pkt,
			       const struct fg_mac *mac)
{
	return !pkt->l3 || fg_mac_equal(mac, &AT(plan->ifaces, pkt->slot)->mac);
}

/* Takes a packet that leaves by a parent. Returns false if the router sent it on that interface. */
GLOBAL_FN int hear_container(struct __sk_buff *skb, const struct fg_plan *plan,
			     const struct packet *pkt)
{
	if (!plan || !pkt)
		return false;

	const bool same_mac = has_routers_mac(plan, pkt, &pkt->eth.source);

	if (same_mac &&
	    (!(pkt->iface_flags & FG_IFACE_SHARES_MAC) || fg_addr_is_unspecified(&pkt->hdr.source)))
		return false;
	if (kind_of_source(pkt) == OUR_ADDRESS)
		return !same_mac && !is_macvlans_frame(pkt);
	if (fg_mac_is_group(&pkt->eth.dest) || has_routers_mac(plan, pkt, &pkt->eth.dest))
		clone_to_ingress(skb, pkt->ifindex, MARK_FROM_CONTAINER);
	return true;
}
