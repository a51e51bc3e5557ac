/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Works out the match for each combination of ingress class, destination class and UDP port class,
 * so that the datapath's work does not grow with the number of rules.
 */
#pragma once

#include "plan/clauses.h"

/* Needs the hooks, and the classes from plan_dests(). Fills the matches, actions and fan-outs. */
void plan_matches(struct plan *plan, const struct classes *classes);
