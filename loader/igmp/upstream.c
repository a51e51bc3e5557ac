// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* The host's part of RFC 3376 (section 5), for all that the members behind an ingress have joined.
 */
#include "igmp/parts.h"

#include <sys/param.h>

/* Beyond this, a report of the whole filter takes the place of the changes. */
#define MAX_CHANGED_SOURCES 256
/* In an older version each group takes a message, and a provider limits their rate. */
#define SLICES 16
#define ANSWER_GAP_NS (FG_SEC / 2)
/* A switch forgets a group in 260 s, whether or not anybody has asked. */
#define UNASKED_GAP_NS (60 * FG_SEC)
#define ASKED_GAP_NS (QUERY_INTERVAL_NS + 2 * RESPONSE_INTERVAL_NS)
#define EXPECTED_NS (2 * FG_SEC)

static const struct subscription nothing;

/* RFC 3376, 7.2.1 */
unsigned int upstream_version(const struct proxy *proxy, const struct side *side)
{
	if (proxy->now < side->facts[FG_HAS_V1_QUERIER])
		return 1;
	return proxy->now < side->facts[FG_HAS_V2_QUERIER] ? 2 : 3;
}

static const struct subscription *subscription_on(const subscription_list *list, uint32_t place)
{
	vec_each(subscription, list)
		if (fg_iface_set_has(&subscription->ingresses, place))
			return subscription;
	return &nothing;
}

static bool wants(const struct subscription *subscription, const struct fg_addr *source)
{
	return !vec_search(&subscription->sources, source, addr_order) == subscription->excludes;
}

void subscriptions_free(subscription_list *subscriptions)
{
	vec_each(subscription, subscriptions)
		vec_free(&subscription->sources);
	vec_free(subscriptions);
}

/*
 * A router for source-specific multicast ignores EXCLUDE (RFC 4604, 3.1), so one host's join for
 * any source must not take the place of the others' lists.
 */
static void merge(const struct group *group, const struct source_filter *filter,
		  struct merger *of_all, struct merger *of_lists)
{
	merger_add(of_all, filter);
	if (!filter->any_until && group_is_source_specific(&group->addr))
		merger_add(of_lists, filter);
}

/* `needs` has each member's ingresses. `own` is the kernel's filter, or NULL. */
static void subscribe(struct group *group, const struct fg_iface_set *needs,
		      const struct fg_iface_set *ingresses, const struct source_filter *own)
{
	struct merger of_all = {}, of_lists = {};

	vec_each(member, &group->members)
		if (fg_iface_sets_meet(&needs[member - group->members.at], ingresses))
			merge(group, &member->filter, &of_all, &of_lists);
	if (own)
		merge(group, own, &of_all, &of_lists);

	struct source_filter all = merger_finish(&of_all), lists = merger_finish(&of_lists);
	const struct source_filter *merged = lists.sources.count ? &lists : &all;
	struct subscription subscription = { *ingresses, .excludes = merged->any_until };

	vec_each(source, &merged->sources)
		if (!source->until == subscription.excludes)
			vec_push(&subscription.sources, source->addr);
	if (!filter_is_empty(merged))
		vec_push(&group->subscriptions, subscription);
	vec_free(&all.sources);
	vec_free(&lists.sources);
}

/* Most ingresses serve every member, and so share one subscription. */
static void make_subscriptions(struct proxy *proxy, struct group *group)
{
	AUTO_FREE struct fg_iface_set *needs =
		allocate((group->members.count + 1) * sizeof(*needs));
	struct fg_iface_set of_some = own_places(proxy, group), of_all;

	memset(&of_all, 0xff, sizeof(of_all));
	iface_set_each(place, &of_some)
		fg_iface_set_remove(&of_all, place);
	for (size_t i = 0; i < group->members.count; i++) {
		member_needs(proxy, group, &group->members.at[i], &needs[i]);
		iface_set_join(&of_some, &needs[i]);
		iface_set_narrow(&of_all, &needs[i]);
	}
	subscribe(group, needs, &of_all, NULL);
	iface_set_each(place, &of_some) {
		struct fg_iface_set alone = {};

		fg_iface_set_add(&alone, place);
		if (!fg_iface_set_has(&of_all, place))
			subscribe(group, needs, &alone, own_filter(proxy, group, place));
	}
}

