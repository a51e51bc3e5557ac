/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The whole decision on one packet: by the kernel's routes, the daemon's openings, and contacts. */
#pragma once

#include "firewall/contacts.h"
#include "firewall/verdicts.h"
#include "share/daemon.h"

MAP(fg_openings, HASH, struct fg_opening_key, struct fg_opening, BPF_F_NO_PREALLOC);

struct next_hop {
	struct fg_addr addr;
	__u32 ifindex;
	__u32 link; /* the parent, if that is a macvlan with a gateway address */
	struct fg_mac mac;
	bool is_resolved;
};

/* Returns false unless the router would forward a packet with these ends that came by `ifindex`. */
GLOBAL_FN int find_next_hop(struct __sk_buff *skb, const struct fg_addr *source,
			    const struct fg_addr *dest, __u32 ifindex, struct next_hop *hop)
{
	/* A length of 0 would have tc measure this packet against the MTU. */
	struct bpf_fib_lookup fib = { .family = AF_INET6, .ifindex = ifindex, .tot_len = 1 };

	if (!source || !dest || !hop)
		return false;
	if (fg_addr_is_v4(dest)) {
		fib.family = AF_INET;
		fib.ipv4_src = source->word[3];
		fib.ipv4_dst = dest->word[3];
	} else {
		*(struct fg_addr *)fib.ipv6_src = *source;
		*(struct fg_addr *)fib.ipv6_dst = *dest;
	}

	const long result = bpf_fib_lookup(skb, &fib, sizeof(fib), 0);

	if (result != BPF_FIB_LKUP_RET_SUCCESS && result != BPF_FIB_LKUP_RET_NO_NEIGH)
		return false;

	const struct fg_macvlan_key key = { .bank = knob_value(FG_KNOB_BANK),
					    .ifindex = fib.ifindex };
	const __u32 *parent = bpf_map_lookup_elem(&fg_macvlans, &key);

	hop->addr = fib.family == AF_INET ? fg_addr_v4(fib.ipv4_dst)
					  : *(const struct fg_addr *)fib.ipv6_dst;
	hop->ifindex = fib.ifindex;
	hop->link = parent ? *parent : fib.ifindex;
	hop->mac = *(const struct fg_mac *)fib.dmac;
	hop->is_resolved = result == BPF_FIB_LKUP_RET_SUCCESS;
	return true;
}

FG_INLINE __u32 link_flags(const struct fg_plan *plan, __u32 bank, __u32 ifindex)
{
	const __u32 slot = slot_of(plan, bank, ifindex);

	return slot == FG_NO_SLOT ? 0 : AT(plan->ifaces, slot)->flags;
}

GLOBAL_FN int opening_has(const struct fg_opening *opening, __u32 port, __u32 flags)
{
	for (__u32 i = 0; opening && i < FG_MAX_OPEN_RANGES && opening->ports[i].flags; i++)
		if (opening->ports[i].flags == flags && port >= opening->ports[i].first &&
		    port <= opening->ports[i].last)
			return true;
	return false;
}

/*
 * The firewall drops the packet before the kernel would look for its neighbour, or doubt a stale
 * one. So the daemon is told, about once a second for each address.
 */
GLOBAL_FN int call_for_neighbour(const struct unicast *unicast, const struct next_hop *hop)
{
	void *ring = bpf_map_lookup_elem(&fg_rings, &(__u32){ FG_RING_SHARE });
	const struct fg_secret *key = secret();

	if (!unicast || !hop || !ring || !key || dry_run)
		return 0;

	const __u64 ends = hash_ends(key, &hop->addr, &unicast->dest, 0, 0);
	const __u64 tag = 2 * (ends + this_second());
	__u64 *place = verdict_place(ends);

	if (!place || *place == tag)
		return 0;
	*place = tag;

	struct fg_arrival *call = bpf_ringbuf_reserve(ring, sizeof(*call), 0);

	if (!call)
		return 0;
	__builtin_memset(call, 0, sizeof(*call));
	call->source = hop->addr;
	call->dest = unicast->dest;
	call->ifindex = hop->ifindex;
	call->is_call = true;
	bpf_ringbuf_submit(call, 0);
	return 0;
}

