/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* What the datapath and the daemon exchange for `multicast`. */
#pragma once

#include "tables.h"

/*
 * fg_members: what the hosts of each link have joined. The daemon writes it. It names links by
 * their ifindex, so no plan changes it, and the next daemon starts from it.
 *
 * The value is the time until which the packets are wanted. A group's entry, whose source is all
 * zeros, speaks for every source that has none of its own. So a time of 0 there means INCLUDE, and
 * for a source that it is excluded. On a tunnel with `peers`, each peer has such entries too.
 */
#define FG_MAX_MEMBERS 65536

struct fg_member_key {
	__u32 ifindex;
	struct fg_addr group;
	struct fg_addr source;
	struct fg_addr peer;
};

/* What else fg_members says of a link, for each family, and until when. */
enum fg_link_fact {
	FG_STANDS_BY = 1, /* a multicast router with a lower address is there */
	FG_HAS_V1_QUERIER,
	FG_HAS_V2_QUERIER, /* or one of MLDv1 */
	FG_HAS_QUERIER,
	FG_LINK_FACTS_END
};

FG_INLINE struct fg_member_key fg_fact_key(__u32 ifindex, bool ipv6, enum fg_link_fact fact)
{
	return (struct fg_member_key){ .ifindex = ifindex, .source = { { ipv6, 0, 0, fact } } };
}

/* A stream's route holds while its group's knob does not change. Groups share these by a hash. */
#define FG_GROUP_KNOBS 256

FG_INLINE __u32 fg_group_knob(const struct fg_addr *group)
{
	return group->word[3] * 0x9e3779b1U >> 24;
}

/* fg_streams: each stream that arrives on a link of a `multicast` rule. The datapath writes it. */
#define FG_MAX_STREAMS 16384

struct fg_stream_key {
	struct fg_addr source;
	struct fg_addr group;
	__u32 ifindex;
	__be16 port; /* or 0 */
	__u16 pad;
};

/* Where the stream goes, as last worked out from fg_members. */
struct fg_stream_route {
	__aligned_u64 plan_serial; /* 0 while it is being written */
	__aligned_u64 group_serial;
	__aligned_u64 until_ns;
	__u16 first_action;
	__u16 max_length; /* of a frame that XDP may forward by this alone; or 0 */
	__u32 is_locked;
	struct fg_iface_set joined;
	struct fg_iface_set contested; /* where it arrives too, or where another router is first */
};

/*
 * CPUs may race for all but the route, which makes the counts only a little less exact. What each
 * packet needs comes first.
 */
struct fg_stream {
	__aligned_u64 last_ns;
	__aligned_u64 packets;
	__aligned_u64 bytes;
	__u8 outcome; /* of the last packet */
	__u8 local;   /* enum fg_local; it goes with route.max_length */
	struct fg_mac sender;
	struct fg_stream_route route;
	struct fg_iface_set served; /* where the last packet went */
	__aligned_u64 began_ns;	    /* after its last pause */
	__aligned_u64 missed_ns;    /* since when no other router has brought it here; or 0 */
	__u32 slots_digest;	    /* of the plan to which `served` refers */
	bool is_own_copy;	    /* the sender is one of the router's interfaces */
	__u8 pad[3];
};

/* fg_stream_maps has a devmap for each set of egresses that XDP has asked the daemon for. */
struct fg_stream_map_key {
	struct fg_iface_set egress;
	__u32 slots_digest;
	__u32 pad;
};

/* An IGMP or MLD message, in the ring FG_RING_IGMP. The IP packet follows. */
struct fg_igmp_arrival {
	struct fg_addr source;
	__u32 ifindex;
	__u32 length;
	struct fg_mac mac;
	__u16 is_leaving; /* the router's kernel has sent it */
	__u16 pad[2];
};

#define FG_MAX_IGMP_BYTES 9000
/* The limits that pace those messages: one for each slot, and these for the senders. */
#define FG_IGMP_SENDERS 1024
#define FG_IGMP_LIMITS (FG_MAX_IFACES + FG_IGMP_SENDERS)

/* RFC 3376, 4; RFC 3810, 5; RFC 4286. */
enum fg_igmp_type {
	FG_IGMP_QUERY = 0x11,
	FG_IGMP_V1_REPORT = 0x12,
	FG_IGMP_V2_REPORT = 0x16,
	FG_IGMP_LEAVE = 0x17,
	FG_IGMP_V3_REPORT = 0x22,
	FG_IGMP_ADVERTISEMENT = 0x30,
	FG_IGMP_SOLICITATION = 0x31,
	FG_IGMP_TERMINATION = 0x32,
	FG_MLD_QUERY = 130,
	FG_MLD_V1_REPORT = 131,
	FG_MLD_DONE = 132,
	FG_MLD_V2_REPORT = 143,
	FG_MLD_ADVERTISEMENT = 151,
	FG_MLD_SOLICITATION = 152,
	FG_MLD_TERMINATION = 153,
};

FG_INLINE bool fg_is_mld_type(__u8 type)
{
	return (type >= FG_MLD_QUERY && type <= FG_MLD_DONE) || type == FG_MLD_V2_REPORT ||
	       (type >= FG_MLD_ADVERTISEMENT && type <= FG_MLD_TERMINATION);
}
