/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The names and descriptions of hooks, rules and outcomes, as the commands print them. */
#pragma once

#include "config/config.h"
#include "util/columns.h"
#include "util/outcome_name.h"

const char *hook_name(enum fg_hook hook);
/* Returns NULL if the configuration has no such rule. */
const struct rule *rule_with_id(const struct config *config, uint32_t id);
/* "" for an outcome that belongs to no rule. */
const char *rule_name(const struct config *config, uint32_t id);

const char *outcome_meaning(enum fg_outcome outcome);
bool outcome_is_sent(enum fg_outcome outcome);
bool outcome_is_refusal(enum fg_outcome outcome);
/* Then the event's detail is that copy's egress, or 0. */
bool outcome_is_about_a_copy(enum fg_outcome outcome);
enum style outcome_style(enum fg_outcome outcome);
const char *handoff_meaning(enum fg_handoff handoff);
