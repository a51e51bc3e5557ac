/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * What the kernel held at one moment: links, addresses, routes, neighbours, and the programs on
 * each hook. kernel/snapshot.c fills it, and the planner reads nothing else of the kernel.
 */
#pragma once

#include <net/if.h>

#include "plan/route_table.h"
#include "state.h"
#include "util/net.h"

enum xdp_owner {
	XDP_NONE,
	XDP_OURS,
	XDP_FOREIGN,
};

enum tc_qdisc {
	QDISC_NONE,
	QDISC_CLSACT,
	QDISC_INGRESS, /* has no egress hook */
};

/* Where a tc program of ours can be. kernel/filters.c describes the anchor. */
enum attach_point {
	AT_INGRESS,
	AT_EGRESS,
	AT_ANCHOR,
	ATTACH_POINTS,
};

struct tcx {
	uint32_t program_id; /* 0 if we have none here */
	uint32_t first_id;   /* of the program that runs first, which may be ours */
	struct short_text first_name;
};

/* A classic tc filter. Lower priorities run first. */
struct filter {
	uint32_t program_id; /* 0 if we have none here */
	uint16_t priority;
	uint16_t old_priority;	  /* of a second one of ours, that this one supersedes; or 0 */
	uint16_t first_of_others; /* the lowest priority that others use, or 0 */
	uint64_t taken;		  /* the priorities in use, from our first choice on */
};

/* The sysctls of net.ipv4.conf that matter to us. */
struct ipv4_conf {
	uint8_t forwarding, bc_forwarding, arp_ignore, accept_redirects, send_redirects,
		shared_media, proxy_arp_pvlan, rp_filter, mc_forwarding;
};

struct veth_peer {
	uint32_t ifindex;  /* 0 if the link is no veth */
	int32_t netns_id;  /* -1 in our own namespace */
	bool has_xdp;	   /* read only if Directed ARP is in use */
	bool is_reachable; /* it is in our namespace, or in one that has a name */
	bool segments;	   /* it has segmentation offload, or would but for an XDP program here */
};

struct bridge_vlan {
	uint32_t bridge; /* 0 if the link receives no VLAN of a bridge that filters them */
	uint16_t id;
};

struct link {
	uint32_t ifindex;
	char name[IFNAMSIZ];
	char kind[IFNAMSIZ];
	char driver[32]; /* these two only for a NIC */
	uint32_t queues;
	uint16_t type;
	uint32_t flags;
	uint32_t mtu;
	struct fg_mac mac;
	uint32_t master; /* the bridge or bond that it is a member of */
	uint32_t parent;
	bool has_uppers;
	bool is_stacked;	 /* it has a parent, here or in another namespace */
	bool uses_one_member;	 /* a bond in a mode with an active one */
	uint16_t container_macs; /* of the macvlans in other namespaces, and of macvtaps */
	bool has_container_ipvlans;
	bool deleted; /* since the snapshot was taken */
	bool forwarding6;
	bool mc_forwarding6;
	struct ipv4_conf conf;
	uint8_t settings[FG_LINK_SETTINGS];
	bool always_strips_tags; /* its rx-vlan-offload is fixed on */
	bool merges_in_hardware; /* by rx-gro-hw or LRO; or it would, but for an XDP program */

	uint16_t vlan_id;
	struct bridge_vlan bridge_vlan;
	bool snoops; /* these three only for a bridge */
	bool snoops_by_vlan;
	bool filters_vlans;

	enum xdp_owner xdp;
	uint32_t xdp_id;
	bool xdp_receives; /* these three only if the snapshot knows_xdp_features */
	bool xdp_transmits;
	bool xdp_multi_buffer;
	struct veth_peer peer;

	struct tcx tcx[ATTACH_POINTS]; /* the anchor is always a filter */
	bool has_root_qdisc;
	bool is_shaped; /* that qdisc holds its traffic to a rate */
	enum tc_qdisc qdisc;
	struct filter filters[ATTACH_POINTS];
	bool made_qdisc;
	bool filter_says_allmulti; /* as layout 1 recorded that change */
	bool foreign_filters;
};

