// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/*
 * The router's part of RFC 3376 (section 6), with a filter for each host. So a host's own word ends
 * what it has asked for, and the queries after a leave only check that we have missed nobody.
 *
 * A host of an older version keeps silent when another has answered (RFC 2236, 3), and may then
 * go without a leave. Such hosts are believed to stay while any of them answers.
 */
#include "igmp/parts.h"

#include <sys/param.h>

/* By then every host of version 3 has had two queries from a new proxy. */
#define RELEARNT_NS (3 * FG_SEC)
/* And every other host, with time to answer. */
#define INHERITED_NS (45 * FG_SEC)
/* The least that IGMP can ask for. A host that we only suppose has that long, and half as long
 * again. */
#define URGENT_RESPONSE_NS (FG_SEC / 10)
/* However often hosts leave. */
#define ASKING_GAP_NS (FG_SEC / 20)

static bool has_peers(const struct place *place)
{
	return place->link.flags & FG_IFACE_PEERS;
}

/* A host can send from any IP address, so the limits know it by its MAC address if it has one. */
static uint64_t host_key(const struct proxy *proxy, const struct member *member)
{
	const uint64_t seed = hash_bytes(proxy->secret, &member->place, sizeof(member->place));

	if (proxy->places[member->place].link.flags & FG_IFACE_NO_ETHERNET)
		return hash_bytes(seed, &member->addr, sizeof(member->addr)) | 1;
	return hash_bytes(seed, &member->mac, sizeof(member->mac)) | 1;
}

/* A peer has each entry twice in fg_members. */
static size_t weight_of(const struct place *place)
{
	return has_peers(place) ? 2 : 1;
}

static bool has_room(const struct proxy *proxy, const struct member *member)
{
	const struct place *place = &proxy->places[member->place];
	const struct hash_entry *host = hash_find(&proxy->hosts, host_key(proxy, member));
	const size_t more = weight_of(place), of_host = (host ? host->number : 0) + more;

	if (of_host > (place->entries < BUSY_LINK_ENTRIES ? HOST_ENTRIES : HOST_RESERVE))
		return false;
	return place->entries + more <=
	       (proxy->entries < BUSY_ROUTER_ENTRIES ? LINK_ENTRIES : LINK_RESERVE);
}

static void set_entries(struct proxy *proxy, struct member *member, size_t entries)
{
	struct place *place = &proxy->places[member->place];
	const uint64_t key = host_key(proxy, member);
	const size_t change = entries * weight_of(place) - member->entries;

	member->entries += change;
	place->entries += change;
	proxy->entries += change;
	if (!(hash_add(&proxy->hosts, key)->number += change))
		hash_remove(&proxy->hosts, key);
}

static void recount(struct proxy *proxy, struct member *member)
{
	if (!member->is_anonymous)
		set_entries(proxy, member, 1 + member->filter.sources.count);
}

/* The last takes its place. */
static void remove_member(struct proxy *proxy, struct group *group, struct member *member)
{
	fg_iface_set_add(&group->touched, member->place);
	set_entries(proxy, member, 0);
	vec_free(&member->filter.sources);
	*member = group->members.at[--group->members.count];
}

/* A host may report before it has its address (RFC 3376, 4.2.13). */
static struct member *find_member(const struct group *group, const struct member *like)
{
	vec_each(member, &group->members)
		if (member->place == like->place && member->is_anonymous == like->is_anonymous &&
		    fg_mac_equal(&member->mac, &like->mac) &&
		    (fg_addr_equal(&member->addr, &like->addr) ||
		     (!like->is_anonymous && fg_addr_is_unspecified(&member->addr))))
			return member;
	return NULL;
}

static struct member *add_member(struct group *group, const struct member *like)
{
	vec_push(&group->members, *like);
	return vec_last(&group->members);
}

static struct asking *find_asking(const struct group *group, uint32_t place)
{
	vec_each(asking, &group->askings)
		if (asking->place == place)
			return asking;
	return NULL;
}

