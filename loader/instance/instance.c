// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* Reading an instance back from the kernel. */
#include "instance/steps.h"

#include <errno.h>

#include "config/parse.h"
#include "datapath/find.h"
#include "datapath/helpers.h"
#include "datapath/move.h"
#include "datapath/tables.h"
#include "kernel/snapshot.h"
#include "plan/build.h"
#include "util/text.h"

static bool has_xdp_program(const struct snapshot *snapshot)
{
	vec_each(link, &snapshot->links)
		if (link->xdp == XDP_OURS)
			return true;
	return false;
}

/* The next packet has the kernel try again, so a failure is over before a snapshot can show it. */
static void recall_failures(struct instance *instance)
{
	vec_each(hop, &instance->knowledge.unresolved) {
		const struct neighbour key = { .ifindex = hop->ifindex, .addr = hop->addr };
		struct neighbour *neighbour =
			vec_search(&instance->snapshot.neighbours, &key, neighbour_compare);

		if (neighbour && !neighbour->valid)
			neighbour->failed = true;
	}
}

int instance_replan(struct instance *instance)
{
	plan_free(&instance->plan);

	int err = snapshot_take(&instance->snapshot, config_uses_arp(&instance->config)
							     ? SNAPSHOT_FOR_ARP
							     : SNAPSHOT_FOR_RULES);

	if (!err)
		err = routes_refresh(instance);
	recall_failures(instance);
	instance->snapshot.rules_in_force =
		has_xdp_program(&instance->snapshot) && instance_is_in_force(instance);
	plan_build(&instance->plan, &instance->config, &instance->snapshot, &instance->knowledge);
	return err;
}

static int open_once(struct instance *instance)
{
	instance->opened_at = now_ns();

	int err = snapshot_take(&instance->snapshot, SNAPSHOT_OF_HOOKS);

	if (!err)
		err = datapath_find(&instance->datapath, &instance->snapshot);
	if (!err)
		err = datapath_refuse_newer(&instance->datapath);
	if (err)
		return err;
	if (datapath_meta(&instance->datapath).layout != FG_LAYOUT)
		return log_error(
			-EPROTO,
			"an older floodgate is attached; restart 'floodgate run', or run 'floodgate attach', to take it over");

	AUTO_FREE char *text = datapath_config_text(&instance->datapath);

	if (config_parse(&instance->config, "attached", text, strlen(text)))
		return 0;
	config_report(&instance->config);
	return log_error(-EPROTO, "a newer floodgate attached this configuration; use that one");
}

bool instance_must_reopen(struct instance *instance)
{
	if (!datapath_moved_since(&instance->datapath, instance->opened_at))
		return false;
	instance_close(instance);
	return true;
}

int instance_open(struct instance *instance)
{
	int err;

	do
		err = open_once(instance);
	while (!err && instance_must_reopen(instance));
	return err;
}

void instance_load_knowledge(struct instance *instance, const struct datapath *datapath)
{
	const struct map *verified = datapath_map(datapath, FG_MAP_VERIFIED);
	struct knowledge *knowledge = &instance->knowledge;
	helper_list helpers = {};
	size_t count;
	AUTO_FREE struct fg_hop_key *keys = map_keys(verified, &count);

	helpers_read(datapath, &helpers);
	vec_each(entry, &helpers)
		if (entry->helper.origin != FG_ORIGIN_CONFIG)
			vec_push(&knowledge->shortcuts,
				 (struct shortcut){ entry->prefix, entry->ifindex,
						    .helper = entry->helper.addr,
						    .origin = entry->helper.origin,
						    .helper_only = true });
	vec_free(&helpers);
	for (const struct fg_hop_key *key = keys; key < keys + count; key++) {
		struct tested_hop tested = { .hop = { key->ifindex, key->addr },
					     .state = FG_TESTING };

		bpf_map_lookup_elem(verified->fd, key, &tested.state);
		vec_push(&knowledge->tested, tested);
	}
	vec_sort(&knowledge->tested, hop_compare);
}

void instance_close(struct instance *instance)
{
	datapath_close(&instance->datapath);
	plan_free(&instance->plan);
	routes_close(instance);
	snapshot_free(&instance->snapshot);
	vec_free(&instance->knowledge.shortcuts);
	vec_free(&instance->knowledge.unresolved);
	vec_free(&instance->knowledge.tested);
	config_free(&instance->config);
}
