/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * What the datapath needs for `share`: a match of those rules for each interface and protocol,
 * apart from the matches of all other rules.
 */
#pragma once

#include "plan/plan.h"

/* Of the picks that hold a sender, the longest decides, and then the last. */
struct pick {
	struct prefix prefix;
	uint32_t admits;
};

typedef VEC(struct pick) pick_list;

/* Adds what a rule's `source` and `except` say. It adds nothing if the rule has neither. */
void list_picks(const struct rule *rule, pick_list *picks);
bool picks_admit(const struct pick *picks, size_t count, const struct fg_addr *sender);
/* Needs the rules. Fills plan->shares. */
void plan_shares(struct plan *plan);
/* The interfaces, on either side, whose packets for this port some rule takes. */
struct fg_iface_set ifaces_sharing(const struct plan *plan, uint16_t port);