/* With no sources it asks for the whole group, which also answers any other question. */
static void ask(struct proxy *proxy, struct group *group, uint32_t place, const addr_list *sources)
{
	struct asking *asking = find_asking(group, place);
	const size_t room =
		igmp_link_room(&proxy->places[place].link, true) / sizeof(struct fg_addr) - 2;
	const bool is_narrow = !asking && sources->count <= room;

	if (!asking) {
		vec_push(&group->askings, (struct asking){});
		asking = vec_last(&group->askings);
	}
	vec_free(&asking->sources);
	*asking = (struct asking){ MAX(proxy->now, asking->sent_at + ASKING_GAP_NS),
				   asking->sent_at, .place = place, .left = ROBUSTNESS };
	for (size_t i = 0; is_narrow && i < sources->count; i++)
		vec_push(&asking->sources, sources->at[i]);
}

/*
 * After a leave, those that might have gone unheard have to answer. Returns whether there are any.
 * A host of IGMPv1 takes too long to (RFC 3376, 7.3.2).
 */
static bool doubt_others(struct proxy *proxy, struct group *group, const struct side *side,
			 const struct member *leaver)
{
	const uint64_t until = proxy->now + LAST_MEMBER_TIME_NS;
	bool any = false, is_urgent = false;

	vec_each(member, &group->members) {
		if (member->place != side->place || member->version == 1 ||
		    (member->version == 3 && !member->is_anonymous) ||
		    (has_peers(&proxy->places[side->place]) &&
		     !fg_addr_equal(&member->addr, &leaver->addr)))
			continue;

		const bool is_relearnt = member->version == 3 && leaver->version == 3 &&
					 proxy->now >= member->since + RELEARNT_NS;

		if (is_relearnt)
			filter_shorten(&member->filter, proxy->now);
		filter_shorten(&member->filter, member->is_supposed
							? proxy->now + URGENT_RESPONSE_NS * 3 / 2
							: until);
		member->asked_until = until;
		is_urgent |= member->is_supposed;
		any = true;
	}
	if (!any)
		return false;
	ask(proxy, group, side->place, &(addr_list){});
	find_asking(group, side->place)->is_urgent = is_urgent;
	return true;
}

static void renew_silent_hosts(struct group *group, const struct member *speaker)
{
	vec_each(member, &group->members) {
		if (member->place != speaker->place || !member->is_anonymous ||
		    !member->filter.any_until || !fg_addr_is_unspecified(&member->addr))
			continue;
		member->filter.any_until = speaker->filter.any_until;
		member->version = speaker->version;
	}
}

/* Returns false if there is no room for it. */
static bool set_source(struct proxy *proxy, struct member *member, const struct fg_addr *source,
		       uint64_t until)
{
	if (!filter_find(&member->filter, source) &&
	    (member->filter.sources.count == MAX_SOURCES || !has_room(proxy, member)))
		return false;
	filter_set(&member->filter, source, until);
	recount(proxy, member);
	return true;
}

/* IS_INCLUDE may be only a part of the list, as in the answer to a query for some sources. */
static bool apply_record(struct proxy *proxy, struct member *member, enum record_type type,
			 const addr_list *sources, uint64_t until)
{
	const bool excludes = type == IS_EXCLUDE || type == TO_EXCLUDE;
	struct source_filter *filter = &member->filter;
	bool fits = true;

	if (excludes || type == TO_INCLUDE) {
		filter->any_until = excludes ? until : 0;
		filter->sources.count = 0;
		recount(proxy, member);
	}
	vec_each(source, sources) {
		if (type != BLOCK_SOURCES)
			fits &= set_source(proxy, member, source, excludes ? 0 : until);
		else if (filter_wants(filter, source))
			fits &= set_source(proxy, member, source, 0);
	}
	filter_expire(filter, proxy->now);
	recount(proxy, member);
	return fits;
}

/* Lists the sources that it may be giving up: those that it had, or that the record names. */
static void list_wanted(const struct source_filter *filter, const addr_list *named,
			addr_list *wanted)
{
	vec_each(source, &filter->sources)
		if (source->until)
			vec_push(wanted, source->addr);
	vec_each(source, named)
		if (filter_wants(filter, source))
			vec_push(wanted, *source);
	addrs_tidy(wanted);
}

static void keep_unwanted(const struct source_filter *filter, addr_list *sources)
{
	size_t kept = 0;

	vec_each(source, sources)
		if (!filter_wants(filter, source))
			sources->at[kept++] = *source;
	sources->count = kept;
}

