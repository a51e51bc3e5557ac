/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Turns the list of rules that match a packet into a match. The first rule that names an egress
 * decides it, so each egress gets one copy at most. The first rule always gets an action, and a
 * later one only if something is left for it to decide.
 */
#pragma once

#include "plan/clauses.h"

/* What the matches share, so that equal lists of rules and equal sets of egresses are kept once. */
struct match_builder {
	struct plan *plan;
	struct intern rule_lists;
	VEC(struct fg_match) matches; /* one for each rule list */
	struct intern fanouts;
	struct intern source_scopes;
};

/* Set in an item of a rule list if the rule names the packet's broadcast address in `group`. */
#define LISTS_DEST (1U << 31)

/*
 * `rules` are indexes into the configuration, in the order in which they decide. Equal lists share
 * their actions. An empty list gives a match with no action.
 */
struct fg_match match_for(struct match_builder *builder, const index_list *rules, bool directed);
/* Gives each egress of a `directed` rule a devmap of its own, if XDP can send there. */
void plan_directed_fanouts(struct match_builder *builder);
void match_builder_free(struct match_builder *builder);
void action_set_reply_slots(struct fg_action *action, const struct fg_iface_set *egresses);
