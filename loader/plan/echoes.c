// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "plan/echoes.h"

#include "config/services.h"
#include "plan/shares.h"

static void add_ports(struct fg_plan *bpf, const port_list *ports)
{
	if (!ports) {
		memset(bpf->relayed_ports, UINT8_MAX, sizeof(bpf->relayed_ports));
		return;
	}
	vec_each(range, ports) {
		for (uint32_t byte = range->first / 8; byte <= range->last / 8U; byte++) {
			const uint32_t from = byte == range->first / 8U ? range->first % 8 : 0;
			const uint32_t to = byte == range->last / 8U ? range->last % 8 : 7;

			bpf->relayed_ports[byte] |= (2U << to) - (1U << from);
		}
	}
}

static bool has_port(const port_list *ports, uint16_t port)
{
	if (!ports)
		return true;
	vec_each(range, ports)
		if (range->first <= port && port <= range->last)
			return true;
	return false;
}

/* In a mesh every neighbour is a relay, and the duplicate table deals with them. */
static void add_probe_target(struct plan *plan, const struct classes *classes, const char *service)
{
	const struct endpoint *endpoint = service_named(service)->endpoints;
	const struct fg_addr group = endpoint_group(endpoint).addr;
	const uint16_t port = endpoint->ports[0];
	struct probe_target target = { group, port, ifaces_sharing(plan, port) };

	vec_each(clause, &classes->clauses) {
		const struct planned_rule *rule = &plan->rules.at[clause->rule];

		if (rule->bpf.policy.kind == FG_RELAY && !rule->bpf.policy.hairpin &&
		    prefix_has(&clause->dest, &group) && has_port(clause->ports, port))
			iface_set_join(&target.ifaces, &rule->to);
	}
	if (iface_set_size(&target.ifaces))
		vec_push(&plan->probe_targets, target);
}

void plan_echoes(struct plan *plan, const struct classes *classes)
{
	static const char *const probed[] = { "mdns", "mdns6", "ssdp", "ssdp6" };
	struct fg_settings *settings = &plan->bpf->settings;
	bool has_rpf[2] = {};

	vec_each(rule, &plan->rules) {
		const struct fg_policy *policy = &rule->bpf.policy;

		has_rpf[policy->rpf == FG_RPF_STRICT] |= policy->dedup != FG_DEDUP_OFF;
		if (policy->kind != FG_RELAY)
			continue;
		iface_set_each(slot, &rule->to)
			plan->bpf->ifaces[slot].flags |= FG_IFACE_RELAYED_TO;
	}
	settings->mixes_rpf = has_rpf[false] && has_rpf[true];
	vec_each(clause, &classes->clauses)
		if (plan->rules.at[clause->rule].bpf.policy.kind == FG_RELAY &&
		    (clause == classes->clauses.at || clause->rule != clause[-1].rule ||
		     clause->ports != clause[-1].ports))
			add_ports(plan->bpf, clause->ports);
	for (size_t i = 0; i < ARRAY_SIZE(probed); i++)
		add_probe_target(plan, classes, probed[i]);
	vec_each(iface, &plan->ifaces)
		settings->slots_digest = hash_bytes(settings->slots_digest, &iface->link->ifindex,
						    sizeof(iface->link->ifindex));
}
