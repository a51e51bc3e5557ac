// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "igmp/proxy.h"

#include <sys/param.h>

#include "igmp/parts.h"

/* Each turn looks at every group's time, so those are rounded up to this. */
#define GROUP_TICK_NS (50 * FG_MSEC)
#define GROUPS_AT_A_TIME 512
#define MEMBERS_AT_A_TIME 4096
#define ANSWERS_AT_A_TIME 8
/* Any host can play a router, and each change has every group looked at. */
#define ROUTERS_GAP_NS FG_SEC
/* Until the other routers have answered our solicitation. */
#define INHERITED_RANK_NS (3 * FG_SEC)

#define sides_each(side, proxy) \
	for (struct side *side = next_side(proxy, NULL); side; side = next_side(proxy, side))

static struct side *next_side(const struct proxy *proxy, const struct side *after)
{
	for (size_t i = after ? 2UL * after->place + after->ipv6 + 1 : 0; i < 2UL * FG_MAX_IFACES;
	     i++)
		if (proxy->places[i / 2].link.ifindex)
			return (struct side *)&proxy->places[i / 2].sides[i % 2];
	return NULL;
}

/* An ifindex of 0 finds a free place. */
static struct place *place_of(struct proxy *proxy, uint32_t ifindex)
{
	for (struct place *place = proxy->places; place < proxy->places + FG_MAX_IFACES; place++)
		if (place->link.ifindex == ifindex)
			return place;
	return NULL;
}

struct proxy *proxy_new(const struct proxy_io *io, uint64_t secret)
{
	struct proxy *proxy = allocate(sizeof(*proxy));

	proxy->io = *io;
	proxy->secret = secret;
	proxy->id = secret >> 32 | 1;
	proxy->groups_due = proxy->sides_due = NEVER;
	return proxy;
}

void proxy_free(struct proxy *proxy)
{
	hash_each(entry, &proxy->groups)
		group_free(entry->pointer);
	hash_free(&proxy->groups);
	hash_free(&proxy->hosts);
	vec_each(join, &proxy->own_joins)
		vec_free(&join->filter.sources);
	vec_free(&proxy->own_joins);
	vec_free(&proxy->items);
	vec_free(&proxy->touched);
	vec_free(&proxy->draft.bytes);
	free(proxy);
}

/* Carries out what has changed or is due. The datapath comes first, since a viewer waits for it. */
static void settle(struct proxy *proxy, struct group *group)
{
	const uint64_t members_due = members_work(proxy, group);

	iface_set_each(place, &group->touched)
		listings_write(proxy, group, place);
	if (!fg_iface_set_is_empty(&group->touched))
		upstream_follow(proxy, group);
	group->touched = (struct fg_iface_set){};
	vec_fit(&group->members);
	vec_fit(&group->listings);
	vec_fit(&group->askings);
	vec_fit(&group->subscriptions);

	const uint64_t changes_due = upstream_report_changes(proxy, group);
	const uint64_t expected_at = upstream_expect(proxy, group);
	const uint64_t due = MIN(MIN(members_due, changes_due), expected_at);

	group->due = NEVER;
	if (due == NEVER)
		group_remove(proxy, group);
	else
		group_wake(proxy, group, roundup(due, GROUP_TICK_NS));
}

static int pointer_order(const void *a, const void *b)
{
	return addr_compare(&(*(struct group *const *)a)->addr, &(*(struct group *const *)b)->addr);
}

static void settle_touched(struct proxy *proxy)
{
	vec_sort(&proxy->touched, pointer_order);
	vec_each(group, &proxy->touched)
		if (group == vec_last(&proxy->touched) || group[0] != group[1])
			settle(proxy, *group);
	proxy->touched.count = 0;
	sides_each(side, proxy)
		upstream_flush(proxy, side);
}

static void free_place(struct proxy *proxy, struct place *place)
{
	const uint32_t index = place - proxy->places;

	hash_each(entry, &proxy->groups) {
		members_drop(proxy, entry->pointer, index);
		listings_write(proxy, entry->pointer, index);
		upstream_drop(proxy, entry->pointer, index);
	}
	for (struct side *side = place->sides; side < place->sides + 2; side++) {
		upstream_flush(proxy, side);
		querier_leave(proxy, side);
	}
	vec_each(join, &proxy->own_joins)
		if (join->place == index)
			filter_shorten(&join->filter, proxy->now);
	*place = (struct place){};
}

static struct fg_iface_set places_of(const struct fg_iface_set *slots, const uint8_t *places)
{
	struct fg_iface_set set = {};

	iface_set_each(slot, slots)
		fg_iface_set_add(&set, places[slot]);
	return set;
}

/* What the rules make of one side. It starts again if that changes, to hear of the new groups. */
static uint64_t take_roles(const struct proxy *proxy, struct side *side)
{
	uint64_t digest = hash_bytes(side->link->flags & FG_IFACE_DOWN,
				     &side->link->address[side->ipv6], sizeof(struct fg_addr));

	side->is_egress = side->is_ingress = false;
	vec_each(item, &proxy->items) {
		if (fg_addr_is_v4(&item->groups.addr) == side->ipv6)
			continue;
		side->is_ingress |= fg_iface_set_has(&item->from, side->place);
		if (!fg_iface_set_has(&item->to, side->place))
			continue;
		side->is_egress = true;
		digest = hash_bytes(digest, &item->groups, sizeof(item->groups));
	}
	return digest + side->is_ingress;
}

