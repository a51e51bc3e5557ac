/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* What the datapath and the daemon exchange for `share`. */
#pragma once

#include "tables.h"

#define FG_MDNS_PORT 5353
#define FG_SSDP_PORT 1900
#define FG_WSD_PORT 3702

/* With its IP and UDP headers (RFC 6762, 17). */
#define FG_MAX_MESSAGE 9000

FG_INLINE bool fg_is_group6(const struct fg_addr *addr, __u16 scope, __u8 group)
{
	return addr->word[0] == bpf_htonl((0xff00U | scope) << 16) &&
	       !(addr->word[1] | addr->word[2]) && addr->word[3] == bpf_htonl(group);
}

FG_INLINE bool fg_is_discovery_port(__u16 port)
{
	return port == FG_MDNS_PORT || port == FG_SSDP_PORT || port == FG_WSD_PORT;
}

/* Whether mDNS, SSDP or WS-Discovery is sent to this address and port. */
FG_INLINE bool fg_is_discovery_group(const struct fg_addr *addr, __u16 port)
{
	const __u32 v4 = fg_addr_is_v4(addr) ? bpf_ntohl(addr->word[3]) : 0;

	if (port == FG_MDNS_PORT)
		return v4 == 0xe00000fb || fg_is_group6(addr, 2, 0xfb);
	return fg_is_discovery_port(port) &&
	       (v4 == 0xeffffffa || fg_is_group6(addr, 2, 0xc) || fg_is_group6(addr, 5, 0xc));
}

/* The key of an interface's `share` rules for one port. No destination has the class 0. */
FG_INLINE struct fg_match_key fg_share_key(__u32 bank, __u32 slot, __u16 port)
{
	return (struct fg_match_key){ .bank = bank, .ingress_class = slot, .port_class = port };
}

/* The scope of a rule's devices in fg_sources. An entry with an action admits its prefix. */
FG_INLINE __u32 fg_share_scope(__u32 share)
{
	return 1U << 31 | share;
}

/* fg_searches, by port: the questions that are answered by unicast leave from these. */
#define FG_FIRST_SEARCH_PORT 65120
#define FG_SEARCH_PORTS 400

struct fg_search {
	__aligned_u64 expires_ns;
	__u32 port; /* that the question went to */
	__u32 pad;
};

/* A bit for each `share` rule, by its number. */
struct fg_share_set {
	__aligned_u64 word[FG_MAX_SHARES / 64];
};

/*
 * The ring FG_RING_SHARE has these. Each is followed by the IP packet, unless
 * that is longer than FG_MAX_MESSAGE.
 */
struct fg_arrival {
	struct fg_share_set as_device; /* the rules under which the sender is a device */
	struct fg_share_set as_asker;
	struct fg_iface_set relayed; /* the egresses of the other rules that forwarded it */
	struct fg_addr source;
	struct fg_addr dest;
	__u32 shares_digest;
	__u32 rule_id; /* under which it is counted if no daemon takes it */
	__u32 ifindex;
	__u32 length;
	__be32 id;
	struct fg_mac dest_mac;
	struct fg_mac source_mac;
	__be16 source_port;
	__be16 dest_port;
	__u16 transport; /* where the UDP header, or a later fragment's data, starts */
	__u16 fragment_offset;
	bool is_fragment;
	__u8 ttl;
	__u16 skipped;	 /* the bytes of the datagrams before this one, in a GSO packet */
	bool is_segment; /* of such a packet, so only the start of its IP header is its own */
	bool is_call;	 /* no packet: `source` is the next hop for `dest`, and is in doubt */
	__u8 pad[2];
};
