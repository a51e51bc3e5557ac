// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* The table of groups, and what the rules say of one. */
#include "igmp/parts.h"

#include <sys/param.h>

static uint64_t key_of(const struct proxy *proxy, const struct fg_addr *addr)
{
	return hash_bytes(proxy->secret, addr, sizeof(*addr)) | 1;
}

struct group *group_find(struct proxy *proxy, const struct fg_addr *addr, bool adds)
{
	const uint64_t key = key_of(proxy, addr);
	struct hash_entry *entry =
		adds ? hash_add(&proxy->groups, key) : hash_find(&proxy->groups, key);

	if (entry && !entry->pointer) {
		struct group *group = entry->pointer = allocate(sizeof(*group));

		group->addr = *addr;
		group->due = NEVER;
	}
	return entry ? entry->pointer : NULL;
}

void group_free(struct group *group)
{
	vec_each(member, &group->members)
		vec_free(&member->filter.sources);
	vec_each(listing, &group->listings)
		vec_free(&listing->filter.sources);
	vec_each(asking, &group->askings)
		vec_free(&asking->sources);
	vec_free(&group->members);
	vec_free(&group->listings);
	vec_free(&group->askings);
	subscriptions_free(&group->subscriptions);
	vec_free(&group->changes.sources);
	free(group);
}

void group_remove(struct proxy *proxy, struct group *group)
{
	hash_remove(&proxy->groups, key_of(proxy, &group->addr));
	group_free(group);
}

void group_wake(struct proxy *proxy, struct group *group, uint64_t when)
{
	group->due = MIN(group->due, when);
	proxy->groups_due = MIN(proxy->groups_due, when);
}

void groups_touch_all(struct proxy *proxy)
{
	hash_each(entry, &proxy->groups) {
		struct group *group = entry->pointer;

		vec_each(member, &group->members)
			fg_iface_set_add(&group->touched, member->place);
		group_wake(proxy, group, 0);
	}
}

bool rules_serve(const struct proxy *proxy, const struct fg_addr *group, uint32_t place,
		 struct fg_iface_set *ingresses)
{
	bool serves = false;

	vec_each(item, &proxy->items) {
		if (!fg_iface_set_has(&item->to, place) ||
		    !multicast_item_has(&item->groups, group))
			continue;
		iface_set_join(ingresses, &item->from);
		serves = true;
	}
	fg_iface_set_remove(ingresses, place);
	return serves;
}

/*
 * Another router fetches for itself from the links that it is on. Otherwise two routers between the
 * same links would each take the other for a member, and keep a group alive for ever.
 */
bool member_needs(struct proxy *proxy, const struct group *group, const struct member *member,
		  struct fg_iface_set *ingresses)
{
	*ingresses = (struct fg_iface_set){};
	return rules_serve(proxy, &group->addr, member->place, ingresses) &&
	       !(leave_out_routers_links(proxy, side_of(proxy, member->place, group), &member->addr,
					 ingresses) &&
		 fg_iface_set_is_empty(ingresses));
}

uint64_t random_time(struct proxy *proxy, uint64_t below_ns)
{
	proxy->draws++;
	return hash_bytes(proxy->secret, &proxy->draws, sizeof(proxy->draws)) % MAX(below_ns, 1);
}

void side_send(struct proxy *proxy, const struct side *side, const struct igmp_draft *draft)
{
	if (!(side->link->flags & FG_IFACE_DOWN))
		proxy->io.send(proxy->io.data, side->link->ifindex, draft);
}
