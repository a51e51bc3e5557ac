// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* Puts the programs on the links, replaces them, and takes them off. */
#include "instance/steps.h"

#include "datapath/counters.h"
#include "datapath/fanouts.h"
#include "datapath/links.h"
#include "datapath/move.h"
#include "kernel/filters.h"
#include "kernel/netlink.h"
#include "kernel/programs.h"
#include "kernel/tcx.h"
#include "kernel/xdp.h"
#include "util/text.h"

static struct link *link_of(struct instance *instance, const struct iface *iface)
{
	return snapshot_link(&instance->snapshot, iface->link->ifindex);
}

static int add_xdp(struct instance *instance, const struct iface *iface, enum apply_mode mode)
{
	const bool demanded = instance->config.settings.hook == HOOK_XDP && mode == APPLY_NEW;
	struct link *link = link_of(instance, iface);

	if (!iface->wants_xdp && demanded && !link->has_uppers)
		return log_error(-EOPNOTSUPP, "cannot use XDP on %s: %s; use 'set hook auto'",
				 link->name, iface->why);
	if (!iface->wants_xdp || link->xdp != XDP_NONE)
		return 0;

	const int err = xdp_attach(link, instance->datapath.programs[PROGRAM_XDP]);

	if (err && demanded)
		return log_error(err, "cannot attach native XDP to %s: %s; use 'set hook auto'",
				 link->name, request_failure(err));
	if (err)
		log_debug("no native XDP on %s: %s", link->name, request_failure(err));
	return 0;
}

static int tc_program(const struct instance *instance, enum attach_point point)
{
	return instance->datapath.programs[point == AT_EGRESS ? PROGRAM_EGRESS : PROGRAM_INGRESS];
}

/* The filter may have been there to keep packets from us. */
static void warn_of_overtaking(const struct link *link, const struct filter *filter)
{
	AUTO_FREE char *name = text_printable(link->name);

	log_message(
		"warning: floodgate now runs before the tc filter with priority %u on %s, which can no longer keep packets from it",
		filter->first_of_others, name);
}

/* Does nothing if the program is there already, and as far ahead as it can be. */
static int attach_tc(const struct instance *instance, struct link *link, enum attach_point point)
{
	const int program = tc_program(instance, point);
	const struct filter *filter = &link->filters[point];

	if (instance->snapshot.has_tcx ? filter_is_behind_others(filter)
				       : filter_can_move_ahead(filter))
		warn_of_overtaking(link, filter);
	if (instance->snapshot.has_tcx && point != AT_ANCHOR)
		return link->tcx[point].program_id == program_id(program)
			       ? 0
			       : tcx_attach(link, point, program);
	return filter->program_id == program_id(program) && !filter_can_move_ahead(filter)
		       ? 0
		       : filter_attach(link, point, program);
}

static int add_tc(const struct instance *instance, struct link *link, enum attach_point point)
{
	return link_tc_program(link, point) ? 0 : attach_tc(instance, link, point);
}

static int remove_tc(struct link *link)
{
	const int err = tcx_detach(link);

	if (err)
		return err;
	return filters_detach_with_qdisc(link);
}

/* XDP leaves much to tc, so tc comes first. */
static int add_iface_hooks(struct instance *instance, const struct iface *iface,
			   enum apply_mode mode, addition_list *added)
{
	struct link *link = link_of(instance, iface);
	const bool had_tc = link_tc_program(link, AT_INGRESS), had_xdp = link->xdp == XDP_OURS;
	int err = add_tc(instance, link, AT_INGRESS);

	if (!err)
		err = add_tc(instance, link, AT_EGRESS);
	if (!err)
		err = add_xdp(instance, iface, mode);

	const struct addition addition = { link->ifindex, .tc = !had_tc,
					   .xdp = !had_xdp && link->xdp == XDP_OURS };

	if (addition.tc || addition.xdp)
		vec_push(added, addition);
	return err;
}

/*
 * It has the anchor, for rules the program that returns the segments of GSO packets, and if need be
 * the one that finishes copies.
 */
static int add_loopback_hooks(struct instance *instance, addition_list *added)
{
	struct link *loopback = snapshot_link(&instance->snapshot, FG_LOOPBACK_IFINDEX);

	if (!loopback)
		return 0;
	if (!link_tc_program(loopback, AT_ANCHOR))
		vec_push(added, (struct addition){ FG_LOOPBACK_IFINDEX, .tc = true });
	else if (instance->config.rules.count && !link_tc_program(loopback, AT_INGRESS))
		vec_push(added, (struct addition){ FG_LOOPBACK_IFINDEX, .tcx = true });

	int err = add_tc(instance, loopback, AT_ANCHOR);

	if (!err && instance->config.rules.count)
		err = add_tc(instance, loopback, AT_INGRESS);
	if (!err && instance->plan.finishes_on_loopback)
		err = add_tc(instance, loopback, AT_EGRESS);
	return err;
}

