/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The maps that outlive a configuration: counters, records, switches and events. */
#pragma once

#include "directed_arp.h"
#include "firewall.h"
#include "mesh.h"
#include "multicast.h"
#include "outcomes.h"
#include "share.h"
#include "tables.h"

/* fg_meta. The layout is its first word in every release, and after layout 1 the cookie follows. */
struct fg_meta {
	__u32 layout;
	__u32 pad;
	__aligned_u64 netns_cookie;
	__aligned_u64 digest[2]; /* of the plan in each bank */
};

/* fg_notices: what the daemon has to tell `status`. The list ends at an empty text. */
#define FG_MAX_NOTICES 16

struct fg_notices {
	struct fg_notice {
		bool is_warning;
		char text[255];
	} notice[FG_MAX_NOTICES];
};

#define FG_MSEC 1000000ULL
#define FG_SEC 1000000000ULL

/* fg_knobs: single words that the loader or the datapath changes. New ones go at the end. */
enum fg_knob {
	FG_KNOB_BANK,
	FG_KNOB_RETRANSMIT,    /* enum fg_retransmit */
	FG_KNOB_MONITOR_UNTIL, /* a lease, so that a killed monitor stops costing anything */
	FG_KNOB_EVENTS_LOST,
	FG_KNOB_EVICTED_AT, /* when a live record was last evicted */
	FG_KNOB_NEXT_ID,    /* the next identifier for making an own flood unique */
	FG_KNOB_DRY_CLOCK,
	FG_KNOB_XDP_GENERATION, /* programs of older generations do nothing */
	FG_KNOB_SWITCHES,	/* how often the bank has changed */
	FG_KNOB_TC_GENERATION,
	FG_KNOB_SKIP_FILTERS,	    /* while a superseded filter of ours is behind the program */
	FG_KNOB_SEGMENTS_IN_FLIGHT, /* through the loopback device; signed */
	FG_KNOB_SEGMENTS_SENT_AT,
	FG_KNOB_SEGMENTS_LOST,
	FG_KNOB_EARLIER_UNTIL, /* when the earlier duplicate tables have no live record left */
	FG_KNOB_MOVED_AT,      /* when the last move to resized maps ended; a lease during one */
	FG_KNOB_ADDED,	       /* a set of enum fg_added */
	FG_KNOB_SHARE_SOCKET,  /* the cookie of the socket by which the daemon sends its copies */
	FG_KNOB_STOOD_DOWN_UNTIL, /* a lease, so that a node whose daemon has died relays again */
	FG_KNOB_SEGMENTS_LOST_AT,
	FG_KNOB_FINISH_ON_LOOPBACK, /* while the links' egress programs are an older layout's */
	FG_KNOB_STRAYS_UNTIL,	    /* when the last of fg_strays expires */
	FG_KNOB_PROBING_UNTIL,	    /* a lease, while a daemon looks for other relays */
	FG_KNOB_PROBE_WANTED,	    /* since its last round */
	FG_KNOB_HEARD_HELLO,	    /* since the daemon last sent beacons */
	FG_KNOB_OPENINGS_SERIAL,    /* grows with each change of fg_openings */
	FG_KNOB_DRY_MARKING,	    /* enum fg_marking */
	FG_KNOB_GROUPS,		    /* the first of those that fg_group_knob() counts */
	FG_KNOB_COUNT = FG_KNOB_GROUPS + FG_GROUP_KNOBS
};

/* The places in fg_rings, to each of which the daemon brings a ring buffer if it has a use for it.
 */
enum fg_ring {
	FG_RING_SHARE,	     /* struct fg_arrival */
	FG_RING_IGMP,	     /* struct fg_igmp_arrival */
	FG_RING_STREAM_MAPS, /* struct fg_stream_map_key */
	FG_RING_COUNT
};

/* What the loader may have added to the kernel's tables, and so has to look for there. */
enum fg_added {
	FG_ADDED_BROADCAST_ROUTES = 1 << 0,
	FG_ADDED_FOR_ARP = 1 << 1, /* routes and neighbours */
};

/* FG_KNOB_EARLIER_UNTIL, while some packets may still be recorded in an earlier table alone. */
#define FG_RESIZING (~0ULL)

/* Segments that are in flight for longer than this are counted as lost. */
#define FG_SEGMENT_TIMEOUT_NS FG_SEC

/* FG_KNOB_RETRANSMIT overrides the setting, unless it is FG_AS_CONFIGURED. */
enum fg_retransmit {
	FG_AS_CONFIGURED,
	FG_RETRANSMIT_ON,
	FG_RETRANSMIT_OFF,
	FG_RETRANSMIT_AUTO,
};

/*
 * fg_links, by ifindex: what the loader has changed on a link. Every later layout keeps this form,
 * so that any release can undo the changes. New settings go at the end.
 */
enum fg_link_setting {
	FG_ALLMULTI,
	FG_GRO_LIST,
	FG_UDP_GRO_FORWARDING,
	FG_MCAST_ROUTER,
	FG_VLAN_MCAST_ROUTER,	 /* of the bridge's VLAN that the link receives */
	FG_RX_VLAN_OFFLOAD,	 /* this and the next have a bit for 802.1Q, and one for 802.1ad */
	FG_PEER_TX_VLAN_OFFLOAD, /* of the other end of a veth */
	FG_GSO_LIST,
	FG_LINK_SETTINGS
};