static void note_extra(struct changes *changes, const struct subscription *one,
		       const struct subscription *other)
{
	vec_each(source, &one->sources)
		if (!vec_search(&other->sources, source, addr_order))
			vec_push(&changes->sources, *source);
}

/* Returns whether the lists differ. */
static bool note_sources(struct changes *changes, const struct subscription *old,
			 const struct subscription *new)
{
	const size_t before = changes->sources.count;

	note_extra(changes, old, new);
	note_extra(changes, new, old);
	return changes->sources.count > before;
}

static void begin_reports(struct proxy *proxy, struct group *group)
{
	group->changes.left = ROBUSTNESS;
	group->changes.due = proxy->now;
	group->expected_at = group->expected_at ?: proxy->now + EXPECTED_NS;
}

static void note_change(struct proxy *proxy, struct group *group, const struct subscription *old,
			const struct subscription *new, const struct fg_iface_set *ingresses)
{
	struct changes *changes = &group->changes;

	if (old->excludes != new->excludes)
		iface_set_join(&changes->of_mode, ingresses);
	else if (note_sources(changes, old, new))
		iface_set_join(&changes->of_sources, ingresses);
	else
		return;
	begin_reports(proxy, group);
	addrs_tidy(&changes->sources);
	if (changes->sources.count > MAX_CHANGED_SOURCES) {
		iface_set_join(&changes->of_mode, &changes->of_sources);
		changes->sources.count = 0;
	}
}

/* Adds the list's ingresses to `all`. */
static void index_by_place(const subscription_list *list, const struct subscription **by_place,
			   struct fg_iface_set *all)
{
	vec_each(subscription, list) {
		iface_set_join(all, &subscription->ingresses);
		iface_set_each(place, &subscription->ingresses)
			by_place[place] = subscription;
	}
}

void upstream_follow(struct proxy *proxy, struct group *group)
{
	const struct subscription *old[FG_MAX_IFACES] = {}, *new[FG_MAX_IFACES] = {};
	subscription_list olds = group->subscriptions;
	struct fg_iface_set left = {};

	group->subscriptions = (subscription_list){};
	make_subscriptions(proxy, group);
	index_by_place(&olds, old, &left);
	index_by_place(&group->subscriptions, new, &left);
	/* The ingresses that go from one subscription to another are taken together. */
	iface_set_each(place, &left) {
		struct fg_iface_set alike = {};

		iface_set_each(other, &left) {
			if (old[other] != old[place] || new[other] != new[place])
				continue;
			fg_iface_set_add(&alike, other);
			fg_iface_set_remove(&left, other);
		}
		note_change(proxy, group, old[place] ?: &nothing, new[place] ?: &nothing, &alike);
	}
	subscriptions_free(&olds);
}

void upstream_flush(struct proxy *proxy, struct side *side)
{
	if (side->report.bytes.count)
		side_send(proxy, side, &side->report);
	vec_free(&side->report.bytes);
}

/* RFC 3376, 4.2.16: a list that is too long is split, but one of exclusions is cut short. */
static void add_record(struct proxy *proxy, struct side *side, enum record_type type,
		       const struct fg_addr *group, const addr_list *sources)
{
	const size_t room = igmp_link_room(side->link, side->ipv6);
	const size_t empty = record_bytes(side->ipv6, 0);
	const size_t most =
		(room - REPORT_HEADER_BYTES - empty) / (record_bytes(side->ipv6, 1) - empty);

	for (size_t done = 0, count;; done += count) {
		count = MIN(sources->count - done, most);
		if (side->report.bytes.count + record_bytes(side->ipv6, count) > room)
			upstream_flush(proxy, side);
		draft_add_record(&side->report, type, group, count ? sources->at + done : NULL,
				 count);
		if (done + count == sources->count || type == IS_EXCLUDE || type == TO_EXCLUDE)
			return;
		/* To a router that tracks each host, a second TO_INCLUDE would replace the first.
		 */
		if (type == TO_INCLUDE)
			type = ALLOW_SOURCES;
	}
}

