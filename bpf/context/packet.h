/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * struct packet: what the steps have found out about the packet that is being handled.
 *
 * Most steps are global functions (GLOBAL_FN). The verifier checks each of those once, instead of
 * once for every path that reaches it, and only the steps of one call chain share the stack. That
 * has a price, beyond the call:
 *
 *  - The verifier takes a pointer argument to be possibly NULL, so the function has to test it.
 *  - It cannot follow a pointer stored behind an argument. So struct packet holds no pointers,
 *    and a global function that needs the plan looks it up again.
 *  - The function has to return an integer, even if it has no result.
 *  - If it takes the context, that has to come first, for loader/datapath/context.c.
 */
#pragma once

#include <linux/if_ether.h>
#include <linux/in.h>
#include <linux/in6.h>

#include "context/query.h"
#include "lib/maps.h"

#define GLOBAL_FN __attribute__((noinline))
#define UNUSED __attribute__((unused))

#define AF_INET 2
#define AF_INET6 10
#define AF_PACKET 17

enum verdict {
	PASS, /* up the stack; from XDP that means on to tc */
	DROP,
	SENT,	   /* the frame itself is on its way out */
	HAIRPIN,   /* send the frame back out of its ingress */
	DELIVERED, /* up the stack, as a reply for a socket, and past all rules */
	SEGMENTED, /* it was GSO, and its datagrams will come back one by one */
};

/* What a packet is, whichever rules look at it. */
enum packet_flag {
	IS_IPV6 = 1 << 0,
	IS_MALFORMED = 1 << 1,
	IS_FRAGMENT = 1 << 2,
	HAS_UDP_HEADER = 1 << 3,
	HAS_PORTS = 1 << 4,	  /* its own, or those of its first fragment */
	IS_LINK_CONTROL = 1 << 5, /* IGMP, MLD, neighbour discovery */
	FOR_OUR_MAC = 1 << 6,	  /* it came in a unicast frame, or from a tunnel */
	FROM_CONTAINER = 1 << 7,
};

/* What one decision has found. */
enum decision_flag {
	IS_UNROUTABLE = 1 << 0,	   /* the source is unspecified or link-local */
	FROM_OUR_ADDRESS = 1 << 1, /* it has arrived, and the source is one of our addresses */
	WAS_FORWARDED = 1 << 2,
	SKIP_LOCAL = 1 << 3, /* the router's own stack is not to get it */
	IS_ECHO = 1 << 4,    /* an echo that a flood rule may still forward; see dedup_finish() */
	MATCHED_BY_SOURCE = 1 << 5, /* another source might have another match */
	IS_EXCESS = 1 << 6,	    /* recorded only in spare room; see dedup/room.h */
	IS_SUSPECT = 1 << 7,	    /* held back, as it may be an echo; see dedup/echoes.h */
	BY_SUBNETS_ALONE = 1 << 8,  /* its ingress does not forward, so no route counts for RPF */
	WAS_OVERTAKEN = 1 << 9, /* by a copy on the wrong link, so it is new only to `rpf strict` */
	IS_CONTESTED = 1 << 10, /* it has members, who may get it in another way */
	FROM_OTHER_SUBNET = 1 << 11, /* its source is on a subnet of another link */
};

/* What the duplicate table knows of a packet. */
enum dup_state {
	NEW,
	DUP_SAME_PATH,	/* seen before, from the same interface and MAC, with the same TTL */
	DUP_OF_EXPIRED, /* seen before, but that copy's TTL had run out */
	DUP_OTHER_PATH,
	BUCKET_FULL, /* new, but it could not be recorded */
};

struct ethernet {
	struct fg_mac dest;
	struct fg_mac source;
	__be16 type;
};

/* The header fields in which a copy may differ from the original. */
struct headers {
	struct fg_addr source;
	struct fg_addr dest;
	__be16 source_port;
	__be16 dest_port;
	__u8 ttl;
};

struct packet {
	/* What the packet is, and where. */
	struct headers hdr;
	__u32 flags; /* enum packet_flag */
	__u32 ifindex;
	__u32 iface_flags;
	__u32 length; /* from the IP header on */
	__be32 id;
	struct ethernet eth;
	__u16 l3; /* offsets in the frame; l3 is 0 if it has no Ethernet header */
	__u16 l4;
	__u16 fragment_offset;
	__sum16 udp_check;
	__u16 more_datagrams; /* in a GSO packet, beyond the first */
	__u16 directed_slot;
	__u8 slot; /* of `ifindex`, the interface whose hook this is */
	__u8 bank;
	__u8 hook;
	__u8 protocol;
	__u8 dest_kind;

	/* One decision about it. `share` makes a second, and so starts these afresh. */
	__u64 content_hash; /* see dedup/content_hash.h */
	__u32 md5[4];
	__u32 found;	     /* enum decision_flag */
	__u32 route_ifindex; /* where the route to the source leaves */
	__u16 counted;	     /* a bit for each outcome that should_count() has let through */
	__u8 rpf;	     /* enum fg_rpf: the strictest check that the source passes */
	__u8 dup_state;
	__be16 query_id; /* of an mDNS resolver; the content hash leaves it out */

