/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Reads and writes fg_relays. */
#pragma once

#include "datapath/datapath.h"

struct relay_entry {
	struct fg_relay_key key;
	struct fg_relay value;
};

typedef VEC(struct relay_entry) relay_entries;

/* Appends the relays that have given a sign of late, by interface and address. */
void relays_read(const struct datapath *datapath, const struct plan *plan, relay_entries *relays);
/* For a router whose copy `share` has recognised, and which had it from that slot. */
void relay_note_router(const struct datapath *datapath, const struct fg_relay_key *key,
		       uint32_t slot, uint32_t slots_digest);
