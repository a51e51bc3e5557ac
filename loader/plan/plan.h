/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * A plan is everything that the kernel should hold: table entries, hooks, routes and neighbours.
 * It is a pure function of a configuration, a snapshot and what the daemon has learnt, and points
 * into the first two.
 */
#pragma once

#include "config/config.h"
#include "plan/notices.h"
#include "plan/snapshot.h"

enum table_id {
	TABLE_SLOTS,
	TABLE_MACVLANS,
	TABLE_MACVLAN_MACS,
	TABLE_DESTS,
	TABLE_GROUPS,
	TABLE_MATCHES,
	TABLE_SOURCES,
	TABLE_SUBNETS,
	TABLE_PEERS,
	TABLE_CONFIG,
	TABLE_HELPERS,
	TABLE_ARP_NETWORKS,
	TABLE_NEIGHBOURS,
	TABLE_ROUTES,
	TABLE_COUNT
};

struct table_shape {
	const char *map;
	const char *holds; /* for the message when it is full */
	size_t key_size;
	size_t bank_offset;
	size_t value_size;
	size_t limit;
};

extern const struct table_shape table_shapes[TABLE_COUNT];

/* Keys are for bank 0. Of two entries with one key, the later counts. */
struct table {
	VEC(char) keys;
	VEC(char) values;
	size_t count;
};

struct iface {
	const struct link *link;
	char *why;	   /* the reason for `hook` */
	enum fg_hook hook; /* the one that forwards what arrives here */
	bool wants_xdp;
	bool is_xdp_egress;   /* as an egress */
	bool receives_groups; /* some rule forwards multicast from it */
};

struct rule_ifaces {
	struct fg_iface_set from, to;
};

struct membership {
	uint32_t ifindex;
	struct fg_addr group;
};

struct hop {
	uint32_t ifindex;
	__be32 addr;
};

/* Something that keeps a statement from working. A fatal one refuses the configuration. */
struct finding {
	unsigned int line;
	bool fatal;
	char *text;
	uint32_t ifindex; /* of a link whose packets may never reach the rules, or 0 */
};

/* A route that needs Directed ARP: a statement, or one that a routing protocol gave. */
struct shortcut {
	struct prefix prefix;
	uint32_t ifindex;
	__be32 next_hop; /* 0 if the prefix is on the link */
	__be32 helper;
	__be32 detour;	    /* the router to go through if the next hop fails its test; or 0 */
	__be32 replaces;    /* a gateway of the routing daemon's route that it was computed from */
	__be32 must_answer; /* a foreign router whose answer shows that the helpers work; or 0 */
	enum fg_origin origin;
	uint32_t helper_only; /* and no route */
};

struct tested_hop {
	struct hop hop;
	enum fg_probe_state state;
	uint32_t long_silent; /* and so tested only while something else asks for it */
};

typedef VEC(struct shortcut) shortcut_list;
typedef VEC(struct tested_hop) tested_list;
typedef VEC(struct hop) hop_list;

struct knowledge {
	shortcut_list shortcuts;
	uint8_t daemon_protocol; /* of the routes that the routing daemon installs */
	bool keep_routes;   /* those of the last daemon, until a routing daemon has been heard */
	tested_list tested; /* by hop_compare() */
};

struct plan {
	const struct config *config;
	const struct snapshot *snapshot;
	struct fg_plan *bpf;
	struct table tables[TABLE_COUNT];
	VEC(struct iface) ifaces; /* by slot */
	VEC(uint32_t) macvlans;	  /* those with a gateway address of their port */
	VEC(struct rule_ifaces) rules;
	VEC(struct fg_iface_set) fanouts; /* numbered from 1 */
	VEC(struct membership) memberships;
	uint8_t *needed_settings; /* for each link of the snapshot; see link_settings.h */
	route_list routes;	  /* by route_compare() */
	hop_list helpers;	  /* by hop_compare() */
	hop_list managed;	  /* for the kernel to keep resolved: those, and foreign routers */
	hop_list third_parties;	  /* for `arp verify` to test; by hop_compare() */
	hop_list detoured;	  /* on the link, though this node goes through a router */
	struct obstacles obstacles;
	text_list awaited;
	VEC(struct finding) findings;
	bool refused;
	bool overflowed; /* too large for the tables, and so not to be applied in any case */
	uint64_t digest;
};

/* `knowledge` may be NULL. */
void plan_build(struct plan *plan, const struct config *config, const struct snapshot *snapshot,
		const struct knowledge *knowledge);
void plan_free(struct plan *plan);

/* Returns FG_NO_SLOT for an interface that is no port. */
uint32_t plan_slot(const struct plan *plan, uint32_t ifindex);
/* The port of a macvlan that has its gateway address. Any other ifindex stays as it is. */
uint32_t plan_iface_ifindex(const struct plan *plan, uint32_t ifindex);
uint16_t plan_iface_flags(const struct plan *plan, uint32_t ifindex);

/* The sizes of the duplicate tables; 0 if no rule needs them. */
uint32_t record_buckets(const struct config *config);
uint32_t echo_buckets(const struct config *config);

/* Takes a struct hop, or a struct that starts with one. */
int hop_compare(const void *a, const void *b);
