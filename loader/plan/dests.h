/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * The destination addresses that the datapath knows: broadcast addresses, groups and the router's
 * own. Addresses that the same clauses match share a class.
 */
#pragma once

#include "plan/clauses.h"

/*
 * Needs the rules. Fills `classes`, which the caller frees, and the plan's destinations, prefilter,
 * group memberships and all-subnets routes.
 */
void plan_dests(struct plan *plan, struct classes *classes);
