/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * A plan is everything that the kernel should hold: table entries, hooks, routes and neighbours.
 * This is the result that the parts of the planner fill in, and the questions that can be asked of
 * it. plan/build.h makes one.
 */
#pragma once

#include "config/config.h"
#include "plan/iface_set.h"
#include "layouts.h"
#include "plan/knowledge.h"
#include "plan/notices.h"
#include "plan/snapshot.h"
#include "util/intern.h"

/* The entries of one map. Keys are for bank 0. Of two entries with one key, the later counts. */
struct table {
	VEC(char) keys;
	VEC(char) values;
	size_t count;
};

/* What only the loader needs to know of an interface. struct fg_iface has the rest. */
struct iface {
	const struct link *link;
	char *why;	   /* the reason for `hook` */
	enum fg_hook hook; /* the one that forwards what arrives here */
	bool wants_xdp;
	bool has_idle_xdp;    /* it wants its program only because that is there */
	bool is_xdp_egress;   /* XDP may redirect frames to it */
	uint8_t leaf_subnets; /* how many get a copy, if it is a leaf and has several subnets */
	bool receives_groups; /* some rule forwards multicast from it */
};

struct planned_rule {
	struct fg_iface_set from, to;
	struct fg_iface_set ingresses; /* `from`, and for `share` both */
	uint32_t effect; /* equal for rules that do the same with a packet that they both admit */
	enum fg_local local;
	struct limit limit;
	struct fg_rule bpf;
};

struct membership {
	uint32_t ifindex;
	struct fg_addr group;
};

/* A group of mDNS or SSDP, and the interfaces on which another relay could hear our copies. */
struct probe_target {
	struct fg_addr group;
	uint16_t port;
	struct fg_iface_set ifaces;
};

/* Something that keeps a statement from working. A fatal one refuses the configuration. */
struct finding {
	unsigned int line;
	bool fatal;
	bool is_limit; /* a daemon logs it when it arises */
	char *text;
	uint32_t ifindex; /* of a link whose packets may never reach the rules, or 0 */
};

struct plan {
	const struct config *config;
	const struct snapshot *snapshot;
	struct fg_plan *bpf;
	struct table tables[FG_TABLE_COUNT];
	VEC(struct iface) ifaces;	/* by slot */
	struct intern names;		/* and globs, of the configuration */
	VEC(struct fg_iface_set) named; /* what each of those stands for */
	VEC(uint32_t) macvlans;		/* those that hold a gateway address for their parent */
	VEC(struct planned_rule) rules;
	VEC(uint32_t) shares;	     /* the index of each `share` rule, by its number */
	struct fg_iface_set mesh;    /* what the rules with `on` name */
	bool has_mixed_mesh;	     /* they do not all name the same */
	struct fg_iface_set queried; /* the egresses of the `multicast` rules */
	VEC(struct probe_target) probe_targets;
	VEC(struct fg_action) actions;
	VEC(struct fg_iface_set) fanouts; /* numbered from 1 */
	VEC(struct membership) memberships;
	uint32_t buckets[FG_RECORD_KINDS]; /* of the duplicate tables */
	uint16_t *needed_settings;	   /* for each link of the snapshot; see link_settings.h */
	route_list routes;		   /* by route_compare() */
	hop_list helpers;		   /* by hop_compare() */
	hop_list managed; /* for the kernel to keep resolved: helpers, foreign routers */
	third_party_list third_parties; /* for the daemon to test; by hop_compare() */
	hop_list detoured;		/* on the link, though this node goes through a router */
	struct obstacles obstacles;
	text_list awaited;
	VEC(struct finding) findings;
	bool uses_xdp;		   /* some link has our XDP program, or is to get it */
	bool finishes_on_loopback; /* some copies need our program at the egress of lo */
	bool copies_routes;	   /* fg_routes is to have the snapshot's routes */
	bool refused;
	bool overflowed; /* too large for the tables, and so not to be applied in any case */
	uint64_t digest;
};

void plan_free(struct plan *plan);

/* Returns FG_NO_SLOT for a link that the configuration does not name. */
uint32_t plan_slot(const struct plan *plan, uint32_t ifindex);
/* Returns the parent of a macvlan that holds a gateway address, and any other ifindex as it is. */
uint32_t plan_iface_ifindex(const struct plan *plan, uint32_t ifindex);
/* A set of enum fg_iface_flag; 0 for a link that the configuration does not name. */
uint32_t plan_iface_flags(const struct plan *plan, uint32_t ifindex);

/* The interfaces of the plan that match a list of names and globs. */
struct fg_iface_set ifaces_named(const struct plan *plan, const text_list *names);
/* Whether `dest` is the broadcast address of a subnet on that link, or on its gateway macvlans. */
bool plan_link_has_broadcast(const struct plan *plan, uint32_t ifindex, const struct fg_addr *dest);
/* Whether the link is a macvlan that holds a gateway address. */
bool plan_has_macvlan(const struct plan *plan, uint32_t ifindex);
