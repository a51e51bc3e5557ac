/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * What is known about the packet in hand.
 *
 * The larger steps are global functions (GLOBAL_FN), which the verifier checks once each instead of
 * once for every path that reaches them. Such a function must test its pointer arguments, and
 * cannot follow a pointer that it finds behind one. So struct packet holds scalars only, and a
 * step that needs the plan looks it up again by bank.
 */
#pragma once

#include <linux/if_ether.h>
#include <linux/in.h>
#include <linux/in6.h>

#include "lib/maps.h"

#define GLOBAL_FN __attribute__((noinline))

#define AF_INET 2
#define AF_INET6 10

enum verdict {
	PASS, /* up the stack; from XDP that means on to tc */
	DROP,
	SENT,	   /* the frame itself is on its way out */
	HAIRPIN,   /* back out of the ingress */
	SEGMENTED, /* its datagrams will come one by one */
};

enum packet_flag {
	IS_IPV6 = 1 << 0,
	IS_MALFORMED = 1 << 1,
	IS_FRAGMENT = 1 << 2,
	HAS_UDP_HEADER = 1 << 3,
	HAS_PORTS = 1 << 4,	  /* its own, or those of its first fragment */
	IS_LINK_CONTROL = 1 << 5, /* IGMP, MLD, neighbour discovery */
	IS_UNROUTABLE = 1 << 6,	  /* the source is unspecified or link-local */
	IS_OWN = 1 << 7,	  /* the source is one of this node's addresses */
	FOR_OUR_MAC = 1 << 8,
	WAS_FORWARDED = 1 << 9,
	SKIP_LOCAL = 1 << 10,
	IS_ECHO = 1 << 11, /* to a relay; a flood goes by the identifier alone */
};

/* What the duplicate table knows of a packet. */
enum dup_state {
	NEW,
	DUP_SAME_PATH,	/* seen before, and it came the same way */
	DUP_OF_EXPIRED, /* seen before, but with its TTL spent */
	DUP_OTHER_PATH,
	BUCKET_FULL,
};

struct ethernet {
	struct fg_mac dest;
	struct fg_mac source;
	__be16 type;
};

/* The header fields that a copy may have changed. */
struct headers {
	struct fg_addr source;
	struct fg_addr dest;
	__be16 source_port;
	__be16 dest_port;
	__u8 ttl;
};

struct packet {
	struct fg_match match;
	__u64 content_hash; /* the hash of the payload */
	struct headers hdr;
	__u32 md5[4];
	__u32 ifindex;
	__u32 route_ifindex; /* where the route to the source leaves */
	__u32 length;	     /* from the IP header on */
	__be32 id;
	struct ethernet eth;
	__u16 flags;
	__u16 l3;
	__u16 l4;
	__u16 fragment_offset;
	__sum16 udp_check;
	__u16 iface_flags;
	__u16 directed_slot;
	__u16 counted; /* a bit for each outcome */
	__u8 slot;
	__u8 bank;
	__u8 hook;
	__u8 protocol;
	__u8 dest_kind;
	__u8 rpf; /* the strongest check that it passes */
	__u8 dup_state;
	bool in_use;
	__u16 more_datagrams;	  /* than one, in a GSO packet */
	struct fg_iface_set sent; /* by the leg in hand; hook_send() sets it */
};

/* During an upgrade both releases go by this flag, or each would flood the other's copies again. */
_Static_assert(__builtin_offsetof(struct packet, in_use) == 165 && sizeof(struct packet) == 200,
	       "fg_packets outlives layouts");

/* Too large for the stack, which all the steps share. */
MAP(fg_packets, PERCPU_ARRAY, __u32, struct packet, FG_HOOK_EGRESS + 1, 0);

/* Returns NULL if the hook was entered from within itself, as by a copy of an own flood. */
FG_INLINE struct packet *packet_acquire(enum fg_hook hook, __u32 bank, __u32 ifindex)
{
	const __u32 key = hook;
	struct packet *pkt = bpf_map_lookup_elem(&fg_packets, &key);

	if (!pkt || pkt->in_use)
		return NULL;
	__builtin_memset(pkt, 0, offsetof(struct packet, sent));
	pkt->in_use = true;
	pkt->hook = hook;
	pkt->bank = bank;
	pkt->ifindex = ifindex;
	return pkt;
}

FG_INLINE void packet_release(struct packet *pkt)
{
	pkt->in_use = false;
}

GLOBAL_FN int is_for_macvlan(const struct packet *pkt)
{
	if (!pkt)
		return false;

	const struct fg_mac_key key = { pkt->bank, pkt->ifindex, pkt->eth.dest, 0 };

	return bpf_map_lookup_elem(&fg_macvlan_macs, &key) != NULL;
}

/* Starts a packet on its port. Returns false if the frame is none of our business. */
FG_INLINE bool packet_begin(struct fg_ctx *ctx, struct packet *pkt)
{
	const struct fg_plan *plan = plan_of(pkt->bank);

	if (!plan)
		return false;

	const __u32 slot = slot_of(plan, pkt->bank, pkt->ifindex);
	const struct fg_iface *iface = AT(plan->ifaces, slot);

	if (slot == FG_NO_SLOT)
		return false;
	pkt->slot = slot;
	pkt->iface_flags = iface->flags;
	if (iface->flags & FG_IFACE_NO_ETHERNET) {
		pkt->flags = FOR_OUR_MAC;
		return true;
	}

	pkt->l3 = ETH_HLEN;
	if (ctx_header(ctx, 0, &pkt->eth, ETH_HLEN))
		return false;
	if (pkt->hook == FG_HOOK_EGRESS)
		return fg_mac_equal(&pkt->eth.source, &iface->mac);
	if (fg_mac_is_group(&pkt->eth.dest))
		return true;
	pkt->flags = FOR_OUR_MAC;
	return fg_mac_equal(&pkt->eth.dest, &iface->mac) ||
	       (!IN_XDP && (iface->flags & FG_IFACE_HAS_UPPERS) && is_for_macvlan(pkt));
}

FG_INLINE __u32 datagrams(const struct packet *pkt)
{
	return IN_XDP ? 1 : 1 + pkt->more_datagrams;
}

FG_INLINE bool is_limited_broadcast(const struct packet *pkt)
{
	return pkt->dest_kind == FG_DEST_ALL_ONES;
}

/* Whether an egress gets a copy from this leg. */
FG_INLINE bool action_sends_to(const struct fg_action *action, const struct packet *pkt, __u32 slot)
{
	if (pkt->dest_kind == FG_DEST_DIRECTED)
		return slot == pkt->directed_slot;
	return slot != pkt->slot && fg_iface_set_has(&action->egress, slot);
}
