/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* What the parts of plan_arp_routes() share. */
#pragma once

#include "plan/planner.h"
#include "plan/route_index.h"

struct routing {
	struct plan *plan;
	const struct knowledge *knowledge;
	const shortcut_list *configured;
	struct route_index others;
	struct intern routed; /* the prefixes that have a route of ours */
	hop_list silent_helpers;
	struct fg_iface_set strict_ifaces; /* the ingresses of rules with `rpf strict` */
};

/* arp_routes.c */
void routing_add(struct routing *routing, const struct shortcut *shortcut,
		 const struct prefix *prefix, struct hop hop);

/* arp_conditions.c */
bool plan_verifies(const struct plan *plan, uint32_t ifindex);
enum fg_probe_state hop_state(const struct routing *routing, struct hop hop);
bool hop_answers(const struct routing *routing, struct hop hop);
bool shortcut_is_resolved(const struct plan *plan, const struct shortcut *shortcut);
bool shortcut_is_allowed(const struct routing *routing, const struct shortcut *shortcut);
bool shortcut_loses_nothing(const struct routing *routing, const struct shortcut *shortcut);

/* arp_on_link.c */
void route_on_link(struct routing *routing, const struct shortcut *shortcut);
void route_around_helper(struct routing *routing, const struct shortcut *silent);
