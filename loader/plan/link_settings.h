/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The settings of a link that rules depend on, and that `detach` restores. */
#pragma once

#include "plan/plan.h"

struct link_setting {
	uint8_t value;	    /* the one that we need */
	const char *text;   /* the setting with that value, as the operator would type it */
	const char *reason; /* NULL if the change is too ordinary to mention */
};

extern const struct link_setting link_settings[FG_LINK_SETTINGS];

/* Needs the rules, and plan_dests() to have run. Fills plan->needed_settings. */
void plan_link_settings(struct plan *plan);
/* `link` has to point into the plan's snapshot. */
bool plan_needs_setting(const struct plan *plan, const struct link *link,
			enum fg_link_setting which);