int hooks_add(struct instance *instance, enum apply_mode mode, addition_list *added)
{
	int err = add_loopback_hooks(instance, added);

	vec_each(iface, &instance->plan.ifaces)
		if (!err || mode == APPLY_FOLLOW)
			err = add_iface_hooks(instance, iface, mode, added);
	return mode == APPLY_FOLLOW ? 0 : err;
}

void hooks_undo(struct instance *instance, const addition_list *added)
{
	vec_each(addition, added) {
		struct link *link = snapshot_link(&instance->snapshot, addition->ifindex);

		if (link && addition->xdp)
			xdp_detach(link);
		if (link && addition->tc)
			remove_tc(link);
		if (link && addition->tcx)
			tcx_detach(link);
	}
}

/* Whether a filter of ours has to give way: to tcx, or to another that is further ahead. */
static bool filter_gives_way(const struct instance *instance, const struct link *link)
{
	for (enum attach_point point = AT_INGRESS; point <= AT_EGRESS; point++) {
		const struct filter *filter = &link->filters[point];

		if (instance->snapshot.has_tcx
			    ? filter->program_id
			    : filter->old_priority || filter_can_move_ahead(filter))
			return true;
	}
	return false;
}

/* An emptied qdisc stays, since its going would lose packets. */
static int drop_superseded(struct instance *instance)
{
	int err = fanouts_wait_for_packets(&instance->datapath);

	vec_each(iface, &instance->plan.ifaces) {
		struct link *link = link_of(instance, iface);

		if (!err && instance->snapshot.has_tcx)
			err = filters_detach(link);
		if (!err && !instance->snapshot.has_tcx)
			err = filter_drop_superseded(link, AT_INGRESS);
		if (!err && !instance->snapshot.has_tcx)
			err = filter_drop_superseded(link, AT_EGRESS);
	}
	if (!err)
		err = fanouts_wait_for_packets(&instance->datapath);
	return err;
}

/*
 * A tc program cannot move in one step. While it is attached twice, the first keeps the packets
 * that it has handled from all the filters behind it, so that each is handled once.
 */
static int renew_tc(struct instance *instance)
{
	const struct datapath *datapath = &instance->datapath;
	bool moving = false;

	vec_each(iface, &instance->plan.ifaces)
		moving |= filter_gives_way(instance, iface->link);

	int err = moving ? datapath_set_knob(datapath, FG_KNOB_SKIP_FILTERS, true) : 0;

	if (err)
		return err;
	/* The egress programs finish the copies of the ingress programs, and so outlast them. */
	for (enum attach_point point = AT_INGRESS; point <= AT_EGRESS; point++)
		vec_each(iface, &instance->plan.ifaces)
			note_failure(&err, attach_tc(instance, link_of(instance, iface), point));
	if (!err && moving)
		err = drop_superseded(instance);
	if (!err)
		err = datapath_set_knob(datapath, FG_KNOB_SKIP_FILTERS, false);
	return err;
}

static int renew_xdp(struct instance *instance, const struct iface *iface)
{
	const int program = instance->datapath.programs[PROGRAM_XDP];
	struct link *link = link_of(instance, iface);

	if (link->xdp != XDP_OURS || (iface->wants_xdp && (link->xdp_id == program_id(program) ||
							   !xdp_attach(link, program))))
		return 0;
	return xdp_detach(link);
}

static int renew_loopback(const struct instance *instance, struct link *loopback)
{
	int err = 0;

	for (enum attach_point point = AT_INGRESS; !err && point <= AT_EGRESS; point++) {
		if (!link_tc_program(loopback, point))
			continue;
		err = attach_tc(instance, loopback, point);
		if (!err)
			err = filter_drop_superseded(loopback, point);
	}
	note_failure(&err, attach_tc(instance, loopback, AT_ANCHOR));
	return err;
}

/* One that the plan does not want stays for now, since the tables in force may rely on it. */
static int move_xdp(struct instance *instance, const struct iface *iface)
{
	const int program = instance->datapath.programs[PROGRAM_XDP];
	struct link *link = link_of(instance, iface);

	if (link->xdp != XDP_OURS || link->xdp_id == program_id(program))
		return 0;

	AUTO_FREE char *name = text_printable(link->name);
	const int err = xdp_attach(link, program);

	if (err)
		return log_error(err, "cannot replace the XDP program on %s: %s", link->name,
				 request_failure(err));
	log_message(
		"the XDP program on %s was replaced, because its maps had to be resized; some drivers reset the NIC for that",
		name);
	return 0;
}

