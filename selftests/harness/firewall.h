/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * A router that forwards only what floodgate marks, and ways to see what gets through.
 *
 *	a (.2), o (.3) --- A --- guest [r] iot --- B --- tv (.20), tv2 (.21)
 *	10.0.1.0/24, fd00:1::/64			10.0.2.0/24, fd00:2::/64
 */
#pragma once

#include "harness/sharing.h"

#define MARKING "set firewall-mark 0x01000000\n"

void guarded_lans(void);
/* Loads the firewall again, with this line before the one for the mark. */
void load_firewall(const char *line);

enum reach {
	BLOCKED,
	ONE_WAY, /* the first packet arrives, and no reply gets back */
	BOTH_WAYS,
};

/* These listen on the port in the node `to`, which has the address, and try once. */
enum reach tcp_reach(const char *from, const char *to, const char *address, int port);
enum reach udp_reach(const char *from, const char *to, const char *address, int port);
/* The ports of all 65535 at which a SYN arrives, as in "80,8008-8009". */
const char *scan(const char *from, const char *to, const char *address);
