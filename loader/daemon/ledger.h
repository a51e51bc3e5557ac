/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * A job's own hold on the maps, since the main thread replaces the instance's as it likes; and its
 * counts, which wait here while the main thread may be moving the counters.
 */
#pragma once

#include "datapath/counters.h"

struct ledger {
	struct datapath datapath; /* only the maps that a job uses */
	counter_list counts;
};

/* Takes hold of those maps, and lets go of the earlier ones. */
void ledger_follow(struct ledger *ledger, const struct datapath *datapath);
/* Counts an outcome, and notes it at once if it is a trouble. */
void ledger_count(struct ledger *ledger, const struct fg_trouble_key *key,
		  const struct fg_addr *sender, struct fg_stats stats);
void ledger_write(struct ledger *ledger);
void ledger_close(struct ledger *ledger);
