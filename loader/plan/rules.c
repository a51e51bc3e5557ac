// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "plan/rules.h"

#include <sys/param.h>

#include "config/defaults.h"
#include "config/services.h"

/* Of its default rate, with one more for each link of devices. */
#define SHARE_BURST_SECONDS 7

/* BPF_FIB_LOOKUP_SKIP_NEIGH, which came with the same kernel as the XDP feature flags. */
#define FIB_SKIP_NEIGHBOUR (1 << 2)

void plan_settings(struct plan *plan)
{
	const struct settings *given = &plan->config->settings;
	struct fg_settings *settings = &plan->bpf->settings;

	/* One tick more, since a record may be made at the very end of one. */
	settings->record_ticks =
		howmany(config_record_time(plan->config) * FG_MSEC, 1 << FG_TICK_SHIFT) + 1;
	settings->fib_flags = plan->snapshot->knows_xdp_features ? FIB_SKIP_NEIGHBOUR : 0;
	settings->splits_on_loopback = snapshot_splits_on_loopback(plan->snapshot);
	settings->sends_unicast = config_find_role(plan->config, ROLE_PEERS);
	settings->retransmit = config_retransmit(plan->config);
	settings->draft_fpi = given->fpi == FPI_DRAFT;
	settings->arp_interval_ms = given->arp_interval;
	settings->arp_limit = given->arp_limit;
	settings->arp_period_ms = given->arp_period;
}

static void write_items(FILE *out, const void *items, size_t count, size_t size)
{
	fwrite(&count, sizeof(count), 1, out);
	if (count)
		fwrite(items, size, count, out);
}

/* All that decides where a rule sends a packet, once it has matched its ingress, port and source.
 */
static uint32_t effect_of(struct intern *effects, const struct rule *rule,
			  const struct planned_rule *planned)
{
	AUTO_FREE char *bytes = NULL;
	size_t size;
	FILE *out = text_stream(&bytes, &size);

	fwrite(&planned->to, sizeof(planned->to), 1, out);
	fwrite(&rule->policy, sizeof(rule->policy), 1, out);
	fwrite(&rule->network, sizeof(rule->network), 1, out);
	fprintf(out, "%d %d", planned->local, rule->own);
	write_items(out, rule->services.at, rule->services.count, sizeof(void *));
	write_items(out, rule->groups.at, rule->groups.count, sizeof(struct prefix));
	write_items(out, rule->servers.at, rule->servers.count, sizeof(struct prefix));
	fclose(out);
	return intern_add(effects, bytes, size, NULL);
}

static bool carries_groups(const struct rule *rule)
{
	bool found = false;

	vec_each(group, &rule->groups)
		found |= fg_addr_is_multicast(&group->addr);
	vec_each(service, &rule->services)
		for (const struct endpoint *end = (*service)->endpoints; end->ports[0]; end++)
			found |= end->group && !rule->groups.count;
	return found;
}

/* The kernel's multicast routing wants packets too, and has no UDP socket to show for it. */
static enum fg_local local_of(const struct plan *plan, const struct rule *rule,
			      const struct fg_iface_set *ingresses)
{
	if (rule->local != FG_LOCAL_AUTO || !carries_groups(rule))
		return rule->local;
	iface_set_each(slot, ingresses) {
		const struct link *link = plan->ifaces.at[slot].link;

		if (link->conf.mc_forwarding || link->mc_forwarding6)
			return FG_LOCAL_ALWAYS;
	}
	return FG_LOCAL_AUTO;
}

/* One question draws an answer from every device, so `share` needs a far larger burst. */
static struct limit limit_of(const struct rule *rule, const struct planned_rule *planned)
{
	struct limit limit = rule->limit;
	const struct limit usual = default_limit(rule);

	if (rule->policy.kind == FG_SHARE && limit.rate == usual.rate && limit.burst == usual.burst)
		limit.burst *= SHARE_BURST_SECONDS + iface_set_size(&planned->from);
	return limit;
}

void plan_rules(struct plan *plan)
{
	CLEANUP(intern_free) struct intern effects = {};

	vec_each(rule, &plan->config->rules) {
		const size_t index = vec_push(
			&plan->rules,
			(struct planned_rule){ .from = ifaces_named(plan, &rule->from),
					       .to = ifaces_named(plan, rule_egress(rule)) });
		struct planned_rule *planned = &plan->rules.at[index];
		struct fg_rule *entry = &planned->bpf;

		planned->ingresses = planned->from;
		if (rule->policy.kind == FG_SHARE)
			iface_set_join(&planned->ingresses, &planned->to);
		planned->limit = limit_of(rule, planned);
		planned->local = local_of(plan, rule, &planned->from);
		planned->effect = effect_of(&effects, rule, planned);
		/* The digest covers the padding too. */
		memset(entry, 0, sizeof(*entry));
		entry->index = index;
		entry->id = rule->id;
		entry->policy = rule->policy;
		entry->relays_own = rule->own;
		entry->leaves = ifaces_named(plan, &rule->leaves);
		entry->has_leaves = rule->leaves.count != 0;
		/* The daemon chooses the sources of what it shares. */
		entry->policy.masquerade &= rule->policy.kind != FG_SHARE;
		plan->bpf->settings.masquerade |= entry->policy.masquerade;
		plan->bpf->settings.sends_unicast |= rule->servers.count != 0;
		if (rule->limit.rate) {
			entry->rate.interval_ns =
				(FG_SEC + rule->limit.rate / 2) / rule->limit.rate;
			entry->rate.burst_ns = (planned->limit.burst - 1) * entry->rate.interval_ns;
		}
	}
}