void proxy_follow(struct proxy *proxy, const struct igmp_view *view, uint64_t now_ns)
{
	uint8_t places[FG_MAX_IFACES] = {};

	proxy->now = now_ns;
	groups_touch_all(proxy);
	for (struct place *place = proxy->places; place < proxy->places + FG_MAX_IFACES; place++)
		if (place->link.ifindex && !igmp_view_link(view, place->link.ifindex))
			free_place(proxy, place);
	for (size_t slot = 0; slot < FG_MAX_IFACES; slot++) {
		if (!view->links[slot].ifindex)
			continue;

		struct place *place =
			place_of(proxy, view->links[slot].ifindex) ?: place_of(proxy, 0);

		places[slot] = place - proxy->places;
		place->link = view->links[slot];
		for (int ipv6 = 0; ipv6 < 2; ipv6++) {
			place->sides[ipv6].link = &place->link;
			place->sides[ipv6].place = places[slot];
			place->sides[ipv6].ipv6 = ipv6;
		}
	}
	proxy->items.count = 0;
	for (const struct igmp_item *item = view->items; item < view->items + view->item_count;
	     item++)
		vec_push(&proxy->items,
			 (struct igmp_item){ places_of(&item->from, places),
					     places_of(&item->to, places), item->groups, 0 });
	own_joins_expire(proxy);
	sides_each(side, proxy) {
		const uint64_t digest = take_roles(proxy, side);

		if (digest == side->digest)
			continue;
		side->digest = digest;
		querier_start(proxy, side);
		upstream_join_again(proxy, side);
	}
	proxy->sides_due = 0;
}

static void inherit_fact(struct proxy *proxy, struct place *place, const struct member_entry *entry)
{
	const enum fg_link_fact fact = entry->key.source.word[3];
	struct side *side = &place->sides[entry->key.source.word[0] & 1];

	side->facts[fact] = entry->until_ns;
	if (fact == FG_STANDS_BY)
		side_set_fact(proxy, side, fact,
			      MIN(entry->until_ns, proxy->now + INHERITED_RANK_NS));
	if (fact == FG_HAS_QUERIER)
		side->querier = unspecified_addr(side->ipv6);
}

void proxy_inherit(struct proxy *proxy, const struct member_entry *entry, uint64_t now_ns)
{
	const struct fg_member_key *key = &entry->key;
	struct place *place = key->ifindex ? place_of(proxy, key->ifindex) : NULL;

	proxy->now = now_ns;
	if (place && fg_addr_is_multicast(&key->group)) {
		struct group *group = group_find(proxy, &key->group, true);

		listings_inherit(group, place - proxy->places, entry);
		members_inherit(proxy, group, place - proxy->places, entry);
		fg_iface_set_add(&group->touched, place - proxy->places);
		group_wake(proxy, group, 0);
	} else if (place && key->source.word[3] && key->source.word[3] < FG_LINK_FACTS_END) {
		inherit_fact(proxy, place, entry);
	} else {
		proxy->io.write(proxy->io.data, &(struct member_entry){ *key, .is_erased = true });
	}
}

/* RFC 3810, 5.1.14 and 5.2.13. A host has no address yet while it checks its first. */
static bool is_from_link(const struct igmp_link *link, const struct igmp_message *message)
{
	return !message->ipv6 || fg_addr_is_link_local(&message->source) ||
	       ((link->flags & (FG_IFACE_NO_ETHERNET | FG_IFACE_PEERS)) &&
		!fg_addr_is_unspecified(&message->source));
}

/* An access point may send our own back. A container on an ipvlan has our MAC address too. */
static bool is_reflection(const struct igmp_link *link, const struct fg_mac *mac,
			  const struct igmp_message *message)
{
	return fg_mac_equal(mac, &link->mac) &&
	       fg_addr_equal(&message->source, &link->address[message->ipv6]);
}

enum fg_outcome proxy_hear(struct proxy *proxy, uint32_t ifindex, const struct fg_mac *mac,
			   const uint8_t *packet, size_t length, uint64_t now_ns)
{
	struct place *place = ifindex ? place_of(proxy, ifindex) : NULL;
	struct igmp_message message;
	bool fits = true;

	proxy->now = now_ns;
	if (!igmp_read(&message, packet, length))
		return FG_BAD_IGMP;
	if (!place || is_reflection(&place->link, mac, &message))
		return FG_NOT_REFUSED;
	if (!is_from_link(&place->link, &message))
		return fg_addr_is_unspecified(&message.source) ? FG_NOT_REFUSED : FG_BAD_IGMP;

	struct side *side = &place->sides[message.ipv6];

	if (message.kind == IGMP_REPORT) {
		while (igmp_next_record(&message))
			fits &= members_hear(proxy, side, mac, &message);
	} else if (message.kind == IGMP_QUERY) {
		querier_hear_query(proxy, side, &message);
		upstream_hear_query(proxy, side, &message);
	} else {
		querier_hear_router(proxy, side, &message);
	}
	settle_touched(proxy);
	if (message.kind != IGMP_REPORT)
		proxy->sides_due = 0;
	return fits ? FG_NOT_REFUSED : FG_TOO_MANY_GROUPS;
}

