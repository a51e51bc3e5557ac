// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "datapath/sizes.h"

#include <sys/param.h>

#include "plan/tables.h"

#define BANKS 2
#define SPARE_ACTIONS 512
#define SPARE_COUNTERS 16384
#define SPARE_ROUTES 2048
#define DRY_RUN_ENTRIES 1024

/* The least room of each table, for one bank. Those that are not listed start with 4 entries. */
static const uint32_t spare_entries[TABLE_COUNT] = {
	[TABLE_SLOTS] = FG_MAX_IFACES, [TABLE_DESTS] = 1024,   [TABLE_GROUPS] = 1024,
	[TABLE_MATCHES] = 2048,	       [TABLE_SOURCES] = 1024, [TABLE_SUBNETS] = 1024,
};

/* The same under Directed ARP, where routing adds entries, and no edit warns of it. */
static const uint32_t spare_arp_entries[TABLE_COUNT] = {
	[TABLE_HELPERS] = 16384,
	[TABLE_ARP_NETWORKS] = 1024,
	[TABLE_NEIGHBOURS] = 4096,
};

static struct map_size banked_size(size_t count, size_t spare, size_t limit)
{
	return (struct map_size){ BANKS * MAX(count, 1),
				  BANKS * MIN(MAX(power_of_two(2 * count), spare), limit) };
}

static struct map_size table_size(const struct plan *plan, enum table_id id)
{
	const uint32_t for_arp = config_uses_arp(plan->config) ? spare_arp_entries[id] : 0;
	struct map_size size = banked_size(plan->tables[id].count,
					   spare_entries[id] ?: for_arp ?: 4, table_shapes[id].limit);

	/* These tables grow together, with the first `arp` statement. */
	size.least = MAX(size.least, BANKS * for_arp);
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

	const size_t counters = pairs * howmany(FG_OUTCOME_COUNT, 2);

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

/* The maps that packets fill have their full size or a single entry. */
static struct map_size state_size(const struct plan *plan, const char *name)
{
	const struct config *config = plan->config;
	const bool verifies = config_find_role(config, ROLE_ARP_VERIFY);
	const bool reads_redirects = verifies || config_find_role(config, ROLE_ARP_HOST);
	const struct {
		const char *name;
		uint32_t entries;
		bool needed, likely_next;
	} maps[] = {
		{ "fg_datagrams", FG_MAX_DATAGRAMS, config->rules.count, false },
		{ "fg_troubles", FG_MAX_TROUBLES, config->rules.count, false },
		{ "fg_tallies", FG_MAX_TALLIES, finds_echoes(config), config->rules.count },
		{ "fg_returns", FG_MAX_RETURNS, plan->bpf->settings.masquerade, false },
		{ "fg_heard_peers", FG_MAX_HEARD_LISTS, learns_peers(config), false },
		{ "fg_arp_history", FG_MAX_ARP_HISTORY, config_find_role(config, ROLE_ARP_ROUTER),
		  false },
		{ "fg_learnt", FG_MAX_LEARNT, reads_redirects, config_uses_arp(config) },
		{ "fg_redirected", FG_MAX_REDIRECTED, reads_redirects, false },
		{ "fg_verified", FG_MAX_VERIFIED,
		  verifies || config_find_role(config, ROLE_ARP_LEARN), false },
	};

	for (size_t i = 0; i < ARRAY_SIZE(maps); i++)
		if (!strcmp(name, maps[i].name))
			return (struct map_size){ maps[i].needed ? maps[i].entries : 1,
						  maps[i].needed || maps[i].likely_next
							  ? maps[i].entries
							  : 1 };
	return (struct map_size){};
}

struct map_size map_size(const struct plan *plan, const char *name)
{
	if (!strcmp(name, "fg_stats"))
		return counters_size(plan);
	if (!strcmp(name, "fg_routes"))
		return routes_size(plan);
	if (!strcmp(name, "fg_actions"))
		return banked_size(plan->actions.count, SPARE_ACTIONS, FG_MAX_ACTIONS);
	for (enum table_id id = 0; id < TABLE_COUNT; id++)
		if (!strcmp(name, table_shapes[id].map))
			return table_size(plan, id);
	return state_size(plan, name);
}

/* A dry run is never reloaded, sees few packets, and is read by its events and not its counters. */
uint32_t map_size_for_dry_run(const struct plan *plan, const char *name)
{
	const uint32_t state = state_size(plan, name).least;

	if (!strcmp(name, "fg_stats") || !strcmp(name, "fg_troubles"))
		return 1;
	return state ? MIN(state, DRY_RUN_ENTRIES) : map_size(plan, name).least;
}