static bool lacks_querier(const struct proxy *proxy, const struct side *side)
{
	return !is_querier(proxy, side) && proxy->now >= side->facts[FG_HAS_QUERIER];
}

/* Returns false if version 3 is needed. The others know no sources, and 1 has no leave. */
static bool report_in_old_version(struct proxy *proxy, struct side *side, const struct group *group,
				  const struct subscription *subscription)
{
	const unsigned int version = upstream_version(proxy, side);
	const bool leaves = subscription == &nothing;
	const bool tries_old =
		fg_iface_set_has(&group->tries_old, side->place) && lacks_querier(proxy, side);

	if (version == 3 ? tries_old : version == 2 || !leaves) {
		draft_old_report(&proxy->draft, &group->addr, version, leaves);
		side_send(proxy, side, &proxy->draft);
	}
	return version < 3;
}

/* Adds a record with those of the sources that are wanted, or are not; unless there is none. */
static void add_some(struct proxy *proxy, struct side *side, enum record_type type,
		     const struct group *group, const addr_list *sources)
{
	const struct subscription *subscription =
		subscription_on(&group->subscriptions, side->place);
	addr_list some = {};

	vec_each(source, sources)
		if (wants(subscription, source) == (type != BLOCK_SOURCES))
			vec_push(&some, *source);
	if (some.count)
		add_record(proxy, side, type, &group->addr, &some);
	vec_free(&some);
}

static void report_change(struct proxy *proxy, struct group *group, uint32_t place, bool of_mode)
{
	const struct subscription *subscription = subscription_on(&group->subscriptions, place);
	struct side *side = side_of(proxy, place, group);

	if (report_in_old_version(proxy, side, group, subscription))
		return;
	if (of_mode) {
		add_record(proxy, side, subscription->excludes ? TO_EXCLUDE : TO_INCLUDE,
			   &group->addr, &subscription->sources);
		return;
	}
	add_some(proxy, side, ALLOW_SOURCES, group, &group->changes.sources);
	add_some(proxy, side, BLOCK_SOURCES, group, &group->changes.sources);
}

uint64_t upstream_report_changes(struct proxy *proxy, struct group *group)
{
	struct changes *changes = &group->changes;
	struct fg_iface_set all = changes->of_mode;

	if (!changes->left || changes->due > proxy->now)
		return changes->left ? changes->due : NEVER;
	iface_set_join(&all, &changes->of_sources);
	iface_set_each(place, &all)
		report_change(proxy, group, place, fg_iface_set_has(&changes->of_mode, place));
	changes->due = proxy->now + 1 + random_time(proxy, UNSOLICITED_INTERVAL_NS);
	if (--changes->left)
		return changes->due;
	vec_free(&changes->sources);
	*changes = (struct changes){};
	return NEVER;
}

/*
 * A querier of an older version takes no report of version 3, and may not ask for two minutes. So
 * until one is heard, a join for any source that brings nothing is made in both versions.
 */
uint64_t upstream_expect(struct proxy *proxy, struct group *group)
{
	if (!group->expected_at || !group->subscriptions.count || proxy->now < group->expected_at)
		return group->subscriptions.count ? group->expected_at ?: NEVER : NEVER;
	group->expected_at = 0;
	vec_each(subscription, &group->subscriptions)
		iface_set_each(place, &subscription->ingresses)
			if (subscription->excludes && !fg_iface_set_has(&group->tries_old, place) &&
			    lacks_querier(proxy, side_of(proxy, place, group)))
				proxy->io.expect(
					proxy->io.data,
					&(struct membership){ proxy->places[place].link.ifindex,
							      group->addr });
	return NEVER;
}

void upstream_try_old_version(struct proxy *proxy, struct group *group, uint32_t place)
{
	if (!subscription_on(&group->subscriptions, place)->excludes)
		return;
	fg_iface_set_add(&group->tries_old, place);
	fg_iface_set_add(&group->changes.of_mode, place);
	begin_reports(proxy, group);
	group_wake(proxy, group, 0);
}

static const struct subscription *subscription_of(const struct group *group,
						  const struct side *side)
{
	return fg_addr_is_v4(&group->addr) == side->ipv6
		       ? &nothing
		       : subscription_on(&group->subscriptions, side->place);
}

