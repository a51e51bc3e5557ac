/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* What the shared devices want open. The daemon makes the datapath's openings of it. */
#pragma once

#include "share/items.h"

/* One address that a device says is its own. Only the datapath finds out whether it is. */
struct claim {
	struct fg_iface_set askers;
	uint64_t kind_ports; /* from kind_ports_of() */
	struct fg_addr addr;
	uint32_t ifindex;
	struct fg_mac mac;
	uint16_t port;	    /* that it announces, or 0 */
	uint16_t protocols; /* of that */
	uint16_t closes;    /* the port is of a service that is left out, so no kind opens it */
};

/* How long a message that changes a claim waits, so that the firewall is open when it arrives. */
#define OPENING_NS (50 * FG_MSEC)

struct sharing;

/* Writes the claims of some items from `first` on. Returns the next, or 0 after the last. */
uint32_t claims_write(struct sharing *sharing, uint32_t first);
/* Until when the message in hand has to wait for that, or 0. */
uint64_t claims_await(const struct sharing *sharing);
