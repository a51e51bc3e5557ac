/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * The routes of Directed ARP (RFC 1433), and the next hops that have to be tested for them (section
 * 5).
 */
#pragma once

#include "plan/plan.h"

/* Needs plan->helpers. Adds to plan->routes, and fills `managed`, `third_parties`, `detoured`. */
void plan_arp_routes(struct plan *plan, const shortcut_list *configured,
		     const struct knowledge *knowledge);
