// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "plan/rules.h"

#include <sys/param.h>

/* BPF_FIB_LOOKUP_SKIP_NEIGH, which came with the same kernel as the XDP feature flags. */
#define FIB_SKIP_NEIGHBOUR (1 << 2)

void plan_settings(struct plan *plan)
{
	const struct settings *given = &plan->config->settings;
	const struct link *loopback = snapshot_link(plan->snapshot, FG_LOOPBACK_IFINDEX);
	struct fg_settings *settings = &plan->bpf->settings;

	/* One tick more, since a record may be made at the very end of one. */
	settings->record_ticks =
		howmany(config_record_time(plan->config) * FG_MSEC, 1 << FG_TICK_SHIFT) + 1;
	settings->fib_flags = plan->snapshot->knows_xdp_features ? FIB_SKIP_NEIGHBOUR : 0;
	settings->loopback_queues = loopback && loopback->has_root_qdisc;
	settings->sends_unicast = config_find_role(plan->config, ROLE_PEERS);
	settings->retransmit = given->retransmit;
	settings->draft_fpi = given->fpi == FPI_DRAFT;
	settings->arp_interval_ms = given->arp_interval;
	settings->arp_limit = given->arp_limit;
	settings->arp_period_ms = given->arp_period;
}

void plan_rules(struct plan *plan)
{
	vec_each(rule, &plan->config->rules) {
		const size_t index = vec_push(
			&plan->rules,
			(struct planned_rule){ .from = ifaces_named(plan, &rule->from),
					       .to = ifaces_named(plan, rule_egress(rule)) });
		struct fg_rule *entry = &plan->rules.at[index].bpf;

		/* The digest covers the padding too. */
		memset(entry, 0, sizeof(*entry));
		entry->index = index;
		entry->id = rule->id;
		entry->policy = rule->policy;
		entry->relays_own = rule->own;
		entry->leaves = ifaces_named(plan, &rule->leaves);
		entry->has_leaves = rule->leaves.count != 0;
		plan->bpf->settings.masquerade |= rule->policy.masquerade;
		plan->bpf->settings.sends_unicast |= rule->servers.count != 0;
		if (rule->limit.rate) {
			entry->rate.interval_ns =
				(FG_SEC + rule->limit.rate / 2) / rule->limit.rate;
			entry->rate.burst_ns = (rule->limit.burst - 1) * entry->rate.interval_ns;
		}
	}
}
