// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "plan/matches.h"

#include "plan/actions.h"
#include "plan/findings.h"
#include "plan/sources.h"
#include "plan/tables.h"

/* Rules whose ports all overlap would take time in the square of their number. */
#define MAX_STEPS 20000000

struct rule_set {
	uint64_t word[FG_MAX_RULES / 64];
};

struct matcher {
	struct plan *plan;
	const struct classes *classes;
	struct match_builder builder;
	index_list *by_port; /* the clauses of each port class, for the current combination */
	index_list touched;  /* the port classes that have any */
	index_list for_any;
	size_t steps;
};

/* The clauses that match one ingress class, destination class and port class. */
struct combination {
	struct matcher *matcher;
	const index_list *clauses;
	enum reach reach;
	bool to_group;
	bool has_listed_broadcast;
	bool ports_matter;
	bool by_content; /* for REACH_UNICAST the onward address decides */
};

/* A class is a run of UDP ports within which no rule's range begins or ends. */
static void classify_ports(struct plan *plan, const struct classes *classes)
{
	AUTO_FREE bool *begins = allocate(UINT16_MAX + 2);
	uint16_t class = 0;

	vec_each(clause, &classes->clauses) {
		if (!clause->ports ||
		    (clause > classes->clauses.at && clause->ports == clause[-1].ports))
			continue;
		vec_each(range, clause->ports)
			begins[range->first] = begins[range->last + 1] = true;
	}
	for (uint32_t port = 1; port <= UINT16_MAX; port++) {
		class += begins[port];
		plan->bpf->port_classes[port] = class;
	}
}

static void classify_ingresses(struct plan *plan, struct intern *ingresses)
{
	for (size_t slot = 0; slot < plan->ifaces.count; slot++) {
		struct rule_set set = {};

		for (size_t i = 0; i < plan->rules.count; i++)
			set.word[i / 64] |=
				(uint64_t)fg_iface_set_has(&plan->rules.at[i].from, slot) << i % 64;
		plan->bpf->ifaces[slot].ingress_class =
			intern_add(ingresses, &set, sizeof(set), NULL);
	}
}

static void spread_over_ports(struct matcher *matcher, uint32_t index)
{
	const uint16_t *classes = matcher->plan->bpf->port_classes;

	vec_each(range, matcher->classes->clauses.at[index].ports) {
		for (uint32_t class = classes[range->first];
		     class <= classes[range->last] && matcher->steps++ < MAX_STEPS; class ++) {
			if (!matcher->by_port[class].count)
				vec_push(&matcher->touched, class);
			vec_push(&matcher->by_port[class], index);
		}
	}
}

static bool has_any_broadcast(const struct rule *rule)
{
	const struct prefix any = prefix_v4(FG_ALL_ONES, 32);

	vec_each(group, &rule->groups)
		if (prefix_equal(group, &any))
			return true;
	return false;
}

/* Unicast for the router stands for the rule's first group for that port, or for a broadcast. */
static struct fg_addr onward_address(const struct combination *combination, uint32_t first_rule)
{
	const struct matcher *matcher = combination->matcher;
	const struct rule *rule = &matcher->plan->config->rules.at[first_rule];

	vec_each(index, combination->clauses) {
		const struct clause *clause = &matcher->classes->clauses.at[*index];

		if (clause->rule == first_rule && fg_addr_is_multicast(&clause->dest.addr))
			return clause->dest.addr;
	}
	vec_each(group, &rule->groups)
		if (may_be_broadcast(&group->addr) && !has_any_broadcast(rule))
			return group->addr;
	return fg_addr_v4(rule->policy.kind == FG_SUBNETS ? prefix_all_ones(&rule->network)
							  : FG_ALL_ONES);
}

/* Whether a clause would have matched, had the packet been sent to the onward address. */
static bool matches_onward(const struct matcher *matcher, const struct clause *clause,
			   const struct fg_addr *onward)
{
	const struct rule *rule = &matcher->plan->config->rules.at[clause->rule];

	if (rule->policy.kind == FG_SUBNETS)
		return fg_addr_is_v4(onward) && onward->word[3] == prefix_all_ones(&rule->network);
	return prefix_has(&clause->dest, onward);
}