#define FG_MAX_CHANGED_LINKS 4096

struct fg_link_changes {
	__u16 changed; /* a bit for each setting */
	bool has_xdp;
	bool has_tcx;
	bool made_qdisc;
	__u8 was[11];
};

/* fg_stats */
#define FG_NO_RULE_ID 0
#define FG_REMOVED_RULES_ID 1
#define FG_MAX_COUNTERS 131072

struct fg_stats_key {
	__u32 ifindex;
	__u32 rule; /* its id */
	enum fg_outcome outcome;
};

struct fg_stats {
	__aligned_u64 packets;
	__aligned_u64 bytes;
};

/* The argument of fg_move_counter. */
struct fg_counter_move {
	struct fg_stats_key from;
	struct fg_stats_key to;
	__u32 cpu;
};

/*
 * fg_records: see bpf/dedup/bucket.h. Records outlive layouts, and with them the format
 * of a bucket and the way to compute a fingerprint.
 */
#define FG_TICK_SHIFT 22
#define FG_TICK_MASK ((1ULL << 26) - 1)
#define FG_BUCKET_RECORDS 24
#define FG_SMALL_PAGE_BUCKETS 64
#define FG_LARGE_PAGE_BUCKETS 4096
#define FG_EMERGENCY_RATE 1000

struct fg_bucket {
	__aligned_u64 record[FG_BUCKET_RECORDS];
	__u32 path_hash[FG_BUCKET_RECORDS];
};

/* No live record ends later than this. The slack is for CPUs whose clocks are a little ahead. */
FG_INLINE __u32 fg_max_lifetime(__u32 lifetime)
{
	return 2 * lifetime + 16;
}

/* All in ticks. Returns 0 for a record that has expired. */
FG_INLINE __u32 fg_ticks_left(__u64 record, __u32 now, __u32 lifetime)
{
	const __u32 left = (record - now) & FG_TICK_MASK;

	return left <= fg_max_lifetime(lifetime) ? left : 0;
}

/* fg_echoes: see bpf/dedup/sightings.h. An echo comes within this time of its copy. */
#define FG_ECHO_MSEC 2500
#define FG_ECHO_TICKS ((__u32)(FG_ECHO_MSEC * FG_MSEC >> FG_TICK_SHIFT))
/* A relay that reverses a message's records sends the same bytes in every second round. */
#define FG_SIGHTING_TICKS (2 * FG_ECHO_TICKS)
#define FG_BUCKET_SIGHTINGS 14

/* How far a packet's source can be believed. */
enum fg_standing {
	FG_OVERHEARD, /* no rule has checked it */
	FG_MATCHED,
	FG_PASSED_STRICT_RPF,
};

/* All but the time and the last three are hashes. */
struct fg_sighting {
	__u32 payload;
	__u32 at;
	__u32 source;
	__u16 path;
	__u16 choices; /* the IP ID or the source port; 0 if many hosts would choose the same */
	__be16 port;
	__u8 slot;
	__u8 standing; /* enum fg_standing */
};

/* It takes the place of a struct fg_bucket. */
struct fg_sightings {
	struct fg_sighting of[FG_BUCKET_SIGHTINGS];
};

/* Unlike a record's, these ticks use all 32 bits. Zero is long ago, even just after a boot. */
FG_INLINE __u32 fg_ticks_at(__u64 ns)
{
	return (ns >> FG_TICK_SHIFT) + 4 * FG_SIGHTING_TICKS;
}

/* The entries of fg_datagrams, fg_strays, fg_streaks and fg_returns, where they are needed. */
#define FG_MAX_DATAGRAMS 4096
#define FG_MAX_STRAYS 60
#define FG_MAX_STREAKS 2048
#define FG_MAX_RETURNS 4096

/* The source ports for clients whose own is taken: above those that Linux hands to sockets. */
#define FG_FIRST_SPARE_PORT 61000
#define FG_SPARE_PORTS 4096

/* fg_heard_peers */
#define FG_MAX_HEARD_LISTS (2 * FG_MAX_IFACES)
#define FG_PEER_LIFE_SEC 300

/* fg_flows */
#define FG_FLOW_BITS 7

/* fg_secret: the key of the content hash. */
#define FG_BLOCK_WORDS 16

struct fg_secret {
	__u32 block[FG_BLOCK_WORDS];
	__aligned_u64 seed;
};

/* fg_events holds a ring buffer of these, for as long as someone listens. */
#define FG_SNAP_LENGTH 1536
#define FG_ABOUT_BYTES 200
#define FG_LEFT_OUT_BYTES 400

enum fg_hook {
	FG_HOOK_XDP,
	FG_HOOK_TC,
	FG_HOOK_EGRESS,
};

struct fg_event {
	__aligned_u64 time_ns;
	struct fg_iface_set egress; /* where the copies went */
	struct fg_stats_key key;
	__u32 detail; /* the ifindex that the outcome is about: an egress, or the route back */
	__u32 length;
	__u32 captured;
	__u32 md5[4];
	__u8 bank;
	__u8 hook;
	__u8 handoff; /* if not FG_HANDOFF_NONE there is no outcome yet; dry runs only */
	bool ethernet;
	__u8 frame[FG_SNAP_LENGTH];
	char about[FG_ABOUT_BYTES];	  /* what a message of `share` asks or announces */
	char left_out[FG_LEFT_OUT_BYTES]; /* what `share` kept back, in words */
};
