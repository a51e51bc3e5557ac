/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * One router with the real programs attached, and a packet socket at the far end of each link.
 *
 *	lan    10.0.1.1/24  fd00:1::1/64	guest  10.0.3.1/25, MTU 1400
 *	iot    10.0.2.1/24  fd00:2::1/64	wan    192.0.2.1/24, the default route
 */
#pragma once

#include "datapath/datapath.h"
#include "harness/sockets.h"

#define RIG_LINKS 4

/* Test runs give verdicts, but an XDP redirect is carried out only on the wire. */
enum route_in {
	BY_TC_TEST_RUN,
	BY_XDP_TEST_RUN,
	BY_WIRE,
	ROUTES_IN,
};

/* What becomes of the frame itself. */
enum fate {
	PASSES,	     /* through both hooks and up the stack, unchanged */
	ENDS_IN_XDP, /* forwarded or dropped on the fast path */
	ENDS_IN_TC,
};

struct result {
	enum fate fate;
	int xdp_verdict;
	char outcomes[256]; /* those that were counted, in the order of their list */
	unsigned int copy_count[RIG_LINKS];
	struct wire_frame copy[RIG_LINKS];
};

/*
 * `copies` names the egresses, each with "=ADDRESS" if the copy's destination is another; for ARP
 * that is a MAC. Each row gets a payload of its own, unless it is the row before `again`.
 */
struct row {
	const char *about;
	const char *in;
	struct packet packet;
	const char *outcomes;
	enum fate fate;
	const char *copies;
	uint8_t ttl; /* of the copies, if it changes */
	bool again;
};

extern const char *const rig_links[RIG_LINKS];
extern struct datapath rig_datapath;

/* rig.c */
void rig_build(void);
void rig_attach(const char *config);
/* For a test that runs a daemon itself. The second forgets what that has sent. */
void rig_open(void);
void rig_kill_daemon(pid_t daemon);
void rig_forget(void);
int rig_link(const char *name);
const char *rig_mac(int link);
const struct result *rig_send(enum route_in route, int link, const struct wire_frame *frame);
void rig_empty_cache(void);
/* Whether the flow cache has spared XDP the full decision for every packet since the first call. */
void rig_watch_cache(void);
bool rig_cache_has_served(void);
/* A bare test run. `out` may be NULL. */
int rig_test_run(enum program program, int link, const struct wire_frame *frame,
		 struct wire_frame *out);

/* rows.c: sends the rows by each route, and checks verdict, bytes and counters. */
void check_rows(const struct row *rows, size_t count);

#define CHECK_ROWS(...)                                            \
	do {                                                       \
		static const struct row rows_[] = { __VA_ARGS__ }; \
		check_rows(rows_, ARRAY_SIZE(rows_));              \
	} while (0)
