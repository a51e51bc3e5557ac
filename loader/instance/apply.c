// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/*
 * Brings the kernel to a plan, in an order that loses no packet:
 *
 *  1. Add the missing hooks. They do nothing yet, since no table names their interfaces.
 *  2. Plan again, because an XDP program changes what its driver can transmit.
 *  3. If the tables have outgrown their maps, replace the programs by ones with larger copies.
 *  4. Switch the tables, which then need no hook that is to go. After a failure up to here, the old
 *     rules stay in force and the new hooks are removed.
 *  5. Change the links' settings.
 *  6. Replace older programs, the anchor last; then remove the hooks that are no longer wanted.
 *  7. Restore the settings that those relied on, and change the routes and neighbours.
 *
 * Each step starts from what it finds, so the next run finishes one that was killed anywhere.
 */
#include "instance/steps.h"

#include <errno.h>
#include <unistd.h>

#include "config/print.h"
#include "datapath/arrivals.h"
#include "datapath/fanouts.h"
#include "datapath/find.h"
#include "datapath/helpers.h"
#include "datapath/links.h"
#include "datapath/listener.h"
#include "datapath/load.h"
#include "datapath/openings.h"
#include "datapath/records.h"
#include "datapath/reuse.h"
#include "datapath/survey.h"
#include "datapath/tables.h"
#include "kernel/neighbours.h"
#include "kernel/routes.h"
#include "kernel/snapshot.h"
#include "kernel/watch.h"
#include "plan/drivers.h"
#include "util/text.h"

#define HELPER_WAITS 20
#define HELPER_WAIT_USEC 50000

static int refuse(const struct instance *instance)
{
	vec_each(finding, &instance->plan.findings)
		if (finding->fatal)
			log_line("%s:%u: %s", instance->config.origin, finding->line,
				 finding->text);
	return ERROR_REFUSED;
}

bool instance_is_in_force(const struct instance *instance)
{
	CLEANUP(datapath_close) struct datapath found = {};
	const struct datapath *datapath =
		instance->datapath.maps.count ? &instance->datapath : &found;

	if (datapath == &found && datapath_find(&found, &instance->snapshot))
		return false;
	if (datapath_meta(datapath).layout != FG_LAYOUT)
		return false;

	AUTO_FREE char *attached = datapath_config_text(datapath);
	AUTO_FREE char *own = config_text(&instance->config);

	return datapath_knob(datapath, FG_KNOB_SWITCHES) && !strcmp(attached, own);
}

/* A restart goes on with what the last daemon put up with. */
int instance_check_plan(const struct instance *instance, enum apply_mode mode)
{
	const bool refused =
		instance->plan.refused && mode == APPLY_NEW && !instance_is_in_force(instance);

	return instance->plan.overflowed || refused ? refuse(instance) : 0;
}

static int make_plan(struct instance *instance, enum apply_mode mode)
{
	const int err = instance_replan(instance);

	if (err)
		return err;
	return instance_check_plan(instance, mode);
}

static bool programs_fit(const struct instance *instance)
{
	const struct generations needed =
		generations_needed(&instance->datapath, &instance->snapshot);

	return datapath_fits(&instance->datapath, &instance->plan) &&
	       !memcmp(&needed, &instance->datapath.generations, sizeof(needed));
}

/* A deleted link has taken no program to another namespace, so none needs to be made idle. */
static void forget_deleted_links(struct instance *instance)
{
	for (uint32_t ifindex;
	     instance->deletions && (ifindex = deletions_next(*instance->deletions));) {
		struct link *link = snapshot_link(&instance->snapshot, ifindex);

		link_changes_forget(&instance->datapath, ifindex);
		if (link)
			link->deleted = true;
	}
}

