/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * The tables that the loader writes and the datapath reads. docs/design.md defines their terms.
 *
 * Each table exists twice, in bank 0 and bank 1. The loader fills the idle bank and then flips
 * FG_KNOB_BANK. A packet reads that once, so it never sees half a configuration.
 */
#pragma once

#include "addr.h"

#define FG_MAX_IFACES 256
#define FG_MAX_RULES 4096
#define FG_MAX_ACTIONS 65535
#define FG_MAX_SHARES 256
#define FG_MAX_PEERS 64
#define FG_MAX_SERVERS 64
#define FG_MAX_IFACE_SUBNETS 32
#define FG_MAX_MACVLANS 1024
#define FG_MAX_DESTS 32768
#define FG_MAX_MATCHES 131072
#define FG_MAX_PREFIXES 262144
#define FG_MAX_FANOUTS (8192 + FG_MAX_IFACES)

#define FG_LOOPBACK_IFINDEX 1
#define FG_NO_SLOT 0xffff
#define FG_MANY_SLOTS 0xfffe
#define FG_CACHE_BITS 10
#define FG_PREFILTER_BITS 15

/* An iface is a link that the configuration names, and its slot is its index in the plan. */
struct fg_iface_set {
	__aligned_u64 word[FG_MAX_IFACES / 64];
};

FG_INLINE bool fg_iface_set_has(const struct fg_iface_set *set, __u32 slot)
{
	/* Hides `slot` from clang, which would drop a bound that the verifier needs to see. */
	__asm__ volatile("" : "+r"(slot));
	return set->word[slot / 64 % (FG_MAX_IFACES / 64)] >> (slot % 64) & 1;
}

FG_INLINE void fg_iface_set_add(struct fg_iface_set *set, __u32 slot)
{
	__asm__ volatile("" : "+r"(slot));
	set->word[slot / 64 % (FG_MAX_IFACES / 64)] |= 1ULL << (slot % 64);
}

FG_INLINE void fg_iface_set_remove(struct fg_iface_set *set, __u32 slot)
{
	__asm__ volatile("" : "+r"(slot));
	set->word[slot / 64 % (FG_MAX_IFACES / 64)] &= ~(1ULL << (slot % 64));
}

_Static_assert(FG_MAX_IFACES == 4 * 64, "the words that the next three look at");

FG_INLINE bool fg_iface_set_is_empty(const struct fg_iface_set *set)
{
	return !(set->word[0] | set->word[1] | set->word[2] | set->word[3]);
}

FG_INLINE bool fg_iface_sets_meet(const struct fg_iface_set *a, const struct fg_iface_set *b)
{
	return (a->word[0] & b->word[0]) | (a->word[1] & b->word[1]) | (a->word[2] & b->word[2]) |
	       (a->word[3] & b->word[3]);
}

FG_INLINE bool fg_iface_set_is_within(const struct fg_iface_set *a, const struct fg_iface_set *b)
{
	return !((a->word[0] & ~b->word[0]) | (a->word[1] & ~b->word[1]) |
		 (a->word[2] & ~b->word[2]) | (a->word[3] & ~b->word[3]));
}

enum fg_iface_flag {
	FG_IFACE_DOWN = 1 << 0,
	FG_IFACE_NO_ETHERNET = 1 << 1,
	FG_IFACE_HAS_UPPERS = 1 << 2, /* VLAN, macvlan or ipvlan devices sit on top of it */
	FG_IFACE_PEERS = 1 << 3,
	FG_IFACE_LEARNS_PEERS = 1 << 4,
	FG_IFACE_ARP_ROUTER = 1 << 5,
	FG_IFACE_ARP_HOST = 1 << 6,
	FG_IFACE_ARP_VERIFY = 1 << 7,
	FG_IFACE_ARP_HELPED = 1 << 8, /* the node's own requests may be readdressed */
	FG_IFACE_NO_XDP_TX = 1 << 9,
	FG_IFACE_NO_EGRESS_HOOK = 1 << 10, /* or another program runs before ours there */
	FG_IFACE_MANY_SUBNETS = 1 << 11,   /* fg_addresses lists them */
	FG_IFACE_HAS_CONTAINERS = 1 << 12, /* see bpf/send/containers.h */
	FG_IFACE_SHARES_MAC = 1 << 13,	   /* with some of those, which are on ipvlans */
	FG_IFACE_SHARES = 1 << 14,	   /* a `share` rule names it */
	FG_IFACE_MESH = 1 << 15,	   /* a rule with `on` names it, and it can carry HELLOs */
	FG_IFACE_LEFT_TO_TC = 1 << 16,	   /* XDP must not forward a frame, which may be a VLAN's */
	FG_IFACE_RELAYED_TO = 1 << 17,	   /* it is an egress of a `relay` rule */
	FG_IFACE_QUERIED = 1 << 18,	   /* it is an egress of a `multicast` rule */
	FG_IFACE_JOINS = 1 << 19,	   /* it is an ingress of one */
};

