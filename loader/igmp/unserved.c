// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* The last few joins on each egress that no rule serves, so that `groups` can show the gap. */
#include "igmp/parts.h"

/* Nearly every host joins the groups that the widest prefix leaves out. */
static bool could_be_served(const struct fg_addr *group)
{
	const struct prefix all =
		prefix_of(group, fg_addr_is_v4(group) ? FG_V4_OFFSET_BITS + 4 : 8);

	return fg_addr_is_multicast(group) && multicast_item_has(&all, group);
}

void unserved_hear(const struct proxy *proxy, struct side *side, const struct igmp_message *report,
		   bool joins)
{
	struct unserved_join *oldest = side->unserved;

	if (!side->is_egress || !could_be_served(&report->record.group))
		return;
	for (struct unserved_join *join = oldest; join < side->unserved + MAX_UNSERVED; join++) {
		if (fg_addr_equal(&join->group, &report->record.group))
			join->until = 0;
		if (join->until < oldest->until)
			oldest = join;
	}
	if (joins)
		*oldest = (struct unserved_join){ report->record.group, report->source,
						  proxy->now + membership_time(proxy, side) };
}

void unserved_list(const struct proxy *proxy, const struct side *side)
{
	for (const struct unserved_join *join = side->unserved;
	     join < side->unserved + MAX_UNSERVED; join++)
		if (side->is_egress && join->until > proxy->now &&
		    !rules_serve(proxy, &join->group, side->place, &(struct fg_iface_set){}))
			proxy->io.list(proxy->io.data,
				       &(struct igmp_row){ side->link->ifindex, ROW_UNSERVED,
							   .group = join->group,
							   .addr = join->host });
}
