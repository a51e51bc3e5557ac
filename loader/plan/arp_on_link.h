/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * The on-link route of a foreign prefix, and the host routes for those of its addresses that have
 * to go through a router.
 */
#pragma once

#include "plan/arp_routing.h"

void route_on_link(struct routing *routing, const struct shortcut *shortcut);
/* Sends a prefix whose helper does not answer through the helper of a wider prefix, if any. */
void route_around_helper(struct routing *routing, const struct shortcut *silent);
