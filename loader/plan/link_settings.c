// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "plan/link_settings.h"

#include "plan/planner.h"

const struct link_setting link_settings[FG_LINK_SETTINGS] = {
	[FG_ALLMULTI] = { 1, "allmulticast on", NULL },
};

static uint8_t *needs_of(const struct plan *plan, const struct link *link)
{
	return &plan->needed_settings[link - plan->snapshot->links.at];
}

bool plan_needs_setting(const struct plan *plan, const struct link *link,
			enum fg_link_setting which)
{
	return *needs_of(plan, link) >> which & 1;
}

void plan_link_settings(struct plan *plan)
{
	plan->needed_settings = allocate(plan->snapshot->links.count);
	vec_each(port, &plan->ports)
		if (port->takes_groups)
			*needs_of(plan, port->link) |= 1 << FG_ALLMULTI;
}
