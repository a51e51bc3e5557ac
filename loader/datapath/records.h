/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Which duplicate tables are in force. A resize goes through these stages:
 *
 *  1. Loading makes the new table.
 *  2. The switch makes it the current one, and lists the one before as earlier. Packets are now
 *     recorded in both, since those of the other bank or of an older release know only that one.
 *  3. Once there are no such packets, the earlier table is only searched.
 *  4. When its last record has expired, it is freed.
 */
#pragma once

#include "datapath/datapath.h"

struct record_tables {
	struct fg_record_tables of[FG_RECORD_KINDS];
};

/* Gives a datapath that is being loaded its tables: those of `old` if they have the right size. */
int records_load(struct datapath *datapath, const struct datapath *old, const struct plan *plan);
/* Gives a datapath that was found the tables that are in force, whichever its program was given. */
void records_find(struct datapath *datapath);
struct record_tables records_in_force(const struct datapath *datapath);
/* Returns 0 for a table that is none, or that has been freed. */
uint32_t records_map_id(const struct datapath *datapath, const struct fg_record_table *table);
/* Makes the datapath's tables reachable, and returns what the next bank has to list. */
int records_for_switch(const struct datapath *datapath, const struct plan *plan,
		       struct record_tables *tables);
/*
 * For when all programs are of this layout, and the plan is in force. If the earlier tables still
 * have live records, FG_KNOB_EARLIER_UNTIL says when to call this again.
 */
int records_free_earlier(const struct datapath *datapath, const struct plan *plan);