static bool take_record(struct proxy *proxy, struct group *group, const struct side *side,
			struct member *member, enum record_type type, const addr_list *sources)
{
	/* The last query comes when the interval is over. */
	const uint64_t until = proxy->now + membership_time(proxy, side) + LAST_MEMBER_TIME_NS;
	const bool had_any = member->filter.any_until;
	struct asking *asking = find_asking(group, side->place);
	addr_list lost = {};

	list_wanted(&member->filter, sources, &lost);

	const bool fits = apply_record(proxy, member, type, sources, until);
	const bool left_any = had_any && !member->filter.any_until;
	const bool may_leave = type == TO_INCLUDE || type == BLOCK_SOURCES;

	keep_unwanted(&member->filter, &lost);
	if (asking && !may_leave)
		asking->is_answered = true;
	if (member->version < 3 && !may_leave)
		renew_silent_hosts(group, member);

	const bool has_asked = may_leave && doubt_others(proxy, group, side, member);

	/* The queries also let a snooping switch prune the port. */
	if (!has_asked && (left_any || lost.count) && is_querier(proxy, side))
		ask(proxy, group, side->place, left_any ? &(addr_list){} : &lost);
	vec_free(&lost);
	return fits;
}

/* An older host that answers one of our first queries may silence others, whom we have never heard.
 */
static void suppose_others(const struct proxy *proxy, struct group *group, const struct side *side,
			   const struct member *speaker)
{
	const struct member others = { .filter.any_until = speaker->filter.any_until,
				       .since = proxy->now,
				       .place = side->place,
				       .version = speaker->version,
				       .is_anonymous = true,
				       .is_supposed = true };

	if (speaker->version < 3 && proxy->now < side->since + RELEARNT_NS &&
	    !has_peers(&proxy->places[side->place]) && !find_member(group, &others))
		add_member(group, &others);
}

bool members_hear(struct proxy *proxy, struct side *side, const struct fg_mac *mac,
		  const struct igmp_message *report)
{
	const struct group_record *record = &report->record;
	const struct member host = {
		.since = proxy->now, .addr = report->source, .mac = *mac, .place = side->place
	};
	const bool joins = record->type == IS_EXCLUDE || record->type == TO_EXCLUDE ||
			   (record->type != BLOCK_SOURCES && record->source_count);

	if (record->type < IS_INCLUDE || record->type > BLOCK_SOURCES)
		return true;
	if (!rules_serve(proxy, &record->group, side->place, &(struct fg_iface_set){})) {
		unserved_hear(proxy, side, report, joins);
		return true;
	}

	struct group *group = group_find(proxy, &record->group, false);
	struct member *member = group ? find_member(group, &host) : NULL;

	if (!member && (joins ? !has_room(proxy, &host) : !group))
		return !joins;
	group = group ?: group_find(proxy, &record->group, true);
	member = member ?: add_member(group, &host);
	/* On a tunnel the address is the host, and its entries are counted under it. */
	set_entries(proxy, member, 0);
	member->addr = host.addr;
	member->version = report->version;
	recount(proxy, member);

	addr_list sources = {};

	record_sources(record, &sources);

	const bool fits = take_record(proxy, group, side, member, record->type, &sources);

	vec_free(&sources);
	if (filter_is_empty(&member->filter))
		remove_member(proxy, group, member);
	else
		suppose_others(proxy, group, side, member);
	fg_iface_set_add(&group->touched, side->place);
	vec_push(&proxy->touched, group);
	return fits;
}

void members_inherit(struct proxy *proxy, struct group *group, uint32_t place,
		     const struct member_entry *entry)
{
	const struct member like = { .since = proxy->now,
				     .addr = entry->key.peer,
				     .place = place,
				     .version = 3,
				     .is_anonymous = true };
	const uint64_t until = MIN(entry->until_ns, proxy->now + INHERITED_NS);

	/* A tunnel's own entries follow from those of its peers. */
	if (has_peers(&proxy->places[place]) == fg_addr_is_unspecified(&like.addr))
		return;

	struct member *member = find_member(group, &like) ?: add_member(group, &like);

	if (fg_addr_is_unspecified(&entry->key.source))
		member->filter.any_until = until;
	else
		filter_set(&member->filter, &entry->key.source, until);
}