struct address {
	uint32_t ifindex;
	struct fg_addr local;
	struct prefix subnet;
	__be32 broadcast; /* as configured; often 0 */
	bool tentative;
};

struct neighbour {
	uint32_t ifindex;
	__be32 addr;
	struct fg_mac mac;
	bool valid;
	bool failed;
	bool permanent;
	bool administered; /* by someone other than the kernel's ARP or us */
	bool managed;
	bool ours;
};

struct snapshot {
	VEC(struct link) links; /* by ifindex */
	VEC(struct address) addresses;
	struct route_table routes;	  /* these two only if Directed ARP is in use */
	VEC(struct neighbour) neighbours; /* by ifindex and address */
	struct ipv4_conf all;
	uint64_t memory; /* the machine's, in bytes */
	uint32_t cpus;
	bool knows_xdp_features;
	bool has_tcx;
	bool rules_in_force; /* there is XDP, and it has the configuration that is being planned */
};

/* These return NULL for a link that does not exist, and snapshot_link_name() "(removed)". */
struct link *snapshot_link(const struct snapshot *snapshot, uint32_t ifindex);
const struct link *snapshot_link_named(const struct snapshot *snapshot, const char *name);
struct short_text snapshot_link_name(const struct snapshot *snapshot, uint32_t ifindex);

/* Returns "there is no interface 'x'; did you mean 'y'?", which the caller frees. */
char *snapshot_missing_link(const struct snapshot *snapshot, const char *name);
const struct neighbour *snapshot_neighbour(const struct snapshot *snapshot, uint32_t ifindex,
					   __be32 addr);
/* A neighbour's link address, or NULL if it is not known. */
const struct fg_mac *snapshot_resolved(const struct snapshot *snapshot, uint32_t ifindex,
				       __be32 addr);

bool snapshot_has_address(const struct snapshot *snapshot, const struct fg_addr *addr);
/* The address on a link whose subnet holds `addr`, or NULL. */
const struct address *snapshot_subnet_of(const struct snapshot *snapshot, uint32_t ifindex,
					 __be32 addr);
/* The id of our ingress program, to which every map is bound; 0 if nothing is attached. */
uint32_t snapshot_attached_program(const struct snapshot *snapshot);
bool snapshot_has_strict_rp_filter(const struct snapshot *snapshot, uint32_t ifindex);
/* Whether it is safe to send GSO packets to lo, to have them split. */
bool snapshot_splits_on_loopback(const struct snapshot *snapshot);
void snapshot_free(struct snapshot *snapshot);

int link_compare(const void *a, const void *b);
int neighbour_compare(const void *a, const void *b);
/* The id of our tc program in that place, or 0. */
uint32_t link_tc_program(const struct link *link, enum attach_point point);
bool filter_is_behind_others(const struct filter *filter);
/* Whether our program is the first to see what the link sends, or will be once it is attached. */
bool link_has_egress_hook(const struct snapshot *snapshot, const struct link *link);
bool link_is_up(const struct link *link);
bool link_is_ethernet(const struct link *link);
bool link_has_containers(const struct link *link);
bool link_is_veth(const struct link *link);
bool link_accepts_redirects(const struct snapshot *snapshot, const struct link *link);
/* Whether a Redirect may name a foreign next hop. */
bool link_is_shared(const struct snapshot *snapshot, const struct link *link);

/* 0 for /31, /32 and IPv6, which have none. */
__be32 address_broadcast(const struct address *address);
/* What `brd` gives a /31 or /32, as on a proxy ARP bridge; else 0. */
__be32 address_borrowed_broadcast(const struct address *address);
/* Whether hosts on the address's link send their broadcasts to `dest`. */
bool address_has_broadcast(const struct address *address, const struct fg_addr *dest);