static void add_rule(index_list *rules, uint32_t rule)
{
	if (!rules->count || *vec_last(rules) != rule)
		vec_push(rules, rule);
}

/*
 * A packet needs the same fingerprint on every ingress. A relay rule always hashes the content. And
 * the draft's MD5 covers the IPv6 destination, which is different in a copy for a peer.
 */
static bool forces_content(const struct plan *plan, const struct clause *clause)
{
	return plan->config->settings.fpi == FPI_DRAFT &&
	       (plan->config->rules.at[clause->rule].policy.kind == FG_RELAY ||
		(!fg_addr_is_v4(&clause->dest.addr) && config_find_role(plan->config, ROLE_PEERS)));
}

static bool goes_by_content(const struct matcher *matcher, const struct fg_addr *dest)
{
	if (matcher->plan->config->settings.fpi != FPI_DRAFT)
		return false;
	vec_each(clause, &matcher->classes->clauses)
		if (prefix_has(&clause->dest, dest) && forces_content(matcher->plan, clause))
			return true;
	return false;
}

/* A flooded limited broadcast is never retransmitted, so it must take no egress from a relay. */
static void put_floods_last(const struct plan *plan, index_list *rules)
{
	index_list floods = {};
	size_t kept = 0;

	vec_each(index, rules) {
		if (plan->config->rules.at[*index].policy.kind == FG_FLOOD)
			vec_push(&floods, *index);
		else
			rules->at[kept++] = *index;
	}
	vec_each(index, &floods)
		rules->at[kept++] = *index;
	vec_free(&floods);
}

static bool lists_broadcast(const struct combination *combination, uint32_t index)
{
	return may_be_broadcast(&combination->matcher->classes->clauses.at[index].dest.addr);
}

static bool has_listed_broadcast(const struct combination *combination)
{
	vec_each(index, combination->clauses)
		if (lists_broadcast(combination, *index))
			return true;
	return false;
}

static void mark_listing_rules(const struct combination *combination, index_list *rules)
{
	vec_each(index, combination->clauses)
		for (size_t i = 0; lists_broadcast(combination, *index) && i < rules->count; i++)
			if (rules->at[i] == combination->matcher->classes->clauses.at[*index].rule)
				rules->at[i] |= LISTS_DEST;
}

/* Takes a combination, and those of its rules that admit the source. */
static struct fg_match match_admitted(const void *context, const index_list *admitted)
{
	const struct combination *combination = context;
	struct matcher *matcher = combination->matcher;
	const bool is_unicast = combination->reach == REACH_UNICAST && admitted->count;
	const struct fg_addr onward =
		is_unicast ? onward_address(combination, admitted->at[0]) : (struct fg_addr){};
	index_list rules = {};

	vec_each(rule, admitted)
		if (!is_unicast)
			vec_push(&rules, *rule);
	for (size_t i = 0; is_unicast && i < combination->clauses->count; i++) {
		const struct clause *clause =
			&matcher->classes->clauses.at[combination->clauses->at[i]];

		if (matches_onward(matcher, clause, &onward) &&
		    vec_search(admitted, &clause->rule, index_compare))
			add_rule(&rules, clause->rule);
	}
	if (is_unicast ? !fg_addr_is_multicast(&onward) : !combination->to_group)
		put_floods_last(matcher->plan, &rules);
	if (combination->has_listed_broadcast && (!is_unicast || may_be_broadcast(&onward)))
		mark_listing_rules(combination, &rules);

	struct fg_match match =
		match_for(&matcher->builder, &rules, combination->reach == REACH_DIRECTED);

	match.onward = onward;
	if (is_unicast ? goes_by_content(matcher, &onward) : combination->by_content)
		match.flags |= FG_MATCH_BY_CONTENT;
	if (combination->ports_matter)
		match.flags |= FG_MATCH_PORTS_MATTER;
	vec_free(&rules);
	return match;
}

