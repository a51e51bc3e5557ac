/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The links of the `multicast` rules. Which of them get a stream is not the plan's business. */
#pragma once

#include "plan/plan.h"

/* Comes after plan_hooks(). */
void plan_multicast(struct plan *plan);
