/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The maps of Directed ARP (RFC 1433). */
#pragma once

#include "addr.h"

#define FG_MAX_ROUTES 4194304
/* For FG_MAX_PREFIXES with helpers, for those helpers, and for what needs none. */
#define FG_MAX_HELPER_ENTRIES 1048576
#define FG_MAX_LEARNT 1024
#define FG_MAX_REDIRECTED (4 * FG_MAX_LEARNT)
#define FG_MAX_ARP_HISTORY 16384
#define FG_MAX_VERIFIED 4096
#define FG_MAX_GATEWAYS 4

/* As long as the kernel keeps a redirected route. */
#define FG_LEARNT_LIFE_SEC 300

enum fg_origin {
	FG_ORIGIN_CONFIG,
	FG_ORIGIN_REDIRECT,
	FG_ORIGIN_VECTOR,
	FG_ORIGIN_LINK_STATE,
};

/* fg_helpers, by interface and prefix (3.1). An address of 0 marks what needs no helper. */
struct fg_helper {
	__be32 addr;
	struct fg_mac mac;
	bool resolved;
	__u8 origin;
};

/*
 * Added to an ifindex, this gives the scope of fg_helpers that lists the addresses for which the
 * kernel would send ARP requests even without floodgate.
 */
#define FG_SCOPE_ROUTED (1U << 31)

/* fg_arp_networks, by interface and prefix: how a network resolves its addresses (3.3). */
struct fg_arp_network {
	struct fg_mac request_address;
	bool published;
};

/* fg_neighbours; fg_learnt and fg_verified have no banks, and use bank 0. */
struct fg_hop_key {
	__u32 bank;
	__u32 ifindex;
	__be32 addr;
};

struct fg_neighbour {
	struct fg_mac mac;
	bool published;
	bool next_hop; /* of some route, or otherwise known to be on the link */
};

/* fg_routes: the main table, for hosts, where bpf_fib_lookup() will not answer. It has no banks,
 * and uses bank 0. */
struct fg_route {
	struct fg_first_hop {
		__u32 ifindex;
		__be32 gateway; /* 0 for an on-link route */
	} hop[FG_MAX_GATEWAYS];
};

/* fg_learnt: the next hops that Redirects have named (4.1). */
struct fg_learnt {
	__aligned_u64 expires_ns;
	struct fg_helper helper;
	__u32 pad;
};

/* fg_redirected, by destination. */
struct fg_redirected {
	__aligned_u64 expires_ns;
	__u32 ifindex;
	__be32 next_hop;
	__be32 router; /* the gateway of its route, which sent the first Redirect */
	__u32 pad;
};

/* fg_verified (5). A next hop that is not there is not verified. */
enum fg_probe_state {
	FG_TESTING,
	FG_VERIFIED,
	FG_FAILED,
};