struct fg_iface {
	__u32 ifindex;
	__u32 mtu;
	__u32 flags;
	struct fg_mac mac;
	__u16 ingress_class; /* equal for the ingresses of the same rules */
	__u16 hairpin_class; /* of its broadcast addresses under `directed ... from X to X`; or 0 */
	__u16 fanout;	     /* its own devmap, for directed broadcasts; or 0 */
	__be32 broadcast;
	__be32 leaf_broadcast;
	__be32 address;
	struct fg_addr link_local6;
	struct fg_addr global6;
};

/* fg_addresses: one IPv4 subnet of an interface. */
struct fg_address {
	__be32 local;
	__be32 broadcast;
	__u32 is_leaf; /* it gets the copies of `subnets ... leaf` */
};

enum fg_rule_kind {
	FG_DIRECTED,
	FG_SUBNETS,
	FG_RELAY,
	FG_FLOOD,
	FG_SHARE,
	FG_MULTICAST,
};

/* This enum and the next two are in rising order, and are compared. */
enum fg_rpf {
	FG_RPF_OFF,
	FG_RPF_LOOSE,
	FG_RPF_STRICT,
	FG_RPF_SUBNETS, /* apart from that order: any source but those of other links' subnets */
};

enum fg_dedup {
	FG_DEDUP_OFF,
	FG_DEDUP_LOOPS,
	FG_DEDUP_ALL,
};

enum fg_local {
	FG_LOCAL_NEVER,
	FG_LOCAL_AUTO,
	FG_LOCAL_ALWAYS,
};

enum fg_ttl {
	FG_TTL_KEEP,
	FG_TTL_DECREMENT,
	FG_TTL_SET,
};

enum fg_as {
	FG_AS_SENT,
	FG_AS_SUBNET,
	FG_AS_ALL_ONES,
	FG_AS_LISTED, /* `as sent`, in the action for a broadcast address that the rule lists */
};

/* One packet each interval, running at most burst_ns ahead. An interval of 0 is no limit. */
struct fg_rate {
	__aligned_u64 interval_ns;
	__aligned_u64 burst_ns;
};

/* What a rule does with a packet that it matches. */
struct fg_policy {
	__u8 kind;
	__u8 rpf;
	__u8 dedup;
	__u8 ttl_mode;
	__u8 ttl; /* under FG_TTL_SET; otherwise for the node's own floods, if not 0 */
	__u8 as;
	bool masquerade;
	bool hairpin; /* `on`: the ingress is an egress too */
};

FG_INLINE bool fg_rpf_uses_routes(enum fg_rpf rpf)
{
	return rpf == FG_RPF_LOOSE || rpf == FG_RPF_STRICT;
}

struct fg_rule {
	__u32 id;    /* names its counters; the same after a reload */
	__u16 index; /* in the configuration; names its limit */
	bool has_leaves;
	struct fg_policy policy;
	bool relays_own;
	struct fg_rate rate;
	struct fg_iface_set leaves;
};

/* Of `share ... from A to B`. */
enum fg_side {
	FG_SIDE_DEVICES = 1 << 0,      /* A */
	FG_SIDE_ASKERS = 1 << 1,       /* B */
	FG_SIDE_SOME_DEVICES = 1 << 2, /* A, and fg_sources says which */
};

/*
 * fg_actions: one rule, with the egresses and servers that it decides for a packet. The actions of
 * a match share none.
 */
struct fg_action {
	struct fg_rule rule;
	struct fg_iface_set egress;
	__u16 sole_slot;      /* if there is one egress; else FG_MANY_SLOTS or FG_NO_SLOT */
	bool owns_ingress;    /* this action decides whether a copy leaves by the ingress */
	__u16 servers;	      /* its list in fg_servers, or 0 */
	__u16 reply_slots[2]; /* for RPF, the first two of the rule's egresses; or FG_NO_SLOT */
	__u8 share;	      /* the number of a `share` rule */
	__u8 sides;	      /* and which of them the ingress is: a set of enum fg_side */
};

FG_INLINE __u32 fg_action_key(__u32 bank, __u32 index)
{
	return 2 * index + bank;
}

