/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * The proxy's state, and what its parts ask of each other.
 *
 *	querier.c	who asks on a link, and which other routers are there
 *	members.c	what each host has joined
 *	listings.c	what that makes for each link, in fg_members
 *	upstream.c	what it makes for each ingress, in reports
 *	own_joins.c	what the kernel reports there too
 *	unserved.c	what hosts join in vain
 *
 * A link keeps its place in the proxy when its slot changes, and all sets here are of places.
 */
#pragma once

#include "igmp/proxy.h"
#include "util/hash_table.h"
#include "util/text.h"

#define MAX_ROUTERS 8

struct source {
	struct fg_addr addr;
	uint64_t until; /* 0 if it is excluded */
};

/* RFC 3376, 6.2.1. It is in EXCLUDE mode while `any_until` is not 0. The sources are in order. */
struct source_filter {
	uint64_t any_until;
	VEC(struct source) sources;
};

struct member {
	struct source_filter filter;
	uint64_t since;
	uint64_t asked_until; /* what ends by then has had its last query */
	struct fg_addr addr;
	struct fg_mac mac;
	uint8_t place;
	uint8_t version;
	/* It stands for hosts that we cannot name: an earlier proxy's, or those that keep silent.
	 */
	bool is_anonymous;
	bool is_supposed; /* such hosts may have kept silent from the start, and none is known to */
	uint8_t entries;  /* that count against the limits */
};

/* What fg_members has for one link, or for one of its peers. */
struct listing {
	struct source_filter filter;
	struct fg_addr peer;
	uint8_t place;
	bool is_written;
};

/* The queries that follow a leave (RFC 3376, 6.6.3). */
struct asking {
	uint64_t due, sent_at;
	addr_list sources; /* none to ask for the whole group */
	uint8_t place;
	uint8_t left;
	bool is_answered;
	bool is_urgent;
};

/* What we have joined on some ingresses. */
struct subscription {
	struct fg_iface_set ingresses;
	addr_list sources;
	bool excludes;
};

typedef VEC(struct subscription) subscription_list;

/* What has yet to be repeated upstream (RFC 3376, 5.1). */
struct changes {
	struct fg_iface_set of_mode, of_sources;
	addr_list sources;
	uint64_t due;
	uint8_t left;
};

struct group {
	struct fg_addr addr;
	VEC(struct member) members;
	VEC(struct listing) listings;
	VEC(struct asking) askings;
	subscription_list subscriptions;
	struct changes changes;
	struct fg_iface_set tries_old; /* the ingresses on which version 3 has brought nothing */
	uint64_t expected_at;	       /* by when a new join should have its stream; or 0 */
	struct fg_iface_set touched;   /* the links whose listings may be out of date */
	uint64_t due;
};

struct own_join {
	struct fg_addr group;
	struct source_filter filter;
	uint8_t place;
};

struct router {
	struct fg_addr addr;
	uint64_t id; /* or 0 */
	uint64_t until;
};

struct unserved_join {
	struct fg_addr group, host;
	uint64_t until;
};

/* One family on one link. */
struct side {
	const struct igmp_link *link;
	uint8_t place;
	bool ipv6, is_egress, is_ingress;
	uint64_t digest; /* of its address and its rules */
	uint64_t since;	 /* that has been so */

	uint64_t facts[FG_LINK_FACTS_END];
	struct fg_addr querier; /* the other one, while FG_HAS_QUERIER holds */
	bool knows_querier;	/* and not only that an earlier proxy had heard one */
	uint64_t outranked_until;
	uint64_t membership_ns; /* by its settings */
	uint64_t query_at, queried_at;
	uint8_t queries; /* since the start, up to those of the startup */

	uint64_t advertise_at, advertised_at;
	uint8_t advertisements;
	struct router routers[MAX_ROUTERS];
	struct unserved_join unserved[MAX_UNSERVED];

	uint64_t answer_at, answered_at, slice_ns;
	uint8_t slice; /* of the groups, which is reported next */
	struct igmp_draft report;
};

struct place {
	struct igmp_link link; /* its ifindex is 0 while the place is free */
	struct side sides[2];
	size_t entries;
};

struct proxy {
	struct proxy_io io;
	uint64_t secret, draws;
	uint64_t id; /* by which other routers know us on each link */
	uint64_t now;
	struct place places[FG_MAX_IFACES];
	VEC(struct igmp_item) items;
	struct hash_table groups;
	struct hash_table hosts; /* how many entries each has */
	size_t entries;
	VEC(struct own_join) own_joins;
	VEC(struct group *) touched; /* by the message in hand */
	uint64_t groups_due, sides_due;
	bool has_new_routers; /* or has lost some, since all groups were last looked at for that */
	uint64_t routers_due;
	struct igmp_draft draft;
};

static inline struct side *side_of(struct proxy *proxy, uint32_t place, const struct group *group)
{
	return &proxy->places[place].sides[!fg_addr_is_v4(&group->addr)];
}

