// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "plan/clauses.h"

#include "config/services.h"
#include "plan/findings.h"

/* `group` overrides where a service is sent; `directed` and `subnets` use its ports alone. */
static void add_clauses(struct classes *classes, const struct rule *rule, struct clause clause)
{
	if (rule->policy.kind == FG_DIRECTED || rule->policy.kind == FG_SUBNETS)
		clause.dest = prefix_v4(FG_ALL_ONES, 32);
	if (!rule->groups.count)
		vec_push(&classes->clauses, clause);
	vec_each(group, &rule->groups) {
		clause.dest = *group;
		vec_push(&classes->clauses, clause);
	}
}

static void add_service(struct classes *classes, const struct rule *rule, uint32_t index,
			const struct service *service)
{
	for (const struct endpoint *end = service->endpoints; end->ports[0]; end++) {
		port_list *ports = allocate(sizeof(*ports));

		for (size_t i = 0; i < ARRAY_SIZE(end->ports) && end->ports[i]; i++)
			vec_push(ports, (struct port_range){ end->ports[i], end->ports[i] });
		vec_push(&classes->service_ports, ports);
		add_clauses(classes, rule, (struct clause){ index, endpoint_group(end), ports });
	}
}

void list_clauses(struct plan *plan, struct classes *classes)
{
	vec_each(rule, &plan->config->rules) {
		const uint32_t index = rule - plan->config->rules.at;

		vec_each(service, &rule->services)
			add_service(classes, rule, index, *service);
		if (!rule->services.count && rule->policy.kind != FG_SHARE)
			add_clauses(classes, rule,
				    (struct clause){ index, prefix_v4(FG_ALL_ONES, 32),
						     rule->ports.count ? &rule->ports : NULL });
		if (classes->clauses.count > FG_MAX_MATCHES) {
			plan_overflow(plan, "groups and services in its rules", FG_MAX_MATCHES);
			return;
		}
	}
}

void classes_free(struct classes *classes)
{
	vec_each(ports, &classes->service_ports) {
		vec_free(*ports);
		free(*ports);
	}
	vec_free(&classes->service_ports);
	vec_free(&classes->clauses);
	intern_free(&classes->dests);
}

int index_compare(const void *a, const void *b)
{
	return COMPARE(*(const uint32_t *)a, *(const uint32_t *)b);
}
