// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* Keeps the instance's copies of the routing table up to date, and changes our own routes. */
#include "instance/steps.h"

#include <unistd.h>

#include "datapath/routes.h"
#include "kernel/main_table.h"
#include "kernel/neighbours.h"
#include "kernel/routes.h"
#include "plan/arp.h"

/* Of reading events before a plan is made, which a flood of them must not put off for ever. */
#define MOST_ROUNDS 16

void routes_close(struct instance *instance)
{
	struct follower *follower = &instance->follower;

	if (instance->snapshot.routes.journal)
		close(follower->socket);
	route_table_free(&instance->snapshot.routes);
	route_journal_restart(&follower->journal);
	hash_free(&follower->journal.changed);
	*follower = (struct follower){};
}

int instance_routes_socket(const struct instance *instance)
{
	return instance->snapshot.routes.journal ? instance->follower.socket : -1;
}

/* Listening starts before the first dump, so that no change falls between the two. */
static int start_following(struct instance *instance)
{
	struct follower *follower = &instance->follower;

	follower->socket = main_table_listen();
	if (follower->socket < 0)
		return follower->socket;
	instance->snapshot.routes.journal = &follower->journal;
	follower->needs_dump = true;
	return 0;
}

int routes_refresh(struct instance *instance)
{
	struct route_table *table = &instance->snapshot.routes;
	struct follower *follower = &instance->follower;

	if (!config_uses_arp(&instance->config)) {
		routes_close(instance);
		return 0;
	}
	if (!instance->deletions)
		return main_table_read(table);

	int err = table->journal ? 0 : start_following(instance);
	/* The kernel may still be removing the routes, so such an event takes a later dump too. */
	bool just_now = false;

	for (int i = 0;
	     !err && i < MOST_ROUNDS && main_table_follow(table, follower->socket, &just_now); i++)
		;
	if (!err && (follower->needs_dump || just_now))
		err = main_table_read(table);
	follower->needs_dump = err || just_now;
	route_journal_restart(&follower->journal);
	return err;
}

static bool write_changes(struct instance *instance)
{
	struct route_journal *journal = &instance->follower.journal;

	journal->lists_changes =
		journal->lists_changes &&
		datapath_update_routes(&instance->datapath, &instance->snapshot.routes,
				       &journal->changed);
	hash_free(&journal->changed);
	return journal->lists_changes;
}

void routes_copy(struct instance *instance)
{
	const uint32_t map_id = datapath_map(&instance->datapath, FG_MAP_ROUTES)->info.id;
	struct follower *follower = &instance->follower;

	follower->journal.lists_changes &=
		instance->plan.copies_routes && follower->map_id == map_id;
	if (!write_changes(instance))
		follower->journal.lists_changes =
			!datapath_write_routes(&instance->datapath, &instance->plan) &&
			instance->plan.copies_routes;
	follower->map_id = map_id;
}

bool instance_follow_routes(struct instance *instance, bool *more)
{
	struct follower *follower = &instance->follower;
	const bool was_copied = follower->journal.lists_changes;

	*more = main_table_follow(&instance->snapshot.routes, follower->socket,
				  &follower->needs_dump);

	const bool outdated = plan_arp_is_outdated(&instance->plan, &follower->journal);

	vec_free(&follower->journal.first_hops);
	return write_changes(instance) != was_copied || outdated || follower->needs_dump;
}

/* Without a statement that needs them, routes and neighbours are read only to remove ours. */
static int read_ours(struct instance *instance, uint64_t added, route_list *ours)
{
	int err = 0;

	if (config_uses_arp(&instance->config)) {
		route_table_ours(&instance->snapshot.routes, ours);
	} else if (added & FG_ADDED_FOR_ARP) {
		err = routes_read_ours(RT_TABLE_MAIN, ours);
		if (!err)
			err = neighbours_reread(&instance->snapshot);
	}
	if (!err && (added & FG_ADDED_BROADCAST_ROUTES))
		err = routes_read_ours(RT_TABLE_LOCAL, ours);
	return err;
}

static uint64_t wanted_additions(const struct plan *plan)
{
	uint64_t wanted = config_uses_arp(plan->config) ? FG_ADDED_FOR_ARP : 0;

	vec_each(route, &plan->routes)
		wanted |= route->broadcast ? FG_ADDED_BROADCAST_ROUTES : 0;
	return wanted;
}

static int note_added(const struct datapath *datapath, uint64_t added)
{
	return datapath_knob(datapath, FG_KNOB_ADDED) == added
		       ? 0
		       : datapath_set_knob(datapath, FG_KNOB_ADDED, added);
}

int routes_and_neighbours_apply(struct instance *instance)
{
	const struct datapath *datapath = &instance->datapath;
	const uint64_t wanted = wanted_additions(&instance->plan);
	const uint64_t added = datapath_knob(datapath, FG_KNOB_ADDED) | wanted;
	route_list ours = {};
	int err = note_added(datapath, added);

	if (!err)
		err = read_ours(instance, added, &ours);
	if (!err)
		err = routes_apply(&ours, &instance->plan.routes);
	vec_free(&ours);

	const int new_helpers = neighbours_apply(&instance->snapshot, &instance->plan.managed);

	instance->new_helpers = new_helpers > 0;
	if (new_helpers < 0)
		return new_helpers;
	if (!err)
		err = note_added(datapath, wanted);
	return err;
}

int routes_and_neighbours_remove(struct snapshot *snapshot)
{
	route_list ours = {};
	int err = routes_read_ours(RT_TABLE_MAIN, &ours);

	if (!err)
		err = routes_read_ours(RT_TABLE_LOCAL, &ours);
	note_failure(&err, routes_apply(&ours, &(route_list){}));
	vec_free(&ours);

	const int unread = neighbours_reread(snapshot);

	if (unread)
		return unread;
	note_failure(&err, neighbours_apply(snapshot, &(hop_list){}));
	return err;
}
