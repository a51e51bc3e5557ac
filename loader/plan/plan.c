// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "plan/plan.h"

struct fg_iface_set ifaces_named(const struct plan *plan, const text_list *names)
{
	struct fg_iface_set set = {};

	vec_each(name, names) {
		const uint32_t index = intern_find(&plan->names, *name, strlen(*name));

		if (index < plan->named.count) {
			iface_set_join(&set, &plan->named.at[index]);
			continue;
		}
		for (size_t slot = 0; slot < plan->ifaces.count; slot++)
			if (name_matches(*name, plan->ifaces.at[slot].link->name))
				fg_iface_set_add(&set, slot);
	}
	return set;
}

static int iface_compare(const void *ifindex, const void *iface)
{
	return COMPARE(*(const uint32_t *)ifindex, ((const struct iface *)iface)->link->ifindex);
}

uint32_t plan_slot(const struct plan *plan, uint32_t ifindex)
{
	const struct iface *iface = vec_search(&plan->ifaces, &ifindex, iface_compare);

	return iface ? iface - plan->ifaces.at : FG_NO_SLOT;
}

uint32_t plan_iface_flags(const struct plan *plan, uint32_t ifindex)
{
	const uint32_t slot = plan_slot(plan, ifindex);

	return slot == FG_NO_SLOT ? 0 : plan->bpf->ifaces[slot].flags;
}

bool plan_has_macvlan(const struct plan *plan, uint32_t ifindex)
{
	vec_each(listed, &plan->macvlans)
		if (*listed == ifindex)
			return true;
	return false;
}

uint32_t plan_iface_ifindex(const struct plan *plan, uint32_t ifindex)
{
	return plan_has_macvlan(plan, ifindex) ? snapshot_link(plan->snapshot, ifindex)->parent
					       : ifindex;
}

void plan_free(struct plan *plan)
{
	for (struct table *table = plan->tables; table < plan->tables + FG_TABLE_COUNT; table++) {
		vec_free(&table->keys);
		vec_free(&table->values);
	}
	vec_each(iface, &plan->ifaces)
		free(iface->why);
	vec_each(finding, &plan->findings)
		free(finding->text);
	vec_free(&plan->ifaces);
	intern_free(&plan->names);
	vec_free(&plan->named);
	vec_free(&plan->macvlans);
	vec_free(&plan->rules);
	vec_free(&plan->shares);
	vec_free(&plan->probe_targets);
	vec_free(&plan->actions);
	vec_free(&plan->fanouts);
	vec_free(&plan->memberships);
	vec_free(&plan->routes);
	vec_free(&plan->helpers);
	vec_free(&plan->managed);
	vec_free(&plan->third_parties);
	vec_free(&plan->detoured);
	vec_free(&plan->findings);
	text_list_free(&plan->awaited);
	free(plan->needed_settings);
	free(plan->bpf);
	*plan = (struct plan){};
}

bool plan_link_has_broadcast(const struct plan *plan, uint32_t ifindex, const struct fg_addr *dest)
{
	vec_each(address, &plan->snapshot->addresses)
		if (plan_iface_ifindex(plan, address->ifindex) ==
			    plan_iface_ifindex(plan, ifindex) &&
		    address_has_broadcast(address, dest))
			return true;
	return false;
}
