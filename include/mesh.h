/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Relay election: what the daemon, the datapath and `floodgate mesh` tell each other. */
#pragma once

#include "addr.h"

#define FG_MAX_MESH_LINKS 128
/* Room for the daemon's links, and for the senders that it has yet to see. */
#define FG_MAX_SENDERS (2 * FG_MAX_MESH_LINKS)
#define FG_NOTED_BITS 8

/* RFC 6130, 7.1, and some more. In rising order of use to the election. */
enum fg_link_status {
	FG_STATUS_SILENT, /* it floods, and sends no HELLOs */
	FG_STATUS_LOST,
	FG_STATUS_PENDING,
	FG_STATUS_POOR, /* too many of its HELLOs are lost; the RFC calls this LOST too */
	FG_STATUS_HEARD,
	FG_STATUS_SYMMETRIC,
	FG_STATUS_COUNT,
	FG_STATUS_OWN = FG_STATUS_COUNT, /* no link, but another radio of this node */
};

/* Why a node relays or does not. NODE and IFACE in a text stand for what it is about. */
/* clang-format off */
#define FG_REASONS(X) \
	X(STARTING, starting, true, "it has only begun to listen for its neighbours") \
	X(NO_NEIGHBOURS, no_neighbours, true, "it has no neighbour with a link that works both ways") \
	X(HIGHEST_RANK, highest_rank, true, "it outranks all its neighbours") \
	X(JOINS_NEIGHBOURS, joins_neighbours, true, "no higher-ranked nodes join NODE to its other neighbours") \
	X(SECOND_COVER, second_cover, true, "it would be needed if NODE were to go") \
	X(JOINS_INTERFACES, joins_interfaces, true, "the hosts on IFACE may have no other way into the mesh") \
	X(SILENT_NEIGHBOUR, silent_neighbour, true, "it has heard floods from NODE on IFACE, which sends no HELLOs") \
	X(WEAK_LINK, weak_link, true, "it has heard NODE on IFACE, and no good links lead there within two hops") \
	X(SAME_ADDRESS, same_address, true, "two of its neighbours have the address NODE, and each needs its own") \
	X(CROWDED, crowded, true, "it hears more nodes than it can keep track of") \
	X(MIXED_RULES, mixed_rules, true, "its 'flood ... on' rules do not all name the same interfaces") \
	X(SETTLING, settling, true, "it is no longer needed, and waits to see whether that lasts") \
	X(ONE_NEIGHBOUR, one_neighbour, false, "it has only one neighbour") \
	X(COVERED, covered, false, "higher-ranked nodes join all its neighbours") \
	X(NEW_SENDER, new_sender, true, "it has just heard a flood from a node that has sent no HELLO") \
	X(NO_DAEMON, no_daemon, true, "the daemon is not running, or has hung") \
	X(NO_RULE, no_rule, true, "no 'flood ... on' rule names an interface that exists") \
	X(SET_ON, set_on, true, "'retransmit' is 'on'; with 'auto', the nodes elect their relays") \
	X(SET_OFF, set_off, false, "'retransmit' is 'off'")
/* clang-format on */

enum fg_reason {
#define X(id, name, relays, text) FG_REASON_##id,
	FG_REASONS(X)
#undef X
	FG_REASON_COUNT
};

FG_INLINE bool fg_reason_relays(enum fg_reason reason)
{
#define X(id, name, relays, text) | (relays) << FG_REASON_##id
	return (0 FG_REASONS(X)) >> reason & 1;
#undef X
}

/*
 * The ports for experiments (RFC 4727, 6). On the MANET port (RFC 5498), an OLSRv2 would take our
 * HELLOs for its own neighbours'. Even under another message type, it would count their packets'
 * sequence numbers in its link metric.
 */
#define FG_HELLO_PORT 1021
#define FG_BEACON_PORT 1022

/* fg_senders. The datapath adds those that flood, and the daemon those that send HELLOs. */
struct fg_sender_key {
	__u32 ifindex;
	struct fg_mac mac;
	__u16 pad;
};

struct fg_sender {
	bool flooded; /* since the daemon last looked; the datapath writes nothing else */
	__u8 status;
	__u8 priority;
	__u8 percent; /* of its recent HELLOs that arrived */
	__u32 neighbours;
	struct fg_addr address;
	struct fg_addr id;
};

/* The daemon's latest election. */
struct fg_election {
	__aligned_u64 valid_until; /* 0 while it does not elect */
	__u32 reason;
	__u32 changes; /* how often the node has stood down, or has relayed again */
	__u32 priority;
	__u32 neighbours;
	__u32 two_hop_neighbours;
	struct fg_addr id;
	struct fg_addr node; /* these two are what the reason is about */
	struct fg_sender_key link;
};

/* fg_mesh */
struct fg_mesh {
	struct fg_election election;
	/* Senders of HELLOs that are marked as `flooded`, by a hash. Each election empties it. */
	__aligned_u64 noted[1 << FG_NOTED_BITS];
};