static void add_match(struct combination *combination, const struct fg_match_key *key)
{
	combination->has_listed_broadcast = has_listed_broadcast(combination);

	struct matcher *matcher = combination->matcher;
	index_list rules = {}, scope_key = {};
	/* The onward address and LISTS_DEST depend on the clauses, and not on their rules alone. */
	const bool by_clauses =
		combination->reach == REACH_UNICAST || combination->has_listed_broadcast;
	const index_list *distinguishing = by_clauses ? combination->clauses : &rules;

	matcher->steps += combination->clauses->count;
	vec_each(index, combination->clauses)
		add_rule(&rules, matcher->classes->clauses.at[*index].rule);
	vec_push(&scope_key, combination->reach);
	vec_push(&scope_key, by_clauses);
	vec_push(&scope_key, combination->to_group);
	vec_push(&scope_key, combination->by_content);
	vec_push(&scope_key, combination->ports_matter);
	vec_each(index, distinguishing)
		vec_push(&scope_key, *index);

	const struct source_query query = { &rules, &scope_key, match_admitted, combination };
	struct fg_match match = { .source_scope = plan_sources(&matcher->builder, &query) };

	if (!match.source_scope)
		match = match_admitted(combination, &rules);
	matcher->plan->bpf->match_cache[fg_cache_index(fg_match_tag(key))] =
		(struct fg_cached_match){ fg_match_tag(key), match };
	table_add(matcher->plan, FG_MAP_MATCHES, key, &match);
	vec_free(&rules);
	vec_free(&scope_key);
}

static void combine(struct matcher *matcher, struct fg_match_key key,
		    const struct rule_set *ingress, const struct interned *dest)
{
	const uint32_t *words = dest->bytes;
	struct combination combination = {
		.matcher = matcher,
		.reach = words[0],
		.to_group = fg_addr_is_multicast(&matcher->classes->clauses.at[words[1]].dest.addr),
	};

	matcher->touched.count = matcher->for_any.count = 0;
	for (size_t i = 1; i < dest->size / sizeof(*words); i++) {
		const struct clause *clause = &matcher->classes->clauses.at[words[i]];

		combination.by_content |= forces_content(matcher->plan, clause);
		if (!(ingress->word[clause->rule / 64] >> clause->rule % 64 & 1))
			continue;
		if (clause->ports)
			spread_over_ports(matcher, words[i]);
		else
			vec_push(&matcher->for_any, words[i]);
	}
	vec_each(class, &matcher->touched) {
		index_list *clauses = &matcher->by_port[*class];

		key.port_class = *class;
		if (matcher->steps < MAX_STEPS && !matcher->plan->overflowed) {
			vec_each(index, &matcher->for_any)
				vec_push(clauses, *index);
			vec_sort(clauses, index_compare);
			combination.clauses = clauses;
			add_match(&combination, &key);
		}
		vec_free(clauses);
	}
	key.port_class = FG_ANY_PORT;
	combination.clauses = &matcher->for_any;
	combination.ports_matter = matcher->touched.count;
	if (matcher->for_any.count)
		add_match(&combination, &key);
	if (matcher->steps >= MAX_STEPS)
		plan_overflow(matcher->plan, "steps to combine its overlapping rules", MAX_STEPS);
}

void plan_matches(struct plan *plan, const struct classes *classes)
{
	struct matcher matcher = { plan, classes, .builder = { .plan = plan } };
	CLEANUP(intern_free) struct intern ingresses = {};

	classify_ports(plan, classes);
	classify_ingresses(plan, &ingresses);
	matcher.by_port =
		allocate((plan->bpf->port_classes[UINT16_MAX] + 1UL) * sizeof(*matcher.by_port));
	for (uint32_t in = 0; in < ingresses.items.count; in++)
		for (uint32_t dest = 0; dest < classes->dests.items.count && !plan->overflowed;
		     dest++)
			combine(&matcher,
				(struct fg_match_key){ .ingress_class = in,
						       .dest_class = dest + 1 },
				ingresses.items.at[in].bytes, &classes->dests.items.at[dest]);
	plan_directed_fanouts(&matcher.builder);
	free(matcher.by_port);
	vec_free(&matcher.touched);
	vec_free(&matcher.for_any);
	match_builder_free(&matcher.builder);
}
