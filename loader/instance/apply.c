// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/*
 * Brings the kernel to a plan, in an order that loses no packet:
 *
 *  1. Add the missing hooks. They do nothing yet, since no table names their ports.
 *  2. Plan again, because an XDP program changes what its driver can transmit.
 *  3. Switch the tables. Up to here a failure is undone.
 *  4. Replace older programs, the anchor last; then remove the hooks that are no longer wanted.
 *  5. Routes and neighbours.
 *
 * Each step starts from what it finds, so the next run mends one that was killed anywhere.
 */
#include "instance/instance.h"

#include <errno.h>
#include <unistd.h>

#include "util/text.h"

#define HELPER_WAITS 20
#define HELPER_WAIT_USEC 50000

/* What step 1 added to a link. */
struct addition {
	uint32_t ifindex;
	bool tc;
	bool xdp;
};

typedef VEC(struct addition) addition_list;

static int refuse(const struct instance *instance)
{
	vec_each(finding, &instance->plan.findings)
		if (finding->fatal)
			fprintf(stderr, "%s:%u: %s\n", instance->config.origin, finding->line,
				finding->text);
	return ERROR_REFUSED;
}

int instance_check_plan(const struct instance *instance, enum apply_mode mode)
{
	return instance->plan.overflowed || (instance->plan.refused && mode == APPLY_NEW)
		       ? refuse(instance)
		       : 0;
}

static int load_programs(struct instance *instance)
{
	CLEANUP(datapath_close) struct datapath old = {};

	if (!instance->link_left && datapath_fits(&instance->datapath, &instance->config))
		return 0;

	const int err = datapath_find(&old, &instance->snapshot) ?: datapath_refuse_newer(&old);

	if (err && err != -ENOENT)
		return err;
	datapath_close(&instance->datapath);
	instance->link_left = false;
	return datapath_load(&instance->datapath, err ? NULL : &old, &instance->config, false);
}

static struct link *link_of(struct instance *instance, const struct port *port)
{
	return snapshot_link(&instance->snapshot, port->link->ifindex);
}

static int add_xdp(struct instance *instance, const struct port *port, enum apply_mode mode)
{
	const bool demanded = instance->config.settings.hook == HOOK_XDP && mode == APPLY_NEW;
	struct link *link = link_of(instance, port);

	if (!port->wants_xdp && demanded && !link->stacked)
		return log_error(-EOPNOTSUPP, "cannot use XDP on %s: %s; use 'set hook auto'",
				 link->name, port->why);
	if (!port->wants_xdp || link->xdp != XDP_NONE)
		return 0;

	const int err = xdp_attach(link, instance->datapath.programs[PROGRAM_XDP]);

	if (err && demanded)
		return log_error(err, "cannot attach native XDP to %s: %s; use 'set hook auto'",
				 link->name, request_failure(err));
	if (err)
		log_debug("no native XDP on %s: %s", link->name, request_failure(err));
	return 0;
}

/* XDP leaves much to tc, so tc comes first. */
static int add_port_hooks(struct instance *instance, const struct port *port, enum apply_mode mode,
			  addition_list *added)
{
	const int *programs = instance->datapath.programs;
	struct link *link = link_of(instance, port);
	const bool had_tc = link->filters[AT_INGRESS].program_id, had_xdp = link->xdp == XDP_OURS;
	int err = had_tc ? 0 : tc_attach(link, AT_INGRESS, programs[PROGRAM_INGRESS], link->notes);

	if (!err && !link->filters[AT_EGRESS].program_id)
		err = tc_attach(link, AT_EGRESS, programs[PROGRAM_EGRESS], link->notes);
	err = err ? err : add_xdp(instance, port, mode);

	const struct addition addition = { link->ifindex, !had_tc,
					   !had_xdp && link->xdp == XDP_OURS };

	if (addition.tc || addition.xdp)
		vec_push(added, addition);
	return err;
}

static int add_hooks(struct instance *instance, enum apply_mode mode, addition_list *added)
{
	struct link *loopback = snapshot_link(&instance->snapshot, LOOPBACK_IFINDEX);
	int err = 0;

	if (loopback && !loopback->filters[AT_ANCHOR].program_id) {
		vec_push(added, (struct addition){ LOOPBACK_IFINDEX, .tc = true });
		err = tc_attach(loopback, AT_ANCHOR, instance->datapath.programs[PROGRAM_INGRESS],
				loopback->notes);
	}
	vec_each(port, &instance->plan.ports)
		if (!err || mode == APPLY_FOLLOW)
			err = add_port_hooks(instance, port, mode, added);
	return mode == APPLY_FOLLOW ? 0 : err;
}

static void take_back(struct instance *instance, const addition_list *added)
{
	vec_each(addition, added) {
		struct link *link = snapshot_link(&instance->snapshot, addition->ifindex);

		if (link && addition->xdp)
			xdp_detach(link);
		if (link && addition->tc)
			tc_detach(link);
	}
}

static int renew_filter(struct link *link, enum filter_place place, int program, unsigned int notes)
{
	if (link->filters[place].program_id == program_id(program) && link->notes == notes)
		return 0;
	return tc_attach(link, place, program, notes);
}

