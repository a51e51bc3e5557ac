/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The per-CPU counters. */
#pragma once

#include "datapath/datapath.h"

struct counter {
	struct fg_stats_key key;
	int cpu; /* -1 for the sum */
	struct fg_stats stats;
};

typedef VEC(struct counter) counter_list;

/* Sorted by interface, rule, outcome and CPU. */
void counters_read(const struct datapath *datapath, bool per_cpu, counter_list *counters);
int counter_compare(const void *a, const void *b);

/* Adds to a short list, which a daemon keeps until it calls counter_add(). */
void counters_tally(counter_list *counters, const struct fg_stats_key *key, struct fg_stats more);
/* Only for a counter that no program writes, since it would lose what that counts meanwhile. */
void counter_add(const struct datapath *datapath, const struct counter *counter);
/* For those that programs write too. It is much slower. */
int counters_add_atomically(const struct datapath *datapath, const counter_list *counters);

/* Folds the counters of rules and interfaces that are gone into one row, so that totals hold. */
void counters_retire(const struct datapath *datapath, const struct plan *plan);

/* Moves the former counters into ours. With a plan, it folds them as counters_retire() does. */
int counters_carry_over(const struct datapath *datapath, const struct plan *in_force);

/* Folds the interfaces that are gone in a list, where no daemon has done it in the map. */
void counters_merge_gone(counter_list *counters, const struct snapshot *snapshot);
