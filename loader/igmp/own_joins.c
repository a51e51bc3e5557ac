// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/*
 * What the router's own programs have joined on an ingress. The kernel reports that from the same
 * address and port as we do, so the upstream takes us for one host, and a leave by either would end
 * the other's stream. So our reports include the kernel's joins, and follow each of its leaves.
 */
#include "igmp/parts.h"

#define MAX_OWN_JOINS 256

static struct own_join *find_join(const struct proxy *proxy, const struct fg_addr *group,
				  uint32_t place)
{
	vec_each(join, &proxy->own_joins)
		if (join->place == place && fg_addr_equal(&join->group, group))
			return join;
	return NULL;
}

static bool is_fetched(const struct proxy *proxy, const struct fg_addr *group, uint32_t place)
{
	vec_each(item, &proxy->items)
		if (fg_iface_set_has(&item->from, place) &&
		    multicast_item_has(&item->groups, group))
			return true;
	return false;
}

void own_joins_expire(struct proxy *proxy)
{
	for (size_t i = proxy->own_joins.count; i--;) {
		struct own_join *join = &proxy->own_joins.at[i];

		filter_expire(&join->filter, proxy->now);
		if (!filter_is_empty(&join->filter) && is_fetched(proxy, &join->group, join->place))
			continue;
		vec_free(&join->filter.sources);
		*join = proxy->own_joins.at[--proxy->own_joins.count];
	}
}

/* What the kernel excludes is left to the kernel. */
static void apply_record(struct proxy *proxy, struct source_filter *filter,
			 const struct group_record *record)
{
	const uint64_t until = proxy->now + MEMBERSHIP_INTERVAL_NS;
	const bool excludes = record->type == IS_EXCLUDE || record->type == TO_EXCLUDE;
	addr_list sources = {};

	if (excludes || record->type == TO_INCLUDE) {
		filter->any_until = excludes ? until : 0;
		filter->sources.count = 0;
	}
	record_sources(record, &sources);
	vec_each(source, &sources)
		if (!filter->any_until &&
		    (filter->sources.count < MAX_SOURCES || filter_find(filter, source)))
			filter_set(filter, source, record->type == BLOCK_SOURCES ? 0 : until);
	vec_free(&sources);
}

void own_joins_hear(struct proxy *proxy, const struct side *side, const struct group_record *record)
{
	struct own_join *join = find_join(proxy, &record->group, side->place);
	struct group *group = group_find(proxy, &record->group, false);

	if (record->type < IS_INCLUDE || record->type > BLOCK_SOURCES)
		return;
	if (!join && proxy->own_joins.count < MAX_OWN_JOINS) {
		vec_push(&proxy->own_joins,
			 (struct own_join){ record->group, .place = side->place });
		join = vec_last(&proxy->own_joins);
	}
	if (join)
		apply_record(proxy, &join->filter, record);
	own_joins_expire(proxy);
	if (!group)
		return;
	upstream_follow(proxy, group);
	/* Only a join for all sources can have taken nothing away. */
	if (record->source_count || (record->type != IS_EXCLUDE && record->type != TO_EXCLUDE))
		upstream_report_again(proxy, group, side);
	vec_push(&proxy->touched, group);
}

const struct source_filter *own_filter(const struct proxy *proxy, const struct group *group,
				       uint32_t place)
{
	const struct own_join *join = find_join(proxy, &group->addr, place);

	return join ? &join->filter : NULL;
}

struct fg_iface_set own_places(const struct proxy *proxy, const struct group *group)
{
	struct fg_iface_set places = {};

	vec_each(join, &proxy->own_joins)
		if (fg_addr_equal(&join->group, &group->addr))
			fg_iface_set_add(&places, join->place);
	return places;
}