void upstream_report_again(struct proxy *proxy, struct group *group, const struct side *side)
{
	if (subscription_of(group, side) == &nothing)
		return;
	fg_iface_set_add(&group->changes.of_mode, side->place);
	begin_reports(proxy, group);
	group_wake(proxy, group, 0);
}

void upstream_join_again(struct proxy *proxy, struct side *side)
{
	side->slice = 0;
	side->answer_at = proxy->now + UNASKED_GAP_NS - random_time(proxy, RESPONSE_INTERVAL_NS);
	hash_each(entry, &proxy->groups)
		upstream_report_again(proxy, entry->pointer, side);
}

void upstream_drop(struct proxy *proxy, struct group *group, uint32_t place)
{
	const bool had_joined = subscription_on(&group->subscriptions, place) != &nothing;

	vec_each(subscription, &group->subscriptions)
		fg_iface_set_remove(&subscription->ingresses, place);
	fg_iface_set_remove(&group->changes.of_mode, place);
	fg_iface_set_remove(&group->changes.of_sources, place);
	if (had_joined && !own_filter(proxy, group, place))
		report_change(proxy, group, place, true);
	fg_iface_set_remove(&group->tries_old, place);
}

/* `asked` has the sources of the query, if it names any. */
static void report_state(struct proxy *proxy, struct side *side, const struct group *group,
			 const addr_list *asked)
{
	const struct subscription *subscription = subscription_of(group, side);

	if (subscription == &nothing || report_in_old_version(proxy, side, group, subscription))
		return;
	if (asked->count)
		add_some(proxy, side, IS_INCLUDE, group, asked);
	else
		add_record(proxy, side, subscription->excludes ? IS_EXCLUDE : IS_INCLUDE,
			   &group->addr, &subscription->sources);
}

/* RFC 3376, 7.2.1. Takes a general query: a switch may ask for one group in a version of its own.
 */
static void follow_version(struct proxy *proxy, struct side *side, const struct igmp_message *query)
{
	const unsigned int before = upstream_version(proxy, side);

	if (query->version < 3)
		side_set_fact(proxy, side,
			      query->version == 1 ? FG_HAS_V1_QUERIER : FG_HAS_V2_QUERIER,
			      proxy->now + MEMBERSHIP_INTERVAL_NS);
	/* It has understood none of our reports so far. */
	if (upstream_version(proxy, side) != before)
		upstream_join_again(proxy, side);
}

/* RFC 3376, 5.2. One group is answered at once, since the querier is about to stop its stream. */
void upstream_hear_query(struct proxy *proxy, struct side *side, const struct igmp_message *query)
{
	const uint64_t time_ns = MIN(query->response_ns, RESPONSE_INTERVAL_NS) / 2;
	const struct group *group = group_find(proxy, &query->record.group, false);
	addr_list asked = {};

	if (group) {
		record_sources(&query->record, &asked);
		report_state(proxy, side, group, &asked);
		vec_free(&asked);
	}
	if (!fg_addr_is_unspecified(&query->record.group))
		return;
	follow_version(proxy, side, query);

	const bool is_old = upstream_version(proxy, side) < 3;
	const uint64_t delay_ns = random_time(proxy, is_old ? time_ns / SLICES : time_ns);

	side->slice_ns = time_ns / SLICES;
	if (!side->slice)
		side->answer_at = MIN(side->answer_at, MAX(proxy->now + delay_ns,
							   side->answered_at + ANSWER_GAP_NS));
}

void upstream_answer(struct proxy *proxy, struct side *side)
{
	const bool is_sliced = upstream_version(proxy, side) < 3;

	hash_each(entry, &proxy->groups)
		if (!is_sliced || entry->key / 2 % SLICES == side->slice)
			report_state(proxy, side, entry->pointer, &(addr_list){});
	if (!side->slice)
		side->answered_at = proxy->now;
	side->slice = is_sliced ? (side->slice + 1) % SLICES : 0;
	if (side->slice)
		side->answer_at = proxy->now + side->slice_ns;
	else
		side->answer_at =
			proxy->now +
			(proxy->now < side->facts[FG_HAS_QUERIER] ? ASKED_GAP_NS : UNASKED_GAP_NS);
}
