/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * What a configuration gives the datapath almost as it was written: its settings, and the policy
 * and limit of each rule.
 */
#pragma once

#include "plan/plan.h"

void plan_settings(struct plan *plan);
/* Needs the interfaces. Fills plan->rules too. */
void plan_rules(struct plan *plan);
