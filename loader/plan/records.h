/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* How large the duplicate tables are to be. */
#pragma once

#include "plan/plan.h"

/* Sets plan->buckets. */
void plan_records(struct plan *plan);
