/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * A plan is everything that the kernel should hold: table entries, hooks, routes and neighbours.
 * It is a pure function of a configuration, a snapshot and what the daemon has learnt, and points
 * into the first two.
 */
#pragma once

#include "config/config.h"
#include "plan/iface_set.h"
#include "plan/knowledge.h"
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

/* Something that keeps a statement from working. A fatal one refuses the configuration. */
struct finding {
	unsigned int line;
	bool fatal;
	char *text;
	uint32_t ifindex; /* of a link whose packets may never reach the rules, or 0 */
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

void plan_free(struct plan *plan);

/* Returns FG_NO_SLOT for an interface that is no port. */
uint32_t plan_slot(const struct plan *plan, uint32_t ifindex);
/* The port of a macvlan that has its gateway address. Any other ifindex stays as it is. */
uint32_t plan_iface_ifindex(const struct plan *plan, uint32_t ifindex);
uint16_t plan_iface_flags(const struct plan *plan, uint32_t ifindex);

/* The interfaces of the plan that match a list of names and globs. */
struct fg_iface_set ifaces_named(const struct plan *plan, const text_list *names);
bool plan_has_macvlan(const struct plan *plan, uint32_t ifindex);
