// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "inspect/losses.h"

#include "datapath/troubles.h"
#include "inspect/advice.h"
#include "inspect/names.h"
#include "util/outcome_name.h"
#include "util/text.h"

/* Since their sender's last duplicate. A parallel gateway's copy may overtake its original. */
#define RPF_FAILURES_FOR_A_LOSS 3

/* Whether the rule takes the sender's packets from the link to which its route leads. */
static bool may_come_twice(const struct plan *plan, const struct rule *rule,
			   const struct trouble *trouble)
{
	const uint32_t slot = plan_slot(plan, plan_iface_ifindex(plan, trouble->key.detail));

	return slot != FG_NO_SLOT &&
	       fg_iface_set_has(&plan->rules.at[rule - plan->config->rules.at].ingresses, slot);
}

static bool is_loss(const struct plan *plan, const struct rule *rule, const struct trouble *trouble)
{
	const enum fg_outcome outcome = trouble->key.counter.outcome;

	if (!rule)
		return trouble->key.counter.rule == FG_NO_RULE_ID;
	/* A question in IPv6 for a link that has none. plan/warnings.c names a lack of IPv4. */
	if (outcome == FG_CANNOT_MASQUERADE)
		return rule->policy.kind != FG_SHARE;
	/* That is how a flood in a mesh is meant to end. */
	if (outcome == FG_TTL_EXPIRED)
		return !rule->policy.hairpin;
	if (outcome != FG_RPF_FAILED || !may_come_twice(plan, rule, trouble))
		return true;
	return rule->policy.dedup != FG_DEDUP_OFF &&
	       trouble->value.packets >= RPF_FAILURES_FOR_A_LOSS;
}

static char *describe(const struct plan *plan, const struct link *ingress, const struct rule *rule,
		      const struct trouble *trouble)
{
	const struct fg_addr *sender = &trouble->value.sender;
	const enum fg_outcome outcome = trouble->key.counter.outcome;
	const struct packet_context context = { plan,
						ingress,
						{ .source = *sender,
						  .type = fg_addr_is_v4(sender) ? ETH_P_IP
										: ETH_P_IPV6,
						  .ttl = 1 } };
	const struct decision decision = { .outcome = outcome,
					   .rule = rule,
					   .detail = trouble->key.detail };
	AUTO_FREE char *advice = advise(&context, &decision);
	AUTO_FREE char *loser =
		rule ? text_format("'%s'", rule_label(rule)) : text_copy("floodgate");
	AUTO_FREE char *from =
		fg_addr_is_unspecified(sender)
			? text_copy("")
			: text_format(" from %s%s", addr_text(sender).s,
				      trouble->value.has_others ? " and others" : "");

	return text_format("%s is losing packets%s on %s, %s so far, as %s: %s; %s", loser, from,
			   ingress->name, count_text((double)trouble->value.packets).s,
			   outcome_name(outcome), outcome_meaning(outcome), advice);
}

void loss_warnings(const struct instance *instance, text_list *warnings)
{
	trouble_list troubles = {};

	troubles_read(&instance->datapath, &troubles);
	vec_each(trouble, &troubles) {
		const struct fg_stats_key *key = &trouble->key.counter;
		const struct link *ingress = snapshot_link(&instance->snapshot, key->ifindex);
		const struct rule *rule = rule_with_id(&instance->config, key->rule);

		if (ingress && is_loss(&instance->plan, rule, trouble))
			vec_push(warnings, describe(&instance->plan, ingress, rule, trouble));
	}
	vec_free(&troubles);
}