int hooks_move_to_resized_maps(struct instance *instance)
{
	struct link *loopback = snapshot_link(&instance->snapshot, FG_LOOPBACK_IFINDEX);
	struct datapath *datapath = &instance->datapath;
	int err = renew_tc(instance);

	vec_each(iface, &instance->plan.ifaces)
		if (!err)
			err = move_xdp(instance, iface);
	if (err)
		return err;
	fanouts_renew_program(datapath, datapath_bank(datapath));
	/* A packet in an old program must not see the bank change. */
	err = fanouts_wait_for_packets(datapath);
	if (!err)
		err = datapath_begin_move(datapath);
	if (!err)
		err = counters_carry_over(datapath, NULL);
	if (!err && loopback)
		err = renew_loopback(instance, loopback);
	note_failure(&err, datapath_end_move(datapath));
	return err;
}

/* A driver may refuse to part with its XDP program. */
int hooks_remove(struct link *link)
{
	int err = xdp_detach(link);

	note_failure(&err, remove_tc(link));
	return err;
}

/* A link that is listed with a program, and then goes, may have taken it to another namespace. */
static int save_hooks(const struct instance *instance)
{
	const struct datapath *datapath = &instance->datapath;
	const struct generations needed = generations_needed(datapath, &instance->snapshot);
	int err = datapath_set_knob(datapath, FG_KNOB_XDP_GENERATION, datapath->generations.xdp);

	if (!err)
		err = datapath_set_knob(datapath, FG_KNOB_TC_GENERATION, datapath->generations.tc);
	/* A link that has gone since the programs were loaded is for the next run to see. */
	if (!err && !memcmp(&needed, &datapath->generations, sizeof(needed)))
		link_changes_forget_gone(datapath, &instance->snapshot);
	vec_each(link, &instance->snapshot.links) {
		struct fg_link_changes changes = link_changes_read(datapath, link->ifindex);

		changes.made_qdisc = link->made_qdisc;
		changes.has_xdp = link->xdp == XDP_OURS;
		changes.has_tcx = link->tcx[AT_INGRESS].program_id;
		if (!link->deleted)
			note_failure(&err, link_changes_write(datapath, link->ifindex, &changes));
	}
	return err;
}

/*
 * Only a program of the same layout can finish a copy. So while both layouts run, ours has all its
 * copies finished on the loopback device, by a filter beside what the other has there.
 */
static int begin_upgrade(const struct instance *instance, struct link *loopback)
{
	const int err =
		filter_attach_stand_in(loopback, AT_EGRESS, tc_program(instance, AT_EGRESS));

	if (err)
		return err;
	return datapath_set_knob(&instance->datapath, FG_KNOB_FINISH_ON_LOOPBACK, true);
}

static int end_upgrade(const struct instance *instance, struct link *loopback)
{
	const struct datapath *datapath = &instance->datapath;
	int err = datapath_set_knob(datapath, FG_KNOB_FINISH_ON_LOOPBACK, false);

	if (!err)
		err = fanouts_wait_for_packets(datapath);
	if (!err && link_tc_program(loopback, AT_EGRESS))
		err = attach_tc(instance, loopback, AT_EGRESS);
	if (!err)
		err = filter_drop_superseded(loopback, AT_EGRESS);
	/* That of a loader that was killed looks like an ordinary filter. */
	if (!err && instance->snapshot.has_tcx)
		err = filter_detach(loopback, AT_EGRESS);
	return err;
}

static int renew_or_upgrade_tc(struct instance *instance, struct link *loopback, bool upgrades)
{
	int err = upgrades ? begin_upgrade(instance, loopback) : 0;

	note_failure(&err, renew_tc(instance));
	if (upgrades)
		note_failure(&err, end_upgrade(instance, loopback));
	return err;
}

int hooks_finish(struct instance *instance, bool upgrades)
{
	struct link *loopback = snapshot_link(&instance->snapshot, FG_LOOPBACK_IFINDEX);
	const bool can_stand_in = loopback && loopback->qdisc == QDISC_CLSACT;
	/* An older program there would not return the segments of a newer one. */
	int err = loopback && link_tc_program(loopback, AT_INGRESS)
			  ? attach_tc(instance, loopback, AT_INGRESS)
			  : 0;

	note_failure(&err, renew_or_upgrade_tc(instance, loopback, upgrades && can_stand_in));
	vec_each(iface, &instance->plan.ifaces)
		note_failure(&err, renew_xdp(instance, iface));

	/* What has not been carried over can be found again only through the old anchor. */
	const int uncarried = counters_carry_over(&instance->datapath, &instance->plan);

	if (loopback && !uncarried)
		note_failure(&err, renew_loopback(instance, loopback));
	vec_each(link, &instance->snapshot.links)
		if (link != loopback && plan_slot(&instance->plan, link->ifindex) == FG_NO_SLOT)
			note_failure(&err, hooks_remove(link));
	/* The links that have just lost their hooks went on counting where they did before. */
	note_failure(&err, counters_carry_over(&instance->datapath, &instance->plan));
	maps_close(&instance->datapath.former_counters);
	note_failure(&err, uncarried);
	note_failure(&err, save_hooks(instance));
	return err;
}
