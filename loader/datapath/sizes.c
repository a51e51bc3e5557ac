// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "datapath/sizes.h"

#include <sys/param.h>

#include "plan/tables.h"

#define BANKS 2
#define LEAST_ENTRIES 4
#define SPARE_ACTIONS 512
#define SPARE_COUNTERS 16384
#define SPARE_ROUTES 2048
#define DRY_RUN_ENTRIES 1024
#define MULTICAST_OUTCOMES (FG_TOO_MANY_GROUPS - FG_NOT_JOINED + 1)
#define FEW_EGRESSES 8
#define FEW_STREAMS 2048

static struct map_size banked_size(size_t count, size_t spare, size_t limit)
{
	return (struct map_size){ BANKS * MAX(count, 1),
				  BANKS * MIN(MAX(power_of_two(2 * count), spare), limit) };
}

static struct map_size table_size(const struct plan *plan, enum fg_map id)
{
	const struct map_shape *shape = &map_shapes[id];
	const size_t count = plan->tables[id].count;

	if (!(shape->flags & FG_FOR_ROUTING))
		return banked_size(count, shape->spare, shape->most);
	if (!config_uses_arp(plan->config))
		return banked_size(count, LEAST_ENTRIES, shape->most);

	/* Routing adds entries, and no edit warns of it. So these grow with the first `arp`. */
	struct map_size size = banked_size(count, shape->spare, shape->most);

	size.least = MAX(size.least, BANKS * shape->spare);
	return size;
}

/*
 * A rule counts on each of its ingresses, and an interface also under no rule and under the removed
 * rules. Half of the outcomes are those of a rule, and the others come under no rule.
 */
static struct map_size counters_size(const struct plan *plan)
{
	size_t pairs = 2 * (plan->ifaces.count + 1);

	vec_each(rule, &plan->rules)
		pairs += iface_set_size(&rule->ingresses);

	const size_t outcomes = plan->bpf->settings.has_multicast
					? FG_OUTCOME_COUNT
					: FG_OUTCOME_COUNT - MULTICAST_OUTCOMES;
	const size_t counters = pairs * howmany(outcomes, 2);

	if (counters <= SPARE_COUNTERS)
		return (struct map_size){ counters, SPARE_COUNTERS };
	return (struct map_size){ FG_MAX_COUNTERS, FG_MAX_COUNTERS };
}

static struct map_size routes_size(const struct plan *plan)
{
	const size_t count = plan->copies_routes ? plan->snapshot->routes.prefixes.count : 0;
	const size_t spare = config_uses_arp(plan->config) ? SPARE_ROUTES : 1;

	return (struct map_size){ MAX(count, spare),
				  MIN(MAX(power_of_two(2 * count), spare), FG_MAX_ROUTES) };
}

/* A stream that has no place is forwarded all the same, only more slowly. */
static struct map_size streams_size(const struct plan *plan)
{
	const uint32_t count =
		iface_set_size(&plan->queried) > FEW_EGRESSES ? FG_MAX_STREAMS : FEW_STREAMS;

	return plan->bpf->settings.has_multicast ? (struct map_size){ count, count }
						 : (struct map_size){ 1, 1 };
}

static struct map_size limits_size(const struct plan *plan)
{
	const uint32_t count =
		FG_RULE_LIMITS + (plan->bpf->settings.has_multicast ? FG_IGMP_LIMITS : 0);

	return (struct map_size){ count, count };
}

static bool finds_echoes(const struct config *config)
{
	return config_find_rule(config, FG_RELAY) || config_find_rule(config, FG_SHARE);
}

static bool learns_peers(const struct config *config)
{
	vec_each(role, &config->roles)
		if (role->kind == ROLE_PEERS && !role->peers.count)
			return true;
	return false;
}

/* A map that packets fill has its full size or a single entry. */
static struct map_size all_or_one(enum fg_map id, bool needed, bool likely_next)
{
	const uint32_t all = map_shapes[id].most;

	return (struct map_size){ needed ? all : 1, needed || likely_next ? all : 1 };
}

static bool reads_redirects(const struct config *config)
{
	return config_find_role(config, ROLE_ARP_VERIFY) || config_find_role(config, ROLE_ARP_HOST);
}

static bool sends_probes(const struct config *config)
{
	return config_find_role(config, ROLE_ARP_VERIFY) ||
	       config_find_role(config, ROLE_ARP_LEARN);
}

struct map_size map_size(const struct plan *plan, enum fg_map id)
{
	const struct config *config = plan->config;

	switch (map_shapes[id].sizing) {
	case FG_FIXED:
		break;
	case FG_BY_TABLE:
		return table_size(plan, id);
	case FG_BY_ACTIONS:
		return banked_size(plan->actions.count, SPARE_ACTIONS, FG_MAX_ACTIONS);
	case FG_BY_COUNTERS:
		return counters_size(plan);
	case FG_BY_ROUTES:
		return routes_size(plan);
	case FG_BY_LIMITS:
		return limits_size(plan);
	case FG_BY_STREAMS:
		return streams_size(plan);
	case FG_BY_MEMBERS:
		return all_or_one(id, plan->bpf->settings.has_multicast, false);
	case FG_IF_RULES:
		return all_or_one(id, config->rules.count, false);
	case FG_IF_ECHOES:
		return all_or_one(id, finds_echoes(config), config->rules.count);
	case FG_IF_MASQUERADE:
		return all_or_one(id, plan->bpf->settings.masquerade, false);
	case FG_IF_HEARD_PEERS:
		return all_or_one(id, learns_peers(config), false);
	case FG_IF_ARP_ROUTER:
		return all_or_one(id, config_find_role(config, ROLE_ARP_ROUTER), false);
	case FG_IF_LEARNING:
		return all_or_one(id, reads_redirects(config), config_uses_arp(config));
	case FG_IF_REDIRECTS:
		return all_or_one(id, reads_redirects(config), false);
	case FG_IF_PROBES:
		return all_or_one(id, sends_probes(config), false);
	case FG_IF_MARKING:
		return all_or_one(id, plan->bpf->settings.firewall_mark, false);
	}
	return (struct map_size){};
}

/* A dry run is never reloaded, sees few packets, and is read by its events and not its counters. */
uint32_t map_size_for_dry_run(const struct plan *plan, enum fg_map id)
{
	const uint32_t least = map_size(plan, id).least;

	if ((map_shapes[id].flags & FG_NOT_DRY_RUN) ||
	    (map_shapes[id].sizing == FG_IF_ECHOES && plan->buckets[FG_ECHOES] == 1))
		return 1;
	return map_shapes[id].sizing >= FG_IF_RULES && !(map_shapes[id].flags & FG_BY_HASH)
		       ? MIN(least, DRY_RUN_ENTRIES)
		       : least;
}
