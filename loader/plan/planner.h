/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* What the parts of the planner share, in the order in which they run. */
#pragma once

#include "plan/plan.h"
#include "util/intern.h"

#define iface_set_each(slot, set)                                          \
	for (uint32_t slot = iface_set_next(set, 0); slot < FG_MAX_IFACES; \
	     slot = iface_set_next(set, slot + 1))

typedef VEC(uint32_t) index_list;

/* One destination of one rule, with the ports that go with it. */
struct clause {
	uint32_t rule;
	struct prefix dest;	/* 255.255.255.255 for a rule's broadcasts */
	const port_list *ports; /* NULL for every protocol */
};

/* A destination class is a list of clauses. Its first word says how they were reached. */
enum reach {
	REACH_PLAIN,
	REACH_DIRECTED,
	REACH_PEER,
};

struct classes {
	VEC(struct clause) clauses;
	VEC(port_list *) service_ports;
	struct intern dests; /* class numbers count from 1 */
};

/* plan.c */
void table_add(struct plan *plan, enum table_id id, const void *key, const void *value);
void table_add_prefix(struct plan *plan, enum table_id table, uint32_t scope,
		      const struct prefix *prefix, const void *value);
void plan_warn(struct plan *plan, unsigned int line, const char *format, ...) PRINTF(3);
void plan_warn_link(struct plan *plan, const struct link *link, const char *format, ...) PRINTF(3);
void plan_refuse(struct plan *plan, unsigned int line, const char *format, ...) PRINTF(3);
void plan_overflow(struct plan *plan, const char *what, size_t limit);
uint32_t iface_set_next(const struct fg_iface_set *set, uint32_t from);
void iface_set_join(struct fg_iface_set *set, const struct fg_iface_set *more);
int index_compare(const void *a, const void *b);

/* ports.c */
void plan_ifaces(struct plan *plan);
struct fg_iface_set ifaces_named(const struct plan *plan, const text_list *names);

/* macvlans.c, which ports.c calls */
void plan_macvlans(struct plan *plan);

/* hooks.c */
void plan_hooks(struct plan *plan);

/* dests.c */
void plan_dests(struct plan *plan, struct classes *classes);
void classes_free(struct classes *classes);

/* all_subnets.c, which dests.c calls */
void plan_all_subnets_route(struct plan *plan, const struct prefix *network);

/* matches.c, legs.c */
struct match_builder {
	struct plan *plan;
	struct intern rule_lists;
	VEC(struct fg_match) matches; /* one for each rule list */
	struct intern fanouts;
	uint32_t action_count;
	struct intern source_scopes;
};

void plan_matches(struct plan *plan, const struct classes *classes);
struct fg_match match_for(struct match_builder *builder, const index_list *rules, bool directed);
void plan_directed_fanouts(struct match_builder *builder);
void match_builder_free(struct match_builder *builder);

/* sources.c */
struct source_query {
	const index_list *rules;
	const index_list *key; /* queries with one key get the same matches, and share a scope */
	struct fg_match (*match_for)(const void *context, const index_list *admitted);
	const void *context;
};

/* Returns the scope in fg_sources that narrows the match, or 0 if no rule has one. */
uint32_t plan_sources(struct match_builder *builder, const struct source_query *query);

/* arp.c, which calls arp_routes.c */
void plan_arp(struct plan *plan, const struct knowledge *knowledge);
bool plan_allows_shortcuts(const struct plan *plan, uint32_t ifindex);
void hops_sort_unique(hop_list *hops);
void plan_arp_routes(struct plan *plan, const shortcut_list *configured,
		     const struct knowledge *knowledge);

/* link_settings.c */
void plan_link_settings(struct plan *plan);

/* findings.c */
void plan_findings(struct plan *plan);