	/* These are not cleared. Each is written before it is read. */
	struct fg_match match;
	struct record_query record_query;
	struct echo_query echo_query;
	struct fg_iface_set sent; /* where the current action's copies went */
	/* The rest is for FG_MATCH_BY_MEMBERS, as in struct fg_stream. */
	struct fg_iface_set joined, contested, served;
	__u64 route_until;
};

/* One for each hook and CPU, because struct packet is too large for the shared 512-byte stack. */
MAP(fg_in_hand, PERCPU_ARRAY, __u32, struct packet, 0);

FG_INLINE struct packet *packet_at(enum fg_hook hook)
{
	const __u32 key = hook;

	return bpf_map_lookup_elem(&fg_in_hand, &key);
}

FG_INLINE void packet_init(struct packet *pkt, enum fg_hook hook, __u32 bank, __u32 ifindex)
{
	__builtin_memset(pkt, 0, offsetof(struct packet, match));
	pkt->hook = hook;
	pkt->bank = bank;
	pkt->ifindex = ifindex;
}

FG_INLINE void begin_decision(struct packet *pkt, const struct fg_match *match)
{
	__builtin_memset(&pkt->content_hash, 0,
			 offsetof(struct packet, match) - offsetof(struct packet, content_hash));
	pkt->match = *match;
}

/* Reads a header of constant size, without a helper call if it is in the linear part. */
FG_INLINE long ctx_header(struct fg_ctx *ctx, __u32 offset, void *to, const __u32 length)
{
	__u64 bounded = offset;

	/*
	 * The verifier needs some bound on an offset that is added to a packet pointer. A header
	 * that lies further in is read by the helper.
	 */
	barrier_var(bounded);
	if (bounded < 256) {
		const void *at = (void *)(long)ctx->data + bounded;

		if (at + length <= (void *)(long)ctx->data_end) {
			__builtin_memcpy(to, __builtin_assume_aligned(at, 4), length);
			return 0;
		}
	}
	return ctx_load(ctx, offset, to, length);
}

/* Whether the router's end of the frame is one of its macvlans with a gateway address. */
GLOBAL_FN int is_macvlans_frame(const struct packet *pkt)
{
	if (!pkt)
		return false;

	const struct fg_mac *mac = pkt->hook == FG_HOOK_EGRESS ? &pkt->eth.source : &pkt->eth.dest;
	const struct fg_macvlan_key key = { pkt->bank, pkt->ifindex, *mac, true };

	return bpf_map_lookup_elem(&fg_macvlans, &key) != NULL;
}

/*
 * Finds the packet's interface, and reads its Ethernet header. Returns false if the interface is
 * not in the plan, or if the frame is another host's.
 */
GLOBAL_FN int packet_begin(struct fg_ctx *ctx, const struct fg_plan *plan, struct packet *pkt)
{
	if (!plan || !pkt)
		return false;

	const __u32 slot = slot_of(plan, pkt->bank, pkt->ifindex);
	const struct fg_iface *iface = AT(plan->ifaces, slot);

	if (slot == FG_NO_SLOT)
		return false;
	pkt->slot = slot;
	pkt->iface_flags = iface->flags;
	if (iface->flags & FG_IFACE_NO_ETHERNET) {
		pkt->flags |= FOR_OUR_MAC;
		return true;
	}

	pkt->l3 = ETH_HLEN;
	if (ctx_header(ctx, 0, &pkt->eth, ETH_HLEN))
		return false;
	if (pkt->hook == FG_HOOK_EGRESS)
		return fg_mac_equal(&pkt->eth.source, &iface->mac) ||
		       (iface->flags & FG_IFACE_HAS_CONTAINERS) ||
		       ((iface->flags & FG_IFACE_HAS_UPPERS) && is_macvlans_frame(pkt));
	if (fg_mac_is_group(&pkt->eth.dest))
		return true;
	pkt->flags |= FOR_OUR_MAC;
	return fg_mac_equal(&pkt->eth.dest, &iface->mac) ||
	       (!IN_XDP && (iface->flags & FG_IFACE_HAS_UPPERS) && is_macvlans_frame(pkt));
}

FG_INLINE __u32 datagrams(const struct packet *pkt)
{
	return IN_XDP ? 1 : 1 + pkt->more_datagrams;
}

FG_INLINE bool is_limited_broadcast(const struct packet *pkt)
{
	return pkt->dest_kind == FG_DEST_ALL_ONES;
}

/* Whether an action sends a copy to this interface. Only `directed` counts the ingress here. */
FG_INLINE bool action_sends_to(const struct fg_action *action, const struct packet *pkt, __u32 slot)
{
	if (pkt->dest_kind == FG_DEST_DIRECTED)
		return slot == pkt->directed_slot;
	return slot != pkt->slot && fg_iface_set_has(&action->egress, slot);
}
