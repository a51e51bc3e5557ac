/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Everything that reads or changes the kernel's network state. Functions return zero or a negative
 * errno, and have logged the failure unless they say otherwise.
 */
#pragma once

#include <sys/types.h>
#include <sys/un.h>
#include <sched.h>

#include "kernel/netlink.h"
#include "plan/plan.h"

/* snapshot.c. Each scope has all of the one before. */
enum snapshot_scope {
	SNAPSHOT_OF_HOOKS, /* the links, and the programs on them */
	SNAPSHOT_FOR_RULES,
	SNAPSHOT_FOR_ARP, /* the neighbours, and the veths' peers */
};

/* Replaces all but the routes, which main_table_read() fills. A failure changes nothing. */
int snapshot_take(struct snapshot *snapshot, enum snapshot_scope scope);

/* Tells this network namespace from all others since the boot. */
uint64_t netns_cookie(void);

/* The parts of snapshot_take(). Each fills its share of the snapshot, and logs nothing. */
int links_read(struct snapshot *snapshot);
int uppers_read(struct snapshot *snapshot);
void veth_peers_read(struct snapshot *snapshot);
void ethtool_read(struct snapshot *snapshot);
void bridge_vlans_read(struct snapshot *snapshot);
int addresses_read(struct snapshot *snapshot);
int neighbours_read(struct snapshot *snapshot);
int filters_read(struct snapshot *snapshot);
int tcx_read(struct snapshot *snapshot);
int xdp_read_features(struct snapshot *snapshot);

/* bridges.c. It logs nothing. */
void bridge_parse(const struct nlattr *data, struct link *link);
int bridge_set_mcast_router(const struct link *bridge, uint8_t value);
int bridge_set_vlan_mcast_router(const struct bridge_vlan *vlan, uint8_t value);

/* ethtool.c. It logs nothing. */
int ethtool_set(const struct link *link, enum fg_link_setting which, uint8_t value);

/* namespaces.c: those that `ip netns` lists, by the ids that this one has for them. */
struct named_netns {
	int32_t id;
	char *path;
};

typedef VEC(struct named_netns) netns_list;

void netns_list_read(netns_list *namespaces);
void netns_list_free(netns_list *namespaces);
/* Returns a socket in that namespace, or in ours for the id -1; or a negative errno, silently. */
int netns_socket(const netns_list *namespaces, int32_t id);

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

/* routes.c. Replaces `hops` by those of the route. Returns its table, or 0 if it is of no interest.
 */
uint8_t route_parse(const struct nlmsghdr *message, route_list *hops);
/* The kernel walks all its routes for these two, however few it then reports. */
int routes_dump(uint8_t table, uint8_t protocol, netlink_reader *read, void *data);
int routes_read_ours(uint8_t table, route_list *routes);
/* Adds and removes routes until ours are exactly `wanted`, which has to be sorted. */
int routes_apply(const route_list *ours, const route_list *wanted);

/* Drops the routes that Redirects made. Linux has no way to drop just one. */
void routes_flush_redirected(void);

/* main_table.c. The first brings a table up to date by a dump. The second returns a socket. */
int main_table_read(struct route_table *table);
int main_table_listen(void);
/* Applies some events, and returns whether more wait. Sets `incomplete` if it takes a dump too. */
bool main_table_follow(struct route_table *table, int socket, bool *incomplete);

/* neighbours.c. Has the kernel keep `wanted` resolved. Returns how many entries it added. */
int neighbours_apply(const struct snapshot *snapshot, const hop_list *wanted);
/* Replaces the snapshot's neighbours. */
int neighbours_reread(struct snapshot *snapshot);
/* Returns false for an entry that is of no interest, such as a proxy or an IPv6 one. */
bool neighbour_parse(const struct nlmsghdr *message, struct neighbour *neighbour);

/* watch.c */
struct watch {
	int sockets[3];
};

enum change {
	CHANGED_LINK = 1 << 0,
	CHANGED_OTHER = 1 << 1,
};

/* Returns whether the event calls for a new plan. */
typedef bool neighbour_handler(const struct neighbour *neighbour, bool deleted, void *data);

