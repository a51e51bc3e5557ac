/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * The hosts whose questions are answered by unicast. Each has a port of the router for a few
 * seconds. Its question leaves from there, and the datapath hands us what comes back.
 */
#pragma once

#include "share/message.h"

struct asker {
	uint64_t expires_ns;
	uint32_t ifindex; /* 0 if the router itself asks */
	struct fg_addr addr;
	struct fg_mac mac;
	uint16_t port;
	uint16_t protocol; /* FG_MDNS_PORT or FG_SSDP_PORT */
};

struct askers {
	struct asker at[FG_SEARCH_PORTS];
};

/* Adds or renews an asker. Returns the router's port for it, or 0 if there is no room. */
uint16_t askers_add(struct askers *askers, const struct asker *asker, uint64_t now_ns);
/* Returns NULL if that port is no asker's. */
const struct asker *askers_find(const struct askers *askers, uint16_t port, uint64_t now_ns);
