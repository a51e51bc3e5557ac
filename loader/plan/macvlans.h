/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * An interface's gateway address may be on a macvlan, as it is with VRRP. Frames for the macvlan
 * pass the parent's hook, so its MAC, its subnets and the routes through it count as the parent's.
 */
#pragma once

#include "plan/plan.h"

/* Needs plan->ifaces. Fills plan->macvlans and their two tables. */
void plan_macvlans(struct plan *plan);
