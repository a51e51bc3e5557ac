/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * How many entries each map gets. A hash map allocates its buckets in advance, and an LRU map its
 * entries too, so a map at its upper limit costs megabytes even while it is empty.
 *
 * A map cannot grow, and a larger one means new programs. That costs nothing for tc, but replacing
 * an XDP program resets some NICs. So the maps that XDP reads start with room to spare.
 */
#pragma once

#include "datapath/datapath.h"

/* Numbers of entries. All are 0 for a map whose size is fixed. */
struct map_size {
	uint32_t least; /* a map that is there already will do if it has these */
	uint32_t fresh; /* what a new one gets */
};

struct map_size map_size(const struct plan *plan, enum fg_map id);
uint32_t map_size_for_dry_run(const struct plan *plan, enum fg_map id);