struct fg_settings {
	__u32 iface_count;
	__u32 record_ticks;
	__u32 fib_flags;
	__u32 arp_interval_ms;
	__u32 arp_limit;
	__u32 arp_period_ms;
	__u32 shares_digest; /* of the `share` rules' texts, in their order; 0 if there are none */
	__u32 slots_digest;  /* of the ifindex in each slot */
	__u32 firewall_mark; /* 0 unless there are `share` rules too */
	__u8 retransmit;     /* enum fg_retransmit */
	bool draft_fpi;
	bool group_prefixes;
	bool splits_on_loopback; /* see bpf/send/gso.h */
	bool masquerade;
	bool sends_unicast; /* to peers or servers */
	bool mixes_rpf;	    /* some rules with records have `rpf strict`, and some have not */
	bool has_multicast;
};

/* Set in fg_plan.prefilter if some address with that hash matters as a destination or source. */
enum fg_prefilter_flag {
	FG_PREFILTER_DEST = 1 << 0,
	FG_PREFILTER_SOURCE = 1 << 1,
};

FG_INLINE __u32 fg_prefilter_index(__be32 last_word)
{
	return last_word * 0x9e3779b1U >> (32 - FG_PREFILTER_BITS);
}

/* fg_slots, fg_peers */
struct fg_ifindex_key {
	__u32 bank;
	__u32 ifindex;
};

/* fg_servers, and by ifindex fg_addresses: lists, each of which ends at the first index that is
 * missing. */
struct fg_list_key {
	__u32 bank;
	__u32 list;
	__u32 index;
};

/*
 * fg_macvlans: those with a gateway address. Each is there by its own ifindex, and by its parent's
 * with its MAC address. The value is the parent's ifindex.
 */
struct fg_macvlan_key {
	__u32 bank;
	__u32 ifindex;
	struct fg_mac mac;
	__u16 by_mac;
};

/* fg_dests */
struct fg_addr_key {
	__u32 bank;
	struct fg_addr addr;
};

/* fg_groups, fg_sources, fg_subnets: longest prefix within a scope. */
struct fg_prefix_key {
	__u32 bits;
	__u32 bank;
	__u32 scope;
	struct fg_addr addr;
};

#define FG_PREFIX_KEY_BITS 64

enum fg_dest_kind {
	FG_DEST_ALL_ONES,
	FG_DEST_SUBNET,	  /* the broadcast address of a subnet on the ingress */
	FG_DEST_DIRECTED, /* the same address, in a packet from another interface */
	FG_DEST_ALL_SUBNETS,
	FG_DEST_GROUP,
	FG_DEST_OWN,
	FG_DEST_FOREIGN, /* one that a rule lists; or the last of an `arp` prefix, on the `owners`
			  */
};

struct fg_dest {
	struct fg_iface_set owners; /* the interfaces that are on the subnet, or have the address */
	__u32 class;		    /* shared by addresses that the same rules match; 0 for none */
	union {
		__u32 directed_class;
		__u32 unicast_class; /* of an own address, from an interface without peers */
	};
	__u16 directed_slot;
	__u16 kind;
	__u32 listed_class; /* for link broadcasts from other interfaces than the `owners` */
};

/* Matches every protocol, and the UDP ports that have no entry of their own. */
#define FG_ANY_PORT 0x10000

struct fg_match_key {
	__u32 bank;
	__u32 ingress_class;
	__u32 dest_class;
	__u32 port_class;
};

enum fg_match_flag {
	FG_MATCH_MIXED = 1 << 0,	/* the rules differ in their policy or their leaves */
	FG_MATCH_CHECKS_RPF = 1 << 1,	/* some rule needs the route to the source */
	FG_MATCH_KEEPS_TTL = 1 << 2,	/* some rule has `ttl keep` or `ttl N` */
	FG_MATCH_FINDS_ECHOES = 1 << 3, /* some rule is a `relay` or a `share` */
	FG_MATCH_MASQUERADES = 1 << 4,
	FG_MATCH_FLOODS = 1 << 5,
	FG_MATCH_ONLY_FLOODS = 1 << 6,
	FG_MATCH_RENEWS = 1 << 7, /* some rule has `dedup loops`, and none `dedup all` */
	FG_MATCH_DEDUPS = 1 << 8,
	FG_MATCH_EGRESS_DOWN = 1 << 9,
	FG_MATCH_BY_CONTENT = 1 << 10, /* hash the content even under `set fpi draft` */
	FG_MATCH_DECREMENTS = 1 << 11, /* some rule needs a TTL above 1 */
	FG_MATCH_DEDUPS_ALL = 1 << 12,
	FG_MATCH_RATIONED = 1 << 13, /* see bpf/dedup/room.h */
	FG_MATCH_HAS_SERVERS = 1 << 14,
	FG_MATCH_RELAYS_OWN = 1 << 15,
	FG_MATCH_SHARES = 1 << 16,	 /* its rules are `share` rules */
	FG_MATCH_PORTS_MATTER = 1 << 17, /* it is for any port, and some ports have other matches */
	FG_MATCH_RELAYS_ON = 1 << 18,	 /* some rule is `relay ... on` */
	FG_MATCH_BY_MEMBERS = 1 << 19,	 /* some rule is a `multicast` */
};