void proxy_hear_kernel(struct proxy *proxy, uint32_t ifindex, const uint8_t *packet, size_t length,
		       uint64_t now_ns)
{
	const struct place *place = ifindex ? place_of(proxy, ifindex) : NULL;
	struct igmp_message message;

	proxy->now = now_ns;
	if (!place || !igmp_read(&message, packet, length) || message.kind != IGMP_REPORT)
		return;
	while (igmp_next_record(&message))
		own_joins_hear(proxy, &place->sides[message.ipv6], &message.record);
	settle_touched(proxy);
}

void proxy_miss(struct proxy *proxy, const struct membership *join, uint64_t now_ns)
{
	const struct place *place = join->ifindex ? place_of(proxy, join->ifindex) : NULL;
	struct group *group = group_find(proxy, &join->group, false);

	proxy->now = now_ns;
	if (place && group)
		upstream_try_old_version(proxy, group, place - proxy->places);
}

static void work_on_groups(struct proxy *proxy)
{
	size_t members = 0;

	proxy->groups_due = NEVER;
	hash_each(entry, &proxy->groups) {
		struct group *group = entry->pointer;

		if (group->due <= proxy->now && proxy->touched.count < GROUPS_AT_A_TIME &&
		    members < MEMBERS_AT_A_TIME) {
			vec_push(&proxy->touched, group);
			members += group->members.count;
		} else {
			proxy->groups_due = MIN(proxy->groups_due, group->due);
		}
	}
	settle_touched(proxy);
}

static void work_on_sides(struct proxy *proxy)
{
	size_t answers = 0;

	proxy->sides_due = NEVER;
	sides_each(side, proxy) {
		const uint64_t querier_due = querier_work(proxy, side);

		if (side->is_ingress && side->answer_at <= proxy->now &&
		    answers++ < ANSWERS_AT_A_TIME)
			upstream_answer(proxy, side);
		upstream_flush(proxy, side);
		proxy->sides_due =
			MIN(proxy->sides_due,
			    MIN(querier_due, side->is_ingress ? side->answer_at : NEVER));
	}
}

void proxy_work(struct proxy *proxy, uint64_t now_ns)
{
	proxy->now = now_ns;
	own_joins_expire(proxy);
	if (proxy->has_new_routers && proxy->routers_due <= now_ns) {
		proxy->has_new_routers = false;
		proxy->routers_due = now_ns + ROUTERS_GAP_NS;
		groups_touch_all(proxy);
	}
	if (proxy->groups_due <= now_ns)
		work_on_groups(proxy);
	work_on_sides(proxy);
}

uint64_t proxy_due(const struct proxy *proxy)
{
	return MIN(MIN(proxy->groups_due, proxy->sides_due),
		   proxy->has_new_routers ? proxy->routers_due : NEVER);
}

static void list_side(const struct proxy *proxy, const struct side *side)
{
	const bool has_other = proxy->now < side->facts[FG_HAS_QUERIER];
	struct igmp_row row = { side->link->ifindex, ROW_LINK,
				.group = unspecified_addr(side->ipv6), .since_ns = side->since };

	row.flags = (side->is_egress ? ROW_IS_EGRESS : 0) |
		    (side->is_ingress ? ROW_IS_INGRESS : 0) |
		    (proxy->now < side->facts[FG_STANDS_BY] ? ROW_STANDS_BY : 0);
	if (is_querier(proxy, side) && can_query(side)) {
		row.flags |= ROW_IS_QUERIER;
		row.addr = side->link->address[side->ipv6];
		row.version = 3;
	} else if (has_other) {
		row.flags |= side->knows_querier ? 0 : ROW_LACKS_ADDRESS;
		row.addr = side->querier;
		row.version = upstream_version(proxy, side);
	}
	if (side->is_egress || side->is_ingress)
		proxy->io.list(proxy->io.data, &row);
	unserved_list(proxy, side);
}

void proxy_list(struct proxy *proxy, uint64_t now_ns)
{
	proxy->now = now_ns;
	sides_each(side, proxy)
		list_side(proxy, side);
	hash_each(entry, &proxy->groups) {
		const struct group *group = entry->pointer;

		vec_each(member, &group->members)
			if (!member->is_anonymous)
				proxy->io.list(proxy->io.data,
					       &(struct igmp_row){
						       proxy->places[member->place].link.ifindex,
						       ROW_MEMBER, member->version, 0, group->addr,
						       member->addr, member->since });
	}
}

void proxy_leave(struct proxy *proxy, uint64_t now_ns)
{
	static const struct igmp_view nothing;

	proxy_follow(proxy, &nothing, now_ns);
}