void members_drop(struct proxy *proxy, struct group *group, uint32_t place)
{
	struct asking *asking = find_asking(group, place);

	for (size_t i = group->members.count; i--;)
		if (group->members.at[i].place == place)
			remove_member(proxy, group, &group->members.at[i]);
	if (asking)
		asking->left = 0;
}

/* Takes an older host that has been silent. Returns until when another has spoken for it, or 0. */
static uint64_t spoken_for_until(const struct proxy *proxy, const struct group *group,
				 const struct member *silent)
{
	uint64_t until = 0;

	if (silent->version == 3 || silent->is_anonymous ||
	    has_peers(&proxy->places[silent->place]))
		return 0;
	vec_each(member, &group->members)
		if (member->place == silent->place && member->version < 3 &&
		    member->filter.any_until > proxy->now)
			until = MAX(until, member->filter.any_until);
	return until;
}

static void expire_member(struct proxy *proxy, struct group *group, struct member *member)
{
	const struct member heir = { .filter.any_until = spoken_for_until(proxy, group, member),
				     .since = member->since,
				     .place = member->place,
				     .version = member->version,
				     .is_anonymous = true };

	fg_iface_set_add(&group->touched, member->place);
	filter_expire(&member->filter, proxy->now);
	recount(proxy, member);
	if (!filter_is_empty(&member->filter))
		return;
	remove_member(proxy, group, member);
	if (heir.filter.any_until)
		(find_member(group, &heir) ?: add_member(group, &heir))->is_supposed = false;
}

/* Returns when the member next needs a look. Its reports may have been lost, so it is asked first.
 */
static uint64_t watch_member(struct proxy *proxy, struct group *group, struct member *member)
{
	const uint64_t next = filter_next_time(&member->filter, member->asked_until);

	if (next <= proxy->now + LAST_MEMBER_TIME_NS) {
		member->asked_until = proxy->now + LAST_MEMBER_TIME_NS;
		ask(proxy, group, member->place, &(addr_list){});
		querier_doubt(proxy, side_of(proxy, member->place, group));
	}
	return MIN(filter_next_time(&member->filter, 0),
		   filter_next_time(&member->filter, member->asked_until) - LAST_MEMBER_TIME_NS);
}

static uint64_t send_queries(struct proxy *proxy, struct group *group)
{
	uint64_t due = NEVER;

	for (size_t i = group->askings.count; i--;) {
		struct asking *asking = &group->askings.at[i];
		const struct side *side = side_of(proxy, asking->place, group);

		if (asking->left && asking->due <= proxy->now) {
			draft_query(&proxy->draft, &group->addr, &asking->sources,
				    asking->is_urgent ? URGENT_RESPONSE_NS
						      : LAST_MEMBER_INTERVAL_NS,
				    asking->is_answered);
			if (side->is_egress)
				side_send(proxy, side, &proxy->draft);
			asking->due = proxy->now + LAST_MEMBER_INTERVAL_NS;
			asking->sent_at = proxy->now;
			asking->is_urgent = false;
			asking->left--;
		}
		if (asking->left) {
			due = MIN(due, asking->due);
			continue;
		}
		vec_free(&asking->sources);
		*asking = group->askings.at[--group->askings.count];
	}
	return due;
}

uint64_t members_work(struct proxy *proxy, struct group *group)
{
	uint64_t due = NEVER;

	iface_set_each(place, &group->touched)
		if (!rules_serve(proxy, &group->addr, place, &(struct fg_iface_set){}))
			members_drop(proxy, group, place);
	for (size_t i = group->members.count; i--;) {
		const uint64_t next = filter_next_time(&group->members.at[i].filter, 0);

		if (next <= proxy->now || next == NEVER)
			expire_member(proxy, group, &group->members.at[i]);
	}
	vec_each(member, &group->members) {
		const uint64_t next = watch_member(proxy, group, member);

		due = MIN(due, next);
	}

	const uint64_t query_due = send_queries(proxy, group);

	return MIN(due, query_due);
}
