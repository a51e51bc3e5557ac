/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Reads a snapshot, again if it changed while it was read. The functions of kernel/ return zero or
 * a negative errno. Those that fill a part of a snapshot log nothing, and the others have logged
 * the failure unless they say otherwise.
 */
#pragma once

#include "plan/snapshot.h"

/* Each scope has all of the one before. */
enum snapshot_scope {
	SNAPSHOT_OF_HOOKS, /* the links, and the programs on them */
	SNAPSHOT_FOR_RULES,
	SNAPSHOT_FOR_ARP, /* the neighbours, and the veths' peers */
};

/* Replaces all but the routes, which main_table_read() fills. A failure changes nothing. */
int snapshot_take(struct snapshot *snapshot, enum snapshot_scope scope);

/* Tells this network namespace from all others since the boot. */
uint64_t netns_cookie(void);
