// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "plan/all_subnets.h"

struct statement {
	unsigned int line;
	struct fg_iface_set ifaces;
};

typedef VEC(struct statement) statement_list;

static void list_statements(const struct plan *plan, __be32 all_ones, statement_list *statements)
{
	vec_each(role, &plan->config->roles)
		if (role->kind == ROLE_SUBNETS_HOST && prefix_all_ones(&role->prefix) == all_ones)
			vec_push(statements,
				 (struct statement){ role->line,
						     ifaces_named(plan, &role->interfaces) });
	vec_each(rule, &plan->config->rules)
		if (rule->policy.kind == FG_SUBNETS && prefix_all_ones(&rule->network) == all_ones)
			vec_push(statements,
				 (struct statement){
					 rule->line,
					 plan->rules.at[rule - plan->config->rules.at].from });
}

/* Of the interfaces that are up: one that most statements name, and then one inside the network. */
static uint32_t choose_slot(const struct plan *plan, const struct prefix *network,
			    const statement_list *statements)
{
	uint32_t best = FG_NO_SLOT;
	size_t best_score = 0;

	vec_each(first, statements) {
		iface_set_each(slot, &first->ifaces) {
			const struct fg_iface *iface = &plan->bpf->ifaces[slot];
			size_t score = prefix_has_v4(network, iface->address);

			vec_each(statement, statements)
				score += 2UL * fg_iface_set_has(&statement->ifaces, slot);
			if (!(iface->flags & FG_IFACE_DOWN) && score > best_score) {
				best = slot;
				best_score = score;
			}
		}
		if (best != FG_NO_SLOT)
			break;
	}
	return best;
}

void plan_all_subnets_route(struct plan *plan, const struct prefix *network)
{
	const __be32 all_ones = prefix_all_ones(network);
	statement_list statements = {};

	vec_each(earlier, &plan->routes)
		if (earlier->dest == all_ones)
			return;
	list_statements(plan, all_ones, &statements);

	const uint32_t slot = choose_slot(plan, network, &statements);

	if (slot != FG_NO_SLOT)
		vec_push(&plan->routes, (struct route){ .dest = all_ones,
							.bits = 32,
							.ifindex = plan->bpf->ifaces[slot].ifindex,
							.broadcast = true });
	vec_free(&statements);
}
