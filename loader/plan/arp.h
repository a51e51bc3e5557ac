/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Plans Directed ARP (RFC 1433): the helper for each prefix, and what the datapath must know of
 * neighbours and routes.
 */
#pragma once

#include "plan/plan.h"

/* Needs the rules. A configured helper goes before a learnt one for the same prefix. */
void plan_arp(struct plan *plan, const struct knowledge *knowledge);
/* Whether the plan depends on a route that has changed since it was made. */
bool plan_arp_is_outdated(const struct plan *plan, const struct route_journal *journal);