/*
 * fg_matches, fg_sources: the actions of all the rules that match a packet, and a summary of them.
 */
struct fg_match {
	struct fg_addr onward; /* the group or broadcast that unicast for the router stands for */
	__u32 source_scope;    /* if not 0, fg_sources has the real match */
	__u32 flags;
	__u16 fanout; /* the devmap of all its egresses; 0 for none */
	__u16 mtu;    /* the smallest among the egresses */
	__u16 first_action;
	__u16 action_count;
	__u16 slow_slot; /* the one egress that needs tc; else FG_MANY_SLOTS or FG_NO_SLOT */
	__u16 many_subnets_slot; /* like slow_slot, for an egress with several subnets */
	__u8 weakest_rpf;
	__u8 local;
	/* If the count is not 0, the router's own packets use these actions and this MTU. */
	__u16 first_own_action;
	__u16 own_action_count;
	__u16 own_mtu;
	__u32 own_flags; /* to add to the others */
} __attribute__((aligned(8)));

/*
 * The plan has a direct-mapped cache in front of each of three hash maps, since indexing an array
 * is cheaper than a hash lookup. The loader fills them. Where two entries collide, one is cached
 * and the other costs the lookup.
 */
struct fg_cached_iface {
	__u32 ifindex;
	struct fg_mac mac;
	__u16 slot;
};

struct fg_cached_dest {
	struct fg_addr addr;
	struct fg_dest dest;
};

struct fg_cached_match {
	__aligned_u64 tag;
	struct fg_match match;
};

/* Never 0, since destination classes count from 1. */
FG_INLINE __u64 fg_match_tag(const struct fg_match_key *key)
{
	return (__u64)key->dest_class << 32 | key->port_class << 8 | key->ingress_class;
}

FG_INLINE __u32 fg_cache_index(__u64 tag)
{
	return tag * 0x9e3779b97f4a7c15ULL >> (64 - FG_CACHE_BITS);
}

enum fg_record_kind {
	FG_RECORDS,
	FG_ECHOES,
	FG_RECORD_KINDS
};

#define FG_MAX_EARLIER_TABLES 8
/* Enough for the tables of one bank, and for those that the other adds. */
#define FG_TABLE_KEYS 32

/* A duplicate table: an LRU map that is in fg_small_tables or in fg_large_tables. */
struct fg_record_table {
	__u32 buckets; /* 0 for no table */
	__u16 key;
	__u16 has_large_pages;
};

/* After a resize, the earlier tables are searched too until their records have expired. */
struct fg_record_tables {
	struct fg_record_table current;
	struct fg_record_table earlier[FG_MAX_EARLIER_TABLES]; /* the oldest first */
};

/* fg_plans: the arrays whose size is fixed, in one value for each bank. */
struct fg_plan {
	/* The loader adds these to what is planned. They stay first, for later layouts to find. */
	struct fg_record_tables records[FG_RECORD_KINDS];
	__aligned_u64 serial; /* also the loader's; no two plans have the same */
	struct fg_settings settings;
	__u8 prefilter[1 << FG_PREFILTER_BITS]; /* by a hash of the address, in front of fg_dests */
	struct fg_cached_iface iface_cache[1 << FG_CACHE_BITS];
	struct fg_cached_dest dest_cache[1 << FG_CACHE_BITS];
	struct fg_cached_match match_cache[1 << FG_CACHE_BITS];
	struct fg_iface ifaces[FG_MAX_IFACES];
	__u16 port_classes[65536];	  /* UDP ports that no rule tells apart share a class */
	__u8 relayed_ports[65536 / 8];	  /* a bit for each that a `relay` rule has */
	struct fg_iface_set xdp_egresses; /* those that XDP can send a stream to */
};

/* fg_peers, fg_heard_peers */
struct fg_peers {
	struct fg_peer {
		struct fg_addr addr;
		__aligned_u64 expires_ns;
	} peer[FG_MAX_PEERS];
};

/* fg_config: the normal form of the configuration, in chunks. Only the loader reads it. */
#define FG_CONFIG_CHUNK 4096
#define FG_MAX_CONFIG_CHUNKS 2048

struct fg_chunk_key {
	__u32 bank;
	__u32 index;
};

struct fg_config_chunk {
	char text[FG_CONFIG_CHUNK];
};