/* The note is there for as long as the flag may be, so that a crash cannot strand the flag. */
static int renew_port(struct instance *instance, const struct port *port)
{
	const int *programs = instance->datapath.programs;
	struct link *link = link_of(instance, port);
	const bool open_filter = port->allmulti && !(link->flags & IFF_ALLMULTI);
	const bool close_filter = !port->allmulti && (link->notes & SET_ALLMULTI);
	const unsigned int notes = close_filter ? link->notes & ~SET_ALLMULTI
						: link->notes | (open_filter ? SET_ALLMULTI : 0);
	int err = close_filter ? link_set_allmulti(link, false) : 0;

	err = err ? err : renew_filter(link, AT_INGRESS, programs[PROGRAM_INGRESS], notes);
	err = err ? err : renew_filter(link, AT_EGRESS, programs[PROGRAM_EGRESS], link->notes);
	if (!err && open_filter)
		err = link_set_allmulti(link, true);
	if (err || link->xdp != XDP_OURS)
		return err;
	if (port->wants_xdp && (link->xdp_id == program_id(programs[PROGRAM_XDP]) ||
				!xdp_attach(link, programs[PROGRAM_XDP])))
		return 0;
	return xdp_detach(link);
}

/* A driver may refuse to part with its XDP program. */
static int unhook(struct link *link)
{
	const int err = xdp_detach(link);

	return tc_detach(link) ?: err;
}

static int settle_hooks(struct instance *instance)
{
	struct link *loopback = snapshot_link(&instance->snapshot, LOOPBACK_IFINDEX);
	int err = datapath_set_knob(&instance->datapath, FG_KNOB_XDP_GENERATION,
				    instance->datapath.generation);

	vec_each(port, &instance->plan.ports)
		err = renew_port(instance, port) ?: err;
	if (loopback)
		err = renew_filter(loopback, AT_ANCHOR,
				   instance->datapath.programs[PROGRAM_INGRESS], loopback->notes)
			      ?: err;
	vec_each(link, &instance->snapshot.links)
		if (link != loopback && plan_slot(&instance->plan, link->ifindex) == FG_NO_SLOT)
			err = unhook(link) ?: err;
	return err;
}

static int switch_tables(struct instance *instance, enum apply_mode mode)
{
	addition_list added = {};
	int err = add_hooks(instance, mode, &added);

	if (!err && added.count)
		err = instance_replan(instance) ?: instance_check_plan(instance, mode);
	if (!err && (mode == APPLY_NEW || added.count ||
		     !datapath_follows(&instance->datapath, &instance->plan)))
		err = datapath_switch(&instance->datapath, &instance->plan);
	if (err)
		take_back(instance, &added);
	vec_free(&added);
	return err;
}

/* A route that a Redirect made would be a black hole without its helper, or its test. */
static void forget_unwanted_hops(const struct instance *instance)
{
	learnt_list hops = {};
	bool flush = false;

	learnt_read(&instance->datapath, &hops);
	vec_each(learnt, &hops) {
		const uint16_t roles = learnt->learnt.helper.addr
					       ? FG_PORT_ARP_HOST
					       : FG_PORT_ARP_HOST | FG_PORT_ARP_VERIFY;

		if (plan_port_flags(&instance->plan, learnt->hop.ifindex) & roles)
			continue;
		learnt_forget(&instance->datapath, learnt->hop);
		flush = true;
	}
	vec_free(&hops);
	if (flush)
		routes_flush_redirected();
}

int instance_apply(struct instance *instance, enum apply_mode mode)
{
	int err = instance_replan(instance) ?: instance_check_plan(instance, mode);

	err = err ?: load_programs(instance) ?: switch_tables(instance, mode);
	if (err)
		return err;
	err = settle_hooks(instance);
	forget_unwanted_hops(instance);
	err = routes_apply(&instance->snapshot, &instance->plan.routes) ?: err;

	const int new_helpers = neighbours_apply(&instance->snapshot, &instance->plan.helpers);

	instance->new_helpers = new_helpers > 0;
	return new_helpers < 0 ? new_helpers : err;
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

static void retire_maps(const struct snapshot *snapshot)
{
	CLEANUP(datapath_close) struct datapath datapath = {};
	size_t learnt = 0;

	if (datapath_find(&datapath, snapshot))
		return;
	/* A link that has moved to another namespace still has its XDP program. */
	if (datapath_meta(&datapath).layout == FG_LAYOUT)
		datapath_set_knob(&datapath, FG_KNOB_XDP_GENERATION, 0);
	/* Without their helpers, the routes that Redirects made would be black holes. */
	free(map_keys(datapath_map(&datapath, "fg_learnt"), &learnt));
	if (learnt)
		routes_flush_redirected();
}

/* This depends on no layout of the maps, so any release can remove any other. */
int instance_detach(void)
{
	CLEANUP(snapshot_free) struct snapshot snapshot = {};
	int err = snapshot_take(&snapshot, false);

	if (err)
		return err;
	err = routes_apply(&snapshot, &(route_list){});
	err = neighbours_apply(&snapshot, &(hop_list){}) ?: err;
	retire_maps(&snapshot);
	for (size_t i = snapshot.links.count; i--;)
		err = unhook(&snapshot.links.at[i]) ?: err;
	return err;
}
