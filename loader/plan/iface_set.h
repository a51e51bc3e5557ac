/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Sets of interfaces, with a bit for each slot of the plan. include/tables.h has the operations
 * that the datapath needs too.
 */
#pragma once

#include <stdint.h>

#include "state.h"

#define iface_set_each(slot, set)                                          \
	for (uint32_t slot = iface_set_next(set, 0); slot < FG_MAX_IFACES; \
	     slot = iface_set_next(set, slot + 1))

/* Returns the first slot of the set from `from` on, or FG_MAX_IFACES if there is none. */
uint32_t iface_set_next(const struct fg_iface_set *set, uint32_t from);
/* Adds `more` to `set`. */
void iface_set_join(struct fg_iface_set *set, const struct fg_iface_set *more);
/* Leaves in `set` only what `allowed` has. */
void iface_set_narrow(struct fg_iface_set *set, const struct fg_iface_set *allowed);

uint32_t iface_set_size(const struct fg_iface_set *set);
