// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "plan/actions.h"

#include <sys/param.h>

#include "plan/findings.h"
#include "plan/tables.h"

/* Returns 0 if there is no room, which leaves those packets to tc. */
static uint32_t fanout_for(struct match_builder *builder, const struct fg_iface_set *ifaces)
{
	struct plan *plan = builder->plan;
	const uint32_t index = intern_add(&builder->fanouts, ifaces, sizeof(*ifaces), NULL);

	if (index >= FG_MAX_FANOUTS)
		return 0;
	if (index == plan->fanouts.count)
		vec_push(&plan->fanouts, *ifaces);
	return index + 1;
}

static uint16_t add_slot(uint16_t so_far, uint32_t slot)
{
	return so_far == FG_NO_SLOT ? slot : FG_MANY_SLOTS;
}

static uint32_t policy_flags(const struct fg_policy *policy)
{
	return (fg_rpf_uses_routes(policy->rpf) ? FG_MATCH_CHECKS_RPF : 0) |
	       (policy->kind == FG_MULTICAST ? FG_MATCH_BY_MEMBERS : 0) |
	       (policy->ttl_mode != FG_TTL_DECREMENT ? FG_MATCH_KEEPS_TTL : FG_MATCH_DECREMENTS) |
	       (policy->kind == FG_RELAY ? FG_MATCH_FINDS_ECHOES : 0) |
	       (policy->kind == FG_FLOOD ? FG_MATCH_FLOODS : 0) |
	       (policy->kind == FG_RELAY && policy->hairpin ? FG_MATCH_RELAYS_ON : 0) |
	       (policy->masquerade ? FG_MATCH_MASQUERADES : 0) |
	       (policy->dedup == FG_DEDUP_LOOPS ? FG_MATCH_RENEWS : 0) |
	       (policy->dedup == FG_DEDUP_ALL ? FG_MATCH_DEDUPS_ALL : 0) |
	       (policy->dedup != FG_DEDUP_OFF ? FG_MATCH_DEDUPS : 0);
}

static void add_action(struct match_builder *builder, struct fg_match *match,
		       const struct fg_action *action)
{
	struct plan *plan = builder->plan;
	const struct fg_rule *rule = &action->rule;

	if (plan->actions.count == FG_MAX_ACTIONS) {
		plan_overflow(plan, "pairs of rule and egress set", FG_MAX_ACTIONS);
		return;
	}
	if (match->action_count == FG_MAX_IFACES) {
		plan_overflow(plan, "rules that forward one packet", FG_MAX_IFACES);
		return;
	}
	vec_reserve(&plan->actions, 1);
	memcpy(&plan->actions.at[plan->actions.count++], action, sizeof(*action));

	const struct fg_rule *first = &plan->actions.at[match->first_action].rule;

	if (memcmp(&rule->policy, &first->policy, sizeof(rule->policy)) != 0 ||
	    memcmp(&rule->leaves, &first->leaves, sizeof(rule->leaves)) != 0)
		match->flags |= FG_MATCH_MIXED;
	if (rule->policy.kind != FG_FLOOD)
		match->flags &= ~FG_MATCH_ONLY_FLOODS;
	if (!rule->rate.interval_ns && rule->policy.dedup != FG_DEDUP_OFF)
		match->flags &= ~FG_MATCH_RATIONED;
	match->flags |= policy_flags(&rule->policy) | (action->servers ? FG_MATCH_HAS_SERVERS : 0) |
			(rule->relays_own ? FG_MATCH_RELAYS_OWN : 0);
	match->weakest_rpf = MIN(match->weakest_rpf, rule->policy.rpf);
	match->action_count++;
}

static bool may_get_many_copies(const struct plan *plan, const struct fg_rule *rule, uint32_t slot)
{
	if (rule->policy.kind == FG_SUBNETS)
		return fg_iface_set_has(&rule->leaves, slot) &&
		       plan->ifaces.at[slot].leaf_subnets > 1;
	return plan->bpf->ifaces[slot].flags & FG_IFACE_MANY_SUBNETS;
}