int watch_open(struct watch *watch);
void watch_neighbours(const struct watch *watch, bool wanted);
/* Returns a set of enum change. */
unsigned int watch_read(struct watch *watch, neighbour_handler *handle, void *data);
void watch_close(struct watch *watch);

/*
 * A socket that reports the links that are deleted, and not merely moved to another namespace. It
 * is separate, so that no flood of other events can overrun it. deletions_open() returns a negative
 * errno on failure. deletions_next() accepts that, and returns an ifindex, or 0 when there are no
 * more.
 */
int deletions_open(void);
uint32_t deletions_next(int socket);

/* groups.c */
struct groups {
	VEC(int) sockets;
	uint64_t digest;
};

/* Returns a socket that is a member for as long as it is open, or -1. */
int group_join(const struct membership *membership);
/* Joins the plan's groups, and leaves the others. A failure is only a warning. */
void groups_follow(struct groups *groups, const struct plan *plan);
void groups_leave(struct groups *groups);

/*
 * tap.c: raw sockets. The first three return a descriptor, which the caller closes. This one
 * receives the broadcasts and multicasts that arrive on any link.
 */
int tap_open(void);
/* These receive only ARP, and only ICMP echo replies. */
int tap_open_arp(void);
int echo_socket_open(void);
/* Receives one link's multicasts to two UDP ports. `type` is ETH_P_IP or ETH_P_IPV6. */
int tap_open_udp(uint32_t ifindex, uint16_t type, uint16_t port, uint16_t other_port);
/* Of the link to which it is still bound. */
uint32_t tap_ifindex(int tap);
/* The frames for which the socket had no room, since the last call. */
unsigned int tap_drops(int tap);
void tap_set_allmulti(int tap, uint32_t ifindex);
ssize_t tap_receive(int tap, void *bytes, size_t size, uint32_t *ifindex);
/* Takes any packet socket. Returns whether the frame was taken. */
bool tap_send(int tap, uint32_t ifindex, const void *frame, size_t length);

/* A socket that only sends, on a link of any type, and its cookie. */
int sender_open(uint64_t *cookie);
/* Takes an Ethernet frame, and lets the link make its own header. Returns whether it was taken. */
bool sender_send(int sender, uint32_t ifindex, const void *frame, size_t length);

/* lock.c: locks of this network namespace, which end with their process. */
#define RUN_DIRECTORY "/run/floodgate"

/* A socket in that directory, of which each network namespace has its own. */
struct sockaddr_un run_socket_address(const char *name);

enum lock {
	LOCK_STATE,
	LOCK_DAEMON,
	LOCK_MONITOR,
	LOCK_RELOAD,
};

int lock_wait(enum lock lock);

/* Returns -EBUSY, without a message, if another process holds the lock. */
int lock_try(enum lock lock);
void lock_release(enum lock lock);
bool lock_held(enum lock lock, pid_t *holder);

/* pulse.c */
enum pulse {
	PULSE_NO_DAEMON,
	PULSE_STUCK,
	PULSE_UP, /* this and the next are the daemon's own answers */
	PULSE_LOG_FULL,
};

/* The daemon's side, under LOCK_DAEMON. The first returns a socket to wait for. */
int pulse_open(void);
void pulse_answer(int listener, enum pulse pulse);
void pulse_close(int *listener);
/* Waits up to two seconds. */
enum pulse pulse_take(pid_t *daemon);

/* privilege.c. Fails if this user or this kernel cannot run floodgate. */
int check_privilege(void);
bool kernel_is_at_least(unsigned int major, unsigned int minor);
bool kernel_is_64_bit(void);

/* cpus.c. Without /sys the first is a guess, and the second is still room enough for a map's
 * values. */
uint32_t cpus_possible(void);
int cpus_at_most(void);

/* A CPU that is offline or not allowed leaves the loader where it is. */
struct pinning {
	cpu_set_t allowed;
	bool pinned;
};

void cpu_pin(struct pinning *pinning, int cpu);
void cpu_unpin(struct pinning *pinning);
