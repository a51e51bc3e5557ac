/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Looks for whatever will keep a statement from working, such as a missing address or a sysctl, and
 * says what to do about it.
 */
#pragma once

#include "plan/plan.h"

/* Needs the rest of the plan. Adds to plan->findings. */
void plan_warnings(struct plan *plan);