/* `old` gets the maps of the programs that are attached, if there is any loading to do. */
static int load_programs(struct instance *instance, struct datapath *old)
{
	forget_deleted_links(instance);
	if (programs_fit(instance))
		return 0;

	int err = datapath_find(old, &instance->snapshot);

	if (!err)
		err = datapath_refuse_newer(old);
	if (err && err != -ENOENT)
		return err;
	datapath_close(&instance->datapath);
	err = datapath_load(&instance->datapath, err ? NULL : old, &instance->plan,
			    generations_needed(old, &instance->snapshot), false);
	if (!err)
		datapath_reuse_programs(&instance->datapath, &instance->snapshot);
	return err;
}

/*
 * An older layout's tables stay in force until its programs go, and may send XDP frames to a link
 * that is about to lose its program. So its XDP leaves the rest to its tc.
 */
static int retire_older_layout(const struct datapath *old)
{
	const int err = datapath_retire(old, FG_KNOB_XDP_GENERATION);

	if (err)
		return err;
	return fanouts_wait_for_packets(old);
}

static int switch_tables(struct instance *instance, enum apply_mode mode)
{
	addition_list added = {};
	int err = hooks_add(instance, mode, &added);

	if (!err && added.count)
		err = make_plan(instance, mode);
	if (!err && datapath_survey(&instance->datapath, &instance->plan))
		err = hooks_move_to_resized_maps(instance);
	if (!err && instance->before_switch)
		err = instance->before_switch(instance->data, mode);
	if (!err && (mode == APPLY_NEW || added.count ||
		     !datapath_follows(&instance->datapath, &instance->plan)))
		err = datapath_switch(&instance->datapath, &instance->plan);
	if (err)
		hooks_undo(instance, &added);
	vec_free(&added);
	return err;
}

/* A route that a Redirect made would be a black hole without its helper, or its test. */
static void forget_unwanted_hops(const struct datapath *datapath, const struct plan *plan)
{
	learnt_list hops = {};
	bool flush = false;

	learnt_read(datapath, &hops);
	vec_each(learnt, &hops) {
		const uint32_t roles = learnt->learnt.helper.addr
					       ? FG_IFACE_ARP_HOST
					       : FG_IFACE_ARP_HOST | FG_IFACE_ARP_VERIFY;

		if (plan_iface_flags(plan, learnt->hop.ifindex) & roles)
			continue;
		learnt_forget(datapath, learnt->hop);
		flush = true;
	}
	vec_free(&hops);
	if (flush)
		routes_flush_redirected();
}

static uint64_t digest_of_abilities(const struct snapshot *snapshot)
{
	uint64_t digest = snapshot_splits_on_loopback(snapshot);

	vec_each(link, &snapshot->links) {
		const bool state[] = { link->xdp == XDP_OURS, link_hides_tags(link) };

		digest = hash_bytes(digest, state, sizeof(state));
	}
	return digest;
}

static int finish(struct instance *instance, bool upgrades)
{
	const struct datapath *datapath = &instance->datapath;
	int unset = link_changes_merge(datapath, &instance->snapshot);

	if (!unset)
		unset = settings_apply(datapath, &instance->snapshot, &instance->plan);

	int err = hooks_finish(instance, upgrades);

	if (!err)
		err = settings_finish(datapath, &instance->snapshot, &instance->plan);
	return err ? err : unset;
}

/*
 * A program that goes changes what its link, or a veth's peer, can transmit. And the datapath may
 * rely on a setting only once that has been made.
 */
static int finish_and_follow(struct instance *instance, bool upgrades)
{
	const uint64_t before = digest_of_abilities(&instance->snapshot);
	int err = finish(instance, upgrades);

	if (err || before == digest_of_abilities(&instance->snapshot))
		return err;
	err = make_plan(instance, APPLY_FOLLOW);
	if (!err)
		err = switch_tables(instance, APPLY_FOLLOW);
	if (!err)
		err = finish(instance, false);
	return err;
}

