/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Looks for other relays, by sending a probe on each link that gets our mDNS or SSDP copies. The
 * datapath hears who repeats it, so no packet is read here. See include/relays.h.
 */
#pragma once

#include "instance/instance.h"

struct relay_probes {
	const struct instance *instance;
	int sender; /* or -1 */
	struct ring_buffer *calls;
	uint32_t calls_id; /* of that map */
	VEC(struct link_token {
		uint32_t ifindex;
		struct fg_probe_token token;
	})
	tokens;
	uint64_t digest;    /* of what the last round had to go by */
	uint32_t next_slot; /* in the round that is under way; FG_MAX_IFACES if there is none */
	uint64_t round_ns;  /* when the last began */
	uint64_t rested_ns; /* paces the rounds that the datapath asks for */
	uint64_t due_ns;
};

void relay_probes_init(struct relay_probes *probes, const struct instance *instance);
/* For when a plan has been applied. */
void relay_probes_follow(struct relay_probes *probes);
/* Forgets the relays that are known, so that the next plan looks for them anew. */
void relay_probes_reset(struct relay_probes *probes);
/* There is work when this is readable, and at due_ns. It is -1 if nothing is probed. */
int relay_probes_fd(const struct relay_probes *probes);
void relay_probes_work(struct relay_probes *probes);
void relay_probes_free(struct relay_probes *probes);