/* This is for XDP, which takes a match only if all its rules are like the first. */
static void describe_egresses(struct match_builder *builder, struct fg_match *match,
			      const struct fg_rule *rule, const struct fg_iface_set *egress)
{
	const struct plan *plan = builder->plan;
	struct fg_iface_set fast = {};
	unsigned int up = 0;

	iface_set_each(slot, egress) {
		const struct fg_iface *iface = &plan->bpf->ifaces[slot];

		match->mtu = MIN(match->mtu, iface->mtu);
		if (plan->ifaces.at[slot].is_xdp_egress)
			fg_iface_set_add(&fast, slot);
		else
			match->slow_slot = add_slot(match->slow_slot, slot);
		if (may_get_many_copies(plan, rule, slot))
			match->many_subnets_slot = add_slot(match->many_subnets_slot, slot);
		if (iface->flags & FG_IFACE_DOWN)
			match->flags |= FG_MATCH_EGRESS_DOWN;
		else
			up++;
	}
	/* Which of them get a stream is for its members to say. */
	if (match->flags & FG_MATCH_BY_MEMBERS) {
		match->flags &= ~FG_MATCH_EGRESS_DOWN;
		return;
	}
	/* The only egress that is up may be the ingress, and then nothing is forwarded. */
	if ((match->flags & FG_MATCH_EGRESS_DOWN) && up < 2)
		match->slow_slot = FG_MANY_SLOTS;
	if (match->slow_slot != FG_MANY_SLOTS && !(match->flags & FG_MATCH_MIXED) &&
	    iface_set_next(&fast, 0) < FG_MAX_IFACES && plan->config->settings.hook != HOOK_TC)
		match->fanout = fanout_for(builder, &fast);
}

void action_set_reply_slots(struct fg_action *action, const struct fg_iface_set *egresses)
{
	size_t count = 0;

	action->reply_slots[0] = action->reply_slots[1] = FG_NO_SLOT;
	iface_set_each(slot, egresses)
		if (count < ARRAY_SIZE(action->reply_slots))
			action->reply_slots[count++] = slot;
}

static const struct rule *rule_at(const struct plan *plan, uint32_t item)
{
	return &plan->config->rules.at[item & ~LISTS_DEST];
}

/* Copies that leave by the ingress belong to the first `on` rule, or failing one to the first. */
static uint32_t ingress_owner(const struct plan *plan, const index_list *rules)
{
	vec_each(index, rules)
		if (rule_at(plan, *index)->policy.hairpin)
			return *index;
	return rules->at[0];
}

/* Lists the rule's servers that no earlier rule has. Returns the list's number, or 0 for none. */
static uint16_t list_servers(struct plan *plan, const struct rule *rule, struct intern *decided)
{
	struct fg_list_key key = { .list = plan->actions.count + 1 };
	bool added;

	vec_each(server, &rule->servers) {
		intern_add(decided, server, sizeof(*server), &added);
		if (!added)
			continue;
		table_add(plan, FG_MAP_SERVERS, &key, &server->addr);
		key.index++;
		plan->finishes_on_loopback = true;
	}
	return key.index ? key.list : 0;
}

