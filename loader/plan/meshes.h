/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The interfaces on which relays may be elected. */
#pragma once

#include "plan/plan.h"

/* Whatever `retransmit` is, since that can change without a new plan. */
void plan_mesh(struct plan *plan);