/* Returns an enum fg_marking, as do the next two. It uses `hop` up. */
GLOBAL_FN int judge_by_opening(struct __sk_buff *skb, const struct unicast *unicast,
			       struct next_hop *hop, const struct fg_opening *opening)
{
	if (!unicast || !hop)
		return FG_NO_OPENING;

	const struct fg_contact_key key = { unicast->dest, unicast->source, hop->mac, 0 };
	const __u32 back = unicast->protocol | FG_PORT_OF_ASKER;

	if (!unicast->opens && opening_has(opening, bpf_ntohs(unicast->source_port), back)) {
		struct fg_contact *contact = contact_find(&key);

		if (contact && contact->asker_link == unicast->ifindex &&
		    flow_renew(contact, flow_of(unicast, true, back)))
			return FG_REPLY;
	}
	if (!opening_has(opening, bpf_ntohs(unicast->dest_port), unicast->protocol))
		return FG_CLOSED_PORT;
	/* A forged source would let the device send to a host that has never connected to it. */
	if (!find_next_hop(skb, &unicast->dest, &unicast->source, hop->ifindex, hop) ||
	    hop->link != unicast->ifindex)
		return FG_NO_WAY_BACK;
	flow_add(contact_make(&key, unicast->ifindex), flow_of(unicast, true, unicast->protocol));
	return FG_TO_DEVICE;
}

GLOBAL_FN int judge_to_device(struct __sk_buff *skb, const struct unicast *unicast)
{
	const __u32 bank = knob_value(FG_KNOB_BANK);
	const struct fg_plan *plan = plan_of(bank);
	struct next_hop hop = {};

	if (!plan || !unicast ||
	    !find_next_hop(skb, &unicast->source, &unicast->dest, unicast->ifindex, &hop))
		return FG_NO_WAY_THERE;
	if (link_flags(plan, bank, hop.link) & FG_IFACE_NO_ETHERNET) {
		hop.mac = (struct fg_mac){};
		hop.is_resolved = true;
	}

	const struct fg_opening_key key = { unicast->dest, hop.link, unicast->ifindex, hop.mac, 0 };
	const struct fg_opening *opening =
		hop.is_resolved ? bpf_map_lookup_elem(&fg_openings, &key) : NULL;

	if (opening)
		return judge_by_opening(skb, unicast, &hop, opening);
	call_for_neighbour(unicast, &hop);
	return hop.is_resolved ? FG_NO_OPENING : FG_NO_NEIGHBOUR;
}

GLOBAL_FN int judge_from_device(const struct unicast *unicast)
{
	if (!unicast)
		return FG_NO_OPENING;

	struct fg_contact *contact = contact_find(
		&(struct fg_contact_key){ unicast->source, unicast->dest, unicast->mac, 0 });

	if (!contact)
		return FG_NO_CONTACT;

	const struct fg_opening_key key = { unicast->source, unicast->ifindex, contact->asker_link,
					    unicast->mac, 0 };
	const struct fg_opening *opening = bpf_map_lookup_elem(&fg_openings, &key);
	const __u32 back = unicast->protocol | FG_PORT_OF_ASKER;

	if (!opening)
		return FG_NO_OPENING;
	if (!unicast->opens &&
	    opening_has(opening, bpf_ntohs(unicast->source_port), unicast->protocol) &&
	    flow_renew(contact, flow_of(unicast, false, unicast->protocol)))
		return FG_REPLY;
	if (!opening_has(opening, bpf_ntohs(unicast->dest_port), back))
		return FG_CLOSED_CALLBACK;
	flow_add(contact, flow_of(unicast, false, back));
	return FG_CALLBACK;
}
