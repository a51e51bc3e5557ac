// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "plan/shares.h"

#include <sys/param.h>

#include "plan/actions.h"
#include "plan/findings.h"
#include "plan/tables.h"

static const struct rule *rule_of(const struct plan *plan, const uint32_t *index)
{
	return &plan->config->rules.at[*index];
}

struct fg_iface_set ifaces_sharing(const struct plan *plan, uint16_t port)
{
	struct fg_iface_set ifaces = {};

	vec_each(index, &plan->shares)
		if (rule_shares_port(rule_of(plan, index), port))
			iface_set_join(&ifaces, &plan->rules.at[*index].ingresses);
	return ifaces;
}

/* `except` is left to the daemon, which has to hear a device to know its other addresses. */
static void add_sources(struct plan *plan, const struct rule *rule, uint32_t share)
{
	const struct prefix all_ipv4 = prefix_v4(0, 0);

	/* "::/0" does not hold the IPv4 addresses. */
	if (rule->sources.count)
		table_add_prefix(plan, FG_MAP_SOURCES, fg_share_scope(share), &all_ipv4,
				 &(struct fg_match){});
	vec_each(source, &rule->sources)
		table_add_prefix(plan, FG_MAP_SOURCES, fg_share_scope(share), source,
				 &(struct fg_match){ .action_count = 1 });
}

static void add_action(struct plan *plan, struct fg_match *match, const uint32_t *index,
		       uint32_t slot)
{
	const struct planned_rule *planned = &plan->rules.at[*index];
	struct fg_action action;

	if (plan->actions.count == FG_MAX_ACTIONS) {
		plan_overflow(plan, "pairs of rule and egress set", FG_MAX_ACTIONS);
		return;
	}
	/* The digest covers the padding too. */
	memset(&action, 0, sizeof(action));
	memcpy(&action.rule, &planned->bpf, sizeof(action.rule));
	action.share = index - plan->shares.at;
	action_set_reply_slots(&action, fg_iface_set_has(&planned->from, slot) ? &planned->to
									       : &planned->from);
	if (fg_iface_set_has(&planned->from, slot))
		action.sides = rule_of(plan, index)->sources.count ? FG_SIDE_SOME_DEVICES
								   : FG_SIDE_DEVICES;
	if (fg_iface_set_has(&planned->to, slot))
		action.sides |= FG_SIDE_ASKERS;
	vec_reserve(&plan->actions, 1);
	memcpy(&plan->actions.at[plan->actions.count++], &action, sizeof(action));

	if (!action.rule.rate.interval_ns)
		match->flags &= ~FG_MATCH_RATIONED;
	match->weakest_rpf = MIN(match->weakest_rpf, action.rule.policy.rpf);
	match->action_count++;
}

static void add_matches(struct plan *plan, uint16_t port)
{
	const struct fg_iface_set ifaces = ifaces_sharing(plan, port);

	iface_set_each(slot, &ifaces) {
		const struct fg_match_key key = fg_share_key(0, slot, port);
		struct fg_match match = {
			.first_action = plan->actions.count,
			.flags = FG_MATCH_SHARES | FG_MATCH_CHECKS_RPF | FG_MATCH_KEEPS_TTL |
				 FG_MATCH_FINDS_ECHOES | FG_MATCH_DEDUPS | FG_MATCH_RENEWS |
				 FG_MATCH_BY_CONTENT | FG_MATCH_RATIONED,
			.weakest_rpf = FG_RPF_STRICT,
		};

		vec_each(index, &plan->shares)
			if (fg_iface_set_has(&plan->rules.at[*index].ingresses, slot) &&
			    rule_shares_port(rule_of(plan, index), port))
				add_action(plan, &match, index, slot);
		table_add(plan, FG_MAP_MATCHES, &key, &match);
		plan->bpf->ifaces[slot].flags |= FG_IFACE_SHARES;
	}
}

void plan_shares(struct plan *plan)
{
	struct fg_settings *settings = &plan->bpf->settings;

	vec_each(rule, &plan->config->rules) {
		if (rule->policy.kind != FG_SHARE)
			continue;
		settings->firewall_mark = plan->config->settings.firewall_mark;
		add_sources(plan, rule, plan->shares.count);
		vec_push(&plan->shares, rule - plan->config->rules.at);
		settings->shares_digest =
			hash_bytes(settings->shares_digest, rule->text, strlen(rule->text)) | 1;
	}
	add_matches(plan, FG_MDNS_PORT);
	add_matches(plan, FG_SSDP_PORT);
	add_matches(plan, FG_WSD_PORT);
}
