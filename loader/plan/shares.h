/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * What the datapath needs for `share`: a match of those rules for each interface and protocol,
 * apart from the matches of all other rules.
 */
#pragma once

#include "plan/plan.h"

/* Needs the rules. Fills plan->shares. */
void plan_shares(struct plan *plan);
/* The interfaces, on either side, whose packets for this port some rule takes. */
struct fg_iface_set ifaces_sharing(const struct plan *plan, uint16_t port);