static struct fg_match build_match(struct match_builder *builder, const index_list *rules,
				   bool directed)
{
	struct plan *plan = builder->plan;
	CLEANUP(intern_free) struct intern servers = {};
	const uint32_t owner = ingress_owner(plan, rules);
	struct fg_iface_set decided = {};
	struct fg_match match = {
		.first_action = plan->actions.count,
		.flags = FG_MATCH_ONLY_FLOODS | FG_MATCH_RATIONED,
		.mtu = UINT16_MAX,
		.slow_slot = FG_NO_SLOT,
		.many_subnets_slot = FG_NO_SLOT,
		.weakest_rpf = FG_RPF_STRICT,
	};

	vec_each(index, rules) {
		const struct planned_rule *planned = &plan->rules.at[*index & ~LISTS_DEST];
		struct fg_action action;

		memset(&action, 0, sizeof(action));
		memcpy(&action.rule, &planned->bpf, sizeof(action.rule));
		if ((*index & LISTS_DEST) && action.rule.policy.as == FG_AS_SENT)
			action.rule.policy.as = FG_AS_LISTED;
		action.sole_slot = FG_NO_SLOT;
		action_set_reply_slots(&action, &planned->to);
		action.owns_ingress = *index == owner && !directed;
		match.local = MAX(match.local, planned->local);
		for (size_t i = 0; i < ARRAY_SIZE(decided.word) && !directed; i++) {
			action.egress.word[i] = planned->to.word[i] & ~decided.word[i];
			decided.word[i] |= action.egress.word[i];
		}
		iface_set_each(slot, &action.egress)
			action.sole_slot = add_slot(action.sole_slot, slot);
		action.servers = list_servers(plan, rule_at(plan, *index), &servers);
		if (index == rules->at || action.owns_ingress || action.sole_slot != FG_NO_SLOT ||
		    action.servers)
			add_action(builder, &match, &action);
	}
	/*
	 * A sender that repeats itself would keep its record alive, and never pass `dedup all`
	 * again.
	 */
	if (match.flags & FG_MATCH_DEDUPS_ALL)
		match.flags &= ~FG_MATCH_RENEWS;
	describe_egresses(builder, &match, &plan->rules.at[rules->at[0] & ~LISTS_DEST].bpf,
			  &decided);
	return match;
}

/* A rule is directed or it is not, so the list of rules is all that tells matches apart. */
static struct fg_match shared_match(struct match_builder *builder, const index_list *rules,
				    bool directed)
{
	if (!rules->count)
		return (struct fg_match){};

	const uint32_t index = intern_add(&builder->rule_lists, rules->at,
					  rules->count * sizeof(*rules->at), NULL);

	if (index == builder->matches.count) {
		const struct fg_match match = build_match(builder, rules, directed);

		vec_push(&builder->matches, match);
	}
	return builder->matches.at[index];
}

/* The rules that copy own packets get a second match, in which the others take no egress. */
struct fg_match match_for(struct match_builder *builder, const index_list *rules, bool directed)
{
	struct fg_match match = shared_match(builder, rules, directed);
	index_list copying = {};

	vec_each(index, rules) {
		const struct rule *rule = rule_at(builder->plan, *index);

		if (rule->policy.kind == FG_FLOOD || rule->own)
			vec_push(&copying, *index);
	}
	if (copying.count && copying.count < rules->count) {
		const struct fg_match own = shared_match(builder, &copying, false);

		match.first_own_action = own.first_action;
		match.own_action_count = own.action_count;
		match.own_mtu = own.mtu;
		match.own_flags = own.flags & (FG_MATCH_FLOODS | FG_MATCH_RELAYS_OWN);
	}
	vec_free(&copying);
	return match;
}

/* A directed broadcast's egress is named by its address, and not by its match. */
void plan_directed_fanouts(struct match_builder *builder)
{
	struct plan *plan = builder->plan;

	for (size_t i = 0; i < plan->rules.count && plan->config->settings.hook != HOOK_TC; i++) {
		if (plan->config->rules.at[i].policy.kind != FG_DIRECTED)
			continue;
		iface_set_each(slot, &plan->rules.at[i].to) {
			struct fg_iface *iface = &plan->bpf->ifaces[slot];
			struct fg_iface_set alone = {};

			fg_iface_set_add(&alone, slot);
			if (!iface->fanout && plan->ifaces.at[slot].is_xdp_egress &&
			    !(iface->flags & FG_IFACE_DOWN))
				iface->fanout = fanout_for(builder, &alone);
		}
	}
}

void match_builder_free(struct match_builder *builder)
{
	intern_free(&builder->rule_lists);
	intern_free(&builder->fanouts);
	intern_free(&builder->source_scopes);
	vec_free(&builder->matches);
}
