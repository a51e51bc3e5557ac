// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "plan/meshes.h"

void plan_mesh(struct plan *plan)
{
	bool is_first = true;

	for (size_t i = 0; i < plan->rules.count; i++) {
		const struct fg_iface_set *named = &plan->rules.at[i].from;

		if (!rule_floods_mesh(&plan->config->rules.at[i]) || !iface_set_size(named))
			continue;
		plan->has_mixed_mesh |=
			!is_first && memcmp(named, &plan->mesh, sizeof(*named)) != 0;
		iface_set_join(&plan->mesh, named);
		is_first = false;
	}
	iface_set_each(slot, &plan->mesh)
		if (!(plan->bpf->ifaces[slot].flags & (FG_IFACE_NO_ETHERNET | FG_IFACE_PEERS)))
			plan->bpf->ifaces[slot].flags |= FG_IFACE_MESH;
}
