/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * A laboratory of network namespaces, with no link to the outside. A node exists from the first
 * time that it is named. Whatever a test makes is gone when it ends.
 */
#pragma once

#include <json.h>
#include <sys/types.h>

#include "harness/check.h"
#include "maps.h"

/* lab.c. The process moves to namespaces of its own, with a private /run. */
void lab_isolate(void);
/* Takes the network down, and then lets the nodes go. */
void lab_clear(void);
/* Set while a thread sends, since a test that fails does not come to stop it. */
extern void (*stop_sending_thread)(void);
void enter(const char *name);
/* These are closed and freed when the test ends. */
int keep_fd(int fd);
const char *text(const char *format, ...) PRINTF(1);
void write_file(const char *path, const void *bytes, size_t size);
const char *read_file(const char *path);
/* Waits until no node sends anything. A storm fails the test. */
void wait_for_silence(void);
void pin_to_cpu(int cpu);
int cpu_count(void);
extern const char *build_directory;

/* isolation.c. isolate() returns in the worker, which is not isolated unless it is root. */
void isolate(void);
bool is_isolated(void);

/* teardown.c. Stops every process, detaches floodgate and sets every link down, in that order. */
bool take_network_down(void);

/* commands.c. Shell commands, with floodgate on the PATH; a NULL node needs no privileges. */
extern const char *output; /* standard output and error of the last one */
int try_sh(const char *node, const char *format, ...) PRINTF(2);
const char *sh(const char *node, const char *format, ...) PRINTF(2);
/* Starts a command that writes to /run/lab/NAME.log. */
pid_t spawn(const char *node, const char *name, const char *format, ...) PRINTF(3);
const char *log_of(const char *name);
/* Returns the exit status, or 128 plus the signal. Signal 0 only waits. */
int stop(pid_t process, int signal);
/* Returns once every thread of this child has stopped, which is later than kill() does. */
void suspend(pid_t process);
/* Ends every process that descends from this one. */
void stop_all(void);
int exit_status(int wait_status);
/* With no shell, and no effect on the test or on `output`. Returns whether it succeeded. */
bool run_plainly(const char *const *words);
void need_program(const char *name);
/* Makes `floodgate` stand for another binary, by its full path, until the test ends. */
void use_binary(const char *path);
/* The full path of the program that one of the test's NEEDS_ flags stands for. */
const char *built(enum test_flag need);

enum driver {
	VETH,
	VIRTIO, /* this and the next are GUEST_ONLY */
	E1000E,
};

#define LANS 3

/* nodes.c. wire() joins `router` to eth0 of `host`; a NULL address is left out. */
void wire(const char *router, const char *link, const char *address, const char *host,
	  const char *host_address);
/* Router r, with hosts a on lan (10.0.1.0/24, fd00:1::/64), b on iot (2) and c on guest (3). */
void three_lans(void);
void three_lans_over(enum driver driver);
/* The same, with r as a hub at 10.9.0.1 on wg0. Its peers are b, 10.9.0.2, and c, 10.9.0.3. */
void build_wireguard(void);
extern const char *const lan_links[LANS];
extern const char *const lan_hosts[LANS];
void wait_for_carrier(const char *node, const char *link);
/* Makes r's lan a bridge with these options, and the link to a its member, named "port". */
void bridge_lan(const char *options);
/* Lets a host's veth take XDP frames, and finish its own checksums. */
void make_fast(const char *host);
/* Leaves it its checksum offload, but none that an XDP program on the router would take away. */
void stop_segmenting(const char *host);
/* Attaches a native XDP program that passes every frame. */
void pass_through_xdp(const char *node, const char *link);
/* A bridge in the node "switch". plug() gives a node a member there, named "NODE-BRIDGE". */
void make_switch(const char *bridge);
void plug(const char *node, const char *link, const char *bridge, const char *address);
/* Routers r1 and r2 both join switch A (lan, host a is 10.0.1.9) to B (iot, b is 10.0.2.9). */
void two_routers(void);
void need_link_type(const char *type);
const char *mac_of(const char *node, const char *link);
/* Linux 6.1 has no tcx, and does not say what a driver can do in XDP. */
bool kernel_is_oldest(void);

/* A configuration's duplicate table is made small, unless it sets a size. */
const char *config_file(const char *node, const char *config);
void attach(const char *node, const char *config);
pid_t run_daemon(const char *node, const char *config);
void reload(const char *node, pid_t daemon, const char *config);
json_object *json_of(const char *node, const char *command);
/* By JSON pointer; "" if there is no such member. */
const char *member(json_object *object, const char *pointer);
int64_t total(const char *node, const char *outcome);
const char *hook_of(const char *node, const char *link);
int map_of(const char *node, enum fg_map id);
bool says(const char *node, const char *command, const char *part);
