/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Tests third-party next hops (RFC 1433, 5). Each second a next hop is sent an ARP request, and
 * under `arp verify` then an ICMP echo, both straight to its MAC. The echo's reply may come through
 * a router, so it is the ARP reply that proves the link in the other direction. Linux puts the
 * sender of a request through rp_filter, so asking from another address shows whether that one
 * would pass.
 */
#pragma once

#include "instance/instance.h"

struct probe {
	struct hop hop;
	__be32 source; /* to ask from, if not the interface's address */
	struct fg_mac mac;
	enum fg_probe_state state;
	uint64_t due_ns;
	uint64_t asked_helper_ns;
	uint64_t published_until_ns; /* a router answers ARP for it (3.3) */
	unsigned int misses;
	unsigned int routed_misses; /* of the echoes that show whether it is_alive */
	bool has_mac;
	bool in_round;
	bool arp_answered;
	bool is_alive;
};

struct prober {
	const struct instance *instance;
	VEC(struct probe) probes; /* by hop_compare() */
	int arp;
	int icmp;
	uint16_t id;
	uint64_t due_ns;
	bool changed;
	bool lacks_sources; /* as after a restart, so a hop that has failed might pass wrongly */
};

void prober_init(struct prober *prober, const struct instance *instance);
void prober_free(struct prober *prober);
/* Sets the hops to test, sorted and each once. Those under test already keep their state. */
void prober_follow(struct prober *prober, const third_party_list *parties);
/* Reads replies, and sends what is due. Returns whether the state of a hop has changed. */
bool prober_work(struct prober *prober);
/* Replaces the contents of `tested`. */
void prober_report(const struct prober *prober, tested_list *tested);
