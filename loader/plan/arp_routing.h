/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The state that is kept while the routes of Directed ARP are planned, and the adding of one. */
#pragma once

#include "plan/plan.h"
#include "util/intern.h"

struct routing {
	struct plan *plan;
	const struct knowledge *knowledge;
	const shortcut_list *configured;
	const struct route_table *others;
	struct intern routed; /* the prefixes that have a route of ours */
	hop_list silent_helpers;
	struct fg_iface_set strict_ifaces; /* the ingresses of rules with `rpf strict` */
};

/* Routes `prefix` through `hop`, or on-link if its address is 0, unless it has our route already.
 */
void routing_add(struct routing *routing, const struct shortcut *shortcut,
		 const struct prefix *prefix, struct hop hop);
