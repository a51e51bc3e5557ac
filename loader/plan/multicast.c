// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "plan/multicast.h"

#include "plan/findings.h"

/* Reports of IGMPv1, IGMPv2 and MLDv1 go to their groups, so an egress has to receive all too. */
static void give_role(struct plan *plan, const struct fg_iface_set *ifaces, enum fg_iface_flag role)
{
	iface_set_each(slot, ifaces) {
		struct iface *iface = &plan->ifaces.at[slot];

		plan->bpf->ifaces[slot].flags |= role;
		iface->receives_groups |= link_is_ethernet(iface->link);
	}
}

/* A peer's copy is unicast, so only its port can say which group it stands for. */
static void check_peers(struct plan *plan, const struct rule *rule, const struct fg_iface_set *from)
{
	size_t of_family[2] = {};
	bool has_prefix = false;

	vec_each(group, &rule->groups) {
		of_family[fg_addr_is_v4(&group->addr)]++;
		has_prefix |= group->bits < 128;
	}
	if (rule->ports.count && !has_prefix && of_family[0] < 2 && of_family[1] < 2)
		return;
	iface_set_each(slot, from)
		if ((plan->bpf->ifaces[slot].flags & FG_IFACE_PEERS) && rule->path == PATH_FROM_TO)
			plan_warn(
				plan, rule->line,
				"a copy from a peer on %s does not name its group; write one rule for each group, with a 'udp PORT' of its own",
				plan->ifaces.at[slot].link->name);
}

void plan_multicast(struct plan *plan)
{
	for (size_t i = 0; i < plan->rules.count; i++) {
		const struct planned_rule *rule = &plan->rules.at[i];

		if (rule->bpf.policy.kind != FG_MULTICAST)
			continue;
		plan->bpf->settings.has_multicast = true;
		iface_set_join(&plan->queried, &rule->to);
		give_role(plan, &rule->from, FG_IFACE_JOINS);
		give_role(plan, &rule->to, FG_IFACE_QUERIED);
		check_peers(plan, &plan->config->rules.at[i], &rule->from);
	}
	iface_set_each(slot, &plan->queried)
		if (plan->ifaces.at[slot].is_xdp_egress &&
		    !(plan->bpf->ifaces[slot].flags & FG_IFACE_DOWN))
			fg_iface_set_add(&plan->bpf->xdp_egresses, slot);
}
