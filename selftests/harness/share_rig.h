/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * The child for `share` and the daemon's side of it, by a set clock and with no kernel. The router
 * has the links lan (10.0.1.0/24, fd00:1::/64), iot (2), guest (3), and v4 to v60.
 */
#pragma once

#include "harness/sharing.h"
#include "inspect/device_table.h"

#define RIG_VLANS 60

/* Starts with an empty table, and lets the first surveys pass unanswered. */
void share_start(const char *config);
/* The same, at the moment of the start. */
void share_start_now(const char *config);
void share_reload(const char *config);
/* A new child gets the saved table, and then this configuration. NULL ends all sharing. */
void share_restart(const char *config);
void share_pass(unsigned int milliseconds);

/*
 * A host sends a message: mDNS as in mdns.h, and SSDP or WS-Discovery as it is. `from` is an
 * address, which gives the link and the MAC unless they follow, as in "fe80::2 iot mac 7 port 4000
 * to 65121". With "to", it is unicast for that port of the router. With "marked", it is from a
 * floodgate.
 */
void hears(const char *from, const char *format, ...) PRINTF(2);
/* The same, and the time for a new name's check passes. */
void settles(const char *from, const char *format, ...) PRINTF(2);

struct sent {
	const char *text;
	struct short_text source, dest;
	uint16_t source_port, dest_port, dns_id;
};

/* What has left by a link since the last such call, with " | " between. "lan6" means over IPv6. */
const char *questions_on(const char *link);
const char *answers_on(const char *link);
/* The last of those, and how many they were. */
extern struct sent last_sent;
extern int sent_count;
void forget_sent(void);

int share_count(const char *outcome);
/* What has been logged since the last call, as "came NAME; went NAME". */
const char *share_log(void);
/* The table as `devices` has it. It lasts until the next call. */
const struct device_table *share_table(void);
/* "NAME KINDS LINK ADDRESSES > ASKERS" for each device, with "; " between. */
const char *share_devices(void);
