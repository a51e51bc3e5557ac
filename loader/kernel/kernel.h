/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Everything that reads or changes the kernel's network state. Functions return zero or a negative
 * errno, and have logged the failure unless they say otherwise.
 */
#pragma once

#include <sys/types.h>

#include "kernel/netlink.h"
#include "plan/plan.h"

/* snapshot.c. With `for_arp`, all main routes, the neighbours and the veths' peers too. */
int snapshot_take(struct snapshot *snapshot, bool for_arp);

/* Tells this network namespace from all others since the boot. */
uint64_t netns_cookie(void);

/* The readers that it calls log nothing. */
int links_read(struct snapshot *snapshot);
int uppers_read(struct snapshot *snapshot);
void veth_peers_read(struct snapshot *snapshot);
void ethtool_read(struct snapshot *snapshot);
void bridge_vlans_read(struct snapshot *snapshot);
int addresses_read(struct snapshot *snapshot);
int routes_read(struct snapshot *snapshot, bool all);
int neighbours_read(struct snapshot *snapshot);
int filters_read(struct snapshot *snapshot);
int tcx_read(struct snapshot *snapshot);
int xdp_read_features(struct snapshot *snapshot);

/* bridges.c. It logs nothing. */
void bridge_parse(const struct nlattr *data, struct link *link);
int bridge_set_mcast_router(const struct link *bridge, uint8_t value);
int bridge_set_vlan_mcast_router(const struct bridge_vlan *vlan, uint8_t value);

/* ethtool.c. It logs nothing. */
int ethtool_set_feature(const struct link *link, enum fg_link_setting which, bool on);

/* link_settings.c. It keeps `link` up to date. */
int link_set(struct link *link, enum fg_link_setting which, uint8_t value);

/* programs.c. A program that has gone has the id 0, and an empty name. */
uint32_t program_id(int program);
struct short_text program_name(uint32_t id);
bool program_is_gone(uint32_t id);

/* tcx.c. These and the next keep `link` up to date. An attach replaces what we have there. */
int tcx_attach(struct link *link, enum attach_point point, int program);
int tcx_detach(struct link *link);

/* filters.c. If a filter can move ahead, filter_attach() adds a second, which supersedes it. */
bool filter_can_move_ahead(const struct filter *filter);
int filter_attach(struct link *link, enum attach_point point, int program);
int filter_drop_superseded(struct link *link, enum attach_point point);
int filters_detach(struct link *link);
/* While a qdisc comes or goes, the kernel drops all that is sent on its link. */
int filters_detach_with_qdisc(struct link *link);

/* xdp.c. xdp_attach() logs nothing, since tc may stand in. */
int xdp_attach(struct link *link, int program);
int xdp_detach(struct link *link);

/* The multicast group that announces changes of XDP features, or 0. */
uint32_t xdp_feature_group(void);

/* routes.c: makes ours the sorted `wanted`. */
int routes_apply(const struct snapshot *snapshot, const route_list *wanted);

/* Drops the routes that Redirects made. Linux has no way to drop just one. */
void routes_flush_redirected(void);

/* neighbours.c: has the kernel keep `wanted` resolved. Returns how many are new to it. */
int neighbours_apply(const struct snapshot *snapshot, const hop_list *wanted);
bool neighbour_parse(const struct nlmsghdr *message, struct neighbour *neighbour);

/* watch.c */
struct watch {
	struct mnl_socket *sockets[2];
};

enum change {
	CHANGED_LINK = 1 << 0,
	CHANGED_ROUTE = 1 << 1, /* one that is not ours */
	CHANGED_OTHER = 1 << 2,
};

/* Returns whether the event matters. */
typedef bool neighbour_handler(const struct neighbour *neighbour, bool deleted, void *data);

int watch_open(struct watch *watch);
/* Returns a set of enum change. */
unsigned int watch_read(struct watch *watch, neighbour_handler *handle, void *data);
void watch_close(struct watch *watch);

/*
 * The links that are deleted, and not merely moved, on a socket that no flood of routes can
 * overrun. It has heard of all that a snapshot lacks. deletions_next() takes NULL, and returns 0 at
 * the end.
 */
struct mnl_socket *deletions_open(void);
uint32_t deletions_next(struct mnl_socket *socket);

/* groups.c */
struct groups {
	VEC(int) sockets;
	uint64_t digest;
};

void groups_follow(struct groups *groups, const struct plan *plan);
void groups_leave(struct groups *groups);

/* tap.c. A tap hears the broadcasts and multicasts that arrive on any link. */
int tap_open(void);
/* These two hear only ARP, and only ICMP echo replies. */
int tap_open_arp(void);
int echo_socket_open(void);
void tap_set_allmulti(int tap, uint32_t ifindex);
ssize_t tap_receive(int tap, void *bytes, size_t size, uint32_t *ifindex);
/* Takes any packet socket. */
void tap_send(int tap, uint32_t ifindex, const void *frame, size_t length);

/* lock.c: locks of this network namespace, which end with their process. */
enum lock {
	LOCK_STATE,
	LOCK_DAEMON,
	LOCK_MONITOR,
	LOCK_COUNT,
};

int lock_wait(enum lock lock);

/* Returns -EBUSY, without a message, if another process holds the lock. */
int lock_try(enum lock lock);
void lock_release(enum lock lock);
bool lock_held(enum lock lock, pid_t *holder);

/* privilege.c: one sentence if this user or this kernel cannot run floodgate. */
int check_privilege(void);