/* groups.c. Returns NULL for a group that is not there, unless it `adds` it. */
struct group *group_find(struct proxy *proxy, const struct fg_addr *addr, bool adds);
void group_remove(struct proxy *proxy, struct group *group);
void group_free(struct group *group);
void group_wake(struct proxy *proxy, struct group *group, uint64_t when);
/* Has every group looked at anew. */
void groups_touch_all(struct proxy *proxy);
/* Returns whether a rule sends the group to that link. Adds the rules' other links to `ingresses`.
 */
bool rules_serve(const struct proxy *proxy, const struct fg_addr *group, uint32_t place,
		 struct fg_iface_set *ingresses);
/* Those from which a member needs us to fetch the group. Returns false if it needs nothing of us.
 */
bool member_needs(struct proxy *proxy, const struct group *group, const struct member *member,
		  struct fg_iface_set *ingresses);
uint64_t random_time(struct proxy *proxy, uint64_t below_ns);
void side_send(struct proxy *proxy, const struct side *side, const struct igmp_draft *draft);

/* filter.c */
struct source *filter_find(const struct source_filter *filter, const struct fg_addr *addr);
void filter_set(struct source_filter *filter, const struct fg_addr *addr, uint64_t until);
bool filter_wants(const struct source_filter *filter, const struct fg_addr *addr);
bool filter_is_empty(const struct source_filter *filter);
void filter_expire(struct source_filter *filter, uint64_t now);
/* The first of its times that is later than `after`, or NEVER. */
uint64_t filter_next_time(const struct source_filter *filter, uint64_t after);
void filter_shorten(struct source_filter *filter, uint64_t until);

/* Merges filters (RFC 4605, 4.1). It is empty when zeroed. */
struct merger {
	struct source_filter all;
	size_t excluders;
};

void merger_add(struct merger *merger, const struct source_filter *filter);
/* The result has only the sources that need an entry of their own. The caller frees those. */
struct source_filter merger_finish(struct merger *merger);

/* querier.c */
bool is_querier(const struct proxy *proxy, const struct side *side);
bool can_query(const struct side *side);
uint64_t membership_time(const struct proxy *proxy, const struct side *side);
void side_set_fact(struct proxy *proxy, struct side *side, enum fg_link_fact fact, uint64_t until);
/* For a link that is new, has come up, or has another address or other rules. */
void querier_start(struct proxy *proxy, struct side *side);
void querier_hear_query(struct proxy *proxy, struct side *side, const struct igmp_message *query);
void querier_hear_router(struct proxy *proxy, struct side *side,
			 const struct igmp_message *message);
/* For a member that has not answered the querier. */
void querier_doubt(struct proxy *proxy, struct side *side);
/* This and the like of it return when they next have work. */
uint64_t querier_work(struct proxy *proxy, struct side *side);
void querier_leave(struct proxy *proxy, struct side *side);
/* Takes from `links` those on which the router with this address is too. Returns if there is one.
 */
bool leave_out_routers_links(const struct proxy *proxy, const struct side *side,
			     const struct fg_addr *addr, struct fg_iface_set *links);

/* members.c. Returns false if the record, or a part of it, found no room. */
bool members_hear(struct proxy *proxy, struct side *side, const struct fg_mac *mac,
		  const struct igmp_message *report);
void members_inherit(struct proxy *proxy, struct group *group, uint32_t place,
		     const struct member_entry *entry);
void members_drop(struct proxy *proxy, struct group *group, uint32_t place);
uint64_t members_work(struct proxy *proxy, struct group *group);

/* listings.c */
void listings_inherit(struct group *group, uint32_t place, const struct member_entry *entry);
void listings_write(struct proxy *proxy, struct group *group, uint32_t place);

/* unserved.c */
void unserved_hear(const struct proxy *proxy, struct side *side, const struct igmp_message *report,
		   bool joins);
void unserved_list(const struct proxy *proxy, const struct side *side);

/* own_joins.c */
void own_joins_hear(struct proxy *proxy, const struct side *side,
		    const struct group_record *record);
void own_joins_expire(struct proxy *proxy);
/* Returns NULL if the kernel has not joined the group there. */
const struct source_filter *own_filter(const struct proxy *proxy, const struct group *group,
				       uint32_t place);
struct fg_iface_set own_places(const struct proxy *proxy, const struct group *group);

/* upstream.c */
unsigned int upstream_version(const struct proxy *proxy, const struct side *side);
/* Brings the subscriptions up to the members. */
void upstream_follow(struct proxy *proxy, struct group *group);
uint64_t upstream_report_changes(struct proxy *proxy, struct group *group);
uint64_t upstream_expect(struct proxy *proxy, struct group *group);
void upstream_try_old_version(struct proxy *proxy, struct group *group, uint32_t place);
void upstream_report_again(struct proxy *proxy, struct group *group, const struct side *side);
void upstream_join_again(struct proxy *proxy, struct side *side);
/* Leaves the group at once, on a link that is about to go. */
void upstream_drop(struct proxy *proxy, struct group *group, uint32_t place);
void upstream_hear_query(struct proxy *proxy, struct side *side, const struct igmp_message *query);
/* Takes a side whose `answer_at` has come. */
void upstream_answer(struct proxy *proxy, struct side *side);
void upstream_flush(struct proxy *proxy, struct side *side);
void subscriptions_free(subscription_list *subscriptions);