int instance_apply(struct instance *instance, enum apply_mode mode)
{
	CLEANUP(datapath_close) struct datapath old = {};
	int err = make_plan(instance, mode);

	if (!err)
		err = load_programs(instance, &old);
	/* New programs need the routes before they are attached. A failure holds up no rule. */
	if (!err)
		routes_copy(instance);
	if (!err)
		err = switch_tables(instance, mode);
	if (err) {
		/* A daemon goes on with its old configuration, which must not get these maps. */
		if (old.maps.count)
			datapath_unload(&instance->datapath);
		return err;
	}

	const bool upgrades = datapath_meta(&old).layout && datapath_meta(&old).layout != FG_LAYOUT;

	if (upgrades)
		err = retire_older_layout(&old);
	if (!err)
		err = finish_and_follow(instance, upgrades);
	if (!err)
		err = records_free_earlier(&instance->datapath, &instance->plan);
	/* An upgrade leaves the learnt helpers behind if the plan has no use for their map. */
	forget_unwanted_hops(&old, &instance->plan);
	forget_unwanted_hops(&instance->datapath, &instance->plan);
	listener_end_if_expired(&instance->datapath);
	/* A daemon has to stop reading its ring first. */
	if (!instance->before_switch) {
		for (enum fg_ring place = 0; place < FG_RING_COUNT; place++)
			arrivals_end(&instance->datapath, place);
		openings_end(&instance->datapath);
	}
	note_failure(&err, routes_and_neighbours_apply(instance));
	routes_copy(instance);
	return err;
}

static bool helpers_resolved(const struct instance *instance)
{
	CLEANUP(snapshot_free) struct snapshot now = {};

	neighbours_read(&now);
	vec_each(helper, &instance->plan.helpers)
		if (!snapshot_resolved(&now, helper->ifindex, helper->addr))
			return false;
	return true;
}

int instance_start(struct instance *instance)
{
	int err = instance_apply(instance, APPLY_NEW);

	if (!err && instance->new_helpers) {
		for (int i = 0; i < HELPER_WAITS && !helpers_resolved(instance); i++)
			usleep(HELPER_WAIT_USEC);
		err = instance_apply(instance, APPLY_FOLLOW);
	}
	if (err)
		return err;
	vec_each(finding, &instance->plan.findings) {
		AUTO_FREE char *text = text_printable(finding->text);

		log_message("warning: %s", text);
	}
	return 0;
}

static void retire_maps(const struct datapath *datapath)
{
	size_t learnt = 0;

	/* A link that has moved to another namespace still has its programs. */
	datapath_retire(datapath, FG_KNOB_XDP_GENERATION);
	/* Without their helpers, the routes that Redirects made would be black holes. */
	free(map_keys(datapath_map(datapath, FG_MAP_LEARNT), &learnt));
	if (learnt)
		routes_flush_redirected();
}

/* This needs only what all layouts have in common, so it can remove a later release too. */
int instance_detach(void)
{
	CLEANUP(snapshot_free) struct snapshot snapshot = {};
	CLEANUP(datapath_close) struct datapath datapath = {};
	int err = snapshot_take(&snapshot, SNAPSHOT_FOR_RULES);

	if (err)
		return err;
	err = routes_and_neighbours_remove(&snapshot);
	if (!datapath_find(&datapath, &snapshot))
		retire_maps(&datapath);
	note_failure(&err, link_changes_merge(&datapath, &snapshot));
	note_failure(&err, settings_apply(&datapath, &snapshot, NULL));
	for (size_t i = snapshot.links.count; i--;) {
		/* The anchor goes last, and until then leads to what is left to restore. */
		if (!i)
			note_failure(&err, settings_finish(&datapath, &snapshot, NULL));
		note_failure(&err, hooks_remove(&snapshot.links.at[i]));
	}
	/* Last, so that a detach that is killed leaves no program here that only seems to work. */
	if (datapath_meta(&datapath).layout > 1)
		datapath_retire(&datapath, FG_KNOB_TC_GENERATION);
	return err;
}
