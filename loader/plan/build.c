// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "plan/build.h"

#include <sys/param.h>

#include "config/print.h"
#include "plan/arp.h"
#include "plan/dests.h"
#include "plan/echoes.h"
#include "plan/hooks.h"
#include "plan/ifaces.h"
#include "plan/link_settings.h"
#include "plan/matches.h"
#include "plan/meshes.h"
#include "plan/multicast.h"
#include "plan/records.h"
#include "plan/rules.h"
#include "plan/shares.h"
#include "plan/tables.h"
#include "plan/warnings.h"

static void plan_text(struct plan *plan)
{
	AUTO_FREE char *text = config_text(plan->config);
	const size_t length = strlen(text);

	for (size_t at = 0; at < length; at += FG_CONFIG_CHUNK) {
		const struct fg_chunk_key key = { .index = at / FG_CONFIG_CHUNK };
		struct fg_config_chunk chunk = {};

		memcpy(chunk.text, text + at, MIN(length - at, sizeof(chunk.text)));
		table_add(plan, FG_MAP_CONFIG, &key, &chunk);
	}
}

static uint64_t digest_of(const struct plan *plan)
{
	uint64_t digest = hash_bytes(FG_LAYOUT, plan->bpf, sizeof(*plan->bpf));

	digest = hash_bytes(digest, plan->buckets, sizeof(plan->buckets));
	digest = hash_bytes(digest, plan->actions.at,
			    plan->actions.count * sizeof(*plan->actions.at));
	digest = hash_bytes(digest, plan->fanouts.at,
			    plan->fanouts.count * sizeof(*plan->fanouts.at));
	for (const struct table *table = plan->tables; table < plan->tables + FG_TABLE_COUNT;
	     table++) {
		digest = hash_bytes(digest, table->keys.at, table->keys.count);
		digest = hash_bytes(digest, table->values.at, table->values.count);
	}
	return digest;
}

void plan_build(struct plan *plan, const struct config *config, const struct snapshot *snapshot,
		const struct knowledge *knowledge)
{
	static const struct knowledge nothing;
	CLEANUP(classes_free) struct classes classes = {};

	*plan = (struct plan){ .config = config,
			       .snapshot = snapshot,
			       .bpf = allocate(sizeof(*plan->bpf)) };
	plan_settings(plan);
	plan_ifaces(plan);
	plan_rules(plan);
	plan_shares(plan);
	plan_mesh(plan);
	plan_records(plan);
	plan_hooks(plan);
	plan_multicast(plan);
	plan_dests(plan, &classes);
	plan_matches(plan, &classes);
	plan_echoes(plan, &classes);
	plan_arp(plan, knowledge ? knowledge : &nothing);
	plan_link_settings(plan);
	plan_warnings(plan);
	plan_text(plan);
	vec_sort(&plan->routes, route_compare);
	plan->digest = digest_of(plan);
}
