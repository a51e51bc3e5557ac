// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* Puts the programs on the links, replaces them, and takes them off. */
#include "instance/steps.h"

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
	int err = had_tc ? 0 : tc_attach(link, AT_INGRESS, programs[PROGRAM_INGRESS]);

	if (!err && !link->filters[AT_EGRESS].program_id)
		err = tc_attach(link, AT_EGRESS, programs[PROGRAM_EGRESS]);
	err = err ? err : add_xdp(instance, port, mode);

	const struct addition addition = { link->ifindex, !had_tc,
					   !had_xdp && link->xdp == XDP_OURS };

	if (addition.tc || addition.xdp)
		vec_push(added, addition);
	return err;
}

int hooks_add(struct instance *instance, enum apply_mode mode, addition_list *added)
{
	struct link *loopback = snapshot_link(&instance->snapshot, LOOPBACK_IFINDEX);
	int err = 0;

	if (loopback && !loopback->filters[AT_ANCHOR].program_id) {
		vec_push(added, (struct addition){ LOOPBACK_IFINDEX, .tc = true });
		err = tc_attach(loopback, AT_ANCHOR, instance->datapath.programs[PROGRAM_INGRESS]);
	}
	vec_each(port, &instance->plan.ports)
		if (!err || mode == APPLY_FOLLOW)
			err = add_port_hooks(instance, port, mode, added);
	return mode == APPLY_FOLLOW ? 0 : err;
}

void hooks_take_back(struct instance *instance, const addition_list *added)
{
	vec_each(addition, added) {
		struct link *link = snapshot_link(&instance->snapshot, addition->ifindex);

		if (link && addition->xdp)
			xdp_detach(link);
		if (link && addition->tc)
			tc_detach(link);
	}
}

static int renew_filter(struct link *link, enum filter_place place, int program)
{
	if (link->filters[place].program_id == program_id(program))
		return 0;
	return tc_attach(link, place, program);
}

static int renew_port(struct instance *instance, const struct port *port)
{
	const int *programs = instance->datapath.programs;
	struct link *link = link_of(instance, port);
	const int err = renew_filter(link, AT_INGRESS, programs[PROGRAM_INGRESS])
				?: renew_filter(link, AT_EGRESS, programs[PROGRAM_EGRESS]);

	if (err || link->xdp != XDP_OURS)
		return err;
	if (port->wants_xdp && (link->xdp_id == program_id(programs[PROGRAM_XDP]) ||
				!xdp_attach(link, programs[PROGRAM_XDP])))
		return 0;
	return xdp_detach(link);
}

/* A driver may refuse to part with its XDP program. */
int hooks_remove(struct link *link)
{
	const int err = xdp_detach(link);

	return tc_detach(link) ?: err;
}

/* A link that is recorded with a program, and then goes, may have taken it to another namespace. */
static int record_hooks(const struct instance *instance)
{
	const struct datapath *datapath = &instance->datapath;
	int err = datapath_set_knob(datapath, FG_KNOB_XDP_GENERATION, datapath->generations.xdp);

	if (!err)
		link_records_forget_gone(datapath, &instance->snapshot);
	vec_each(link, &instance->snapshot.links) {
		struct fg_link_record record = link_record_read(datapath, link->ifindex);

		record.has_xdp = link->xdp == XDP_OURS;
		err = link_record_write(datapath, link->ifindex, &record) ?: err;
	}
	return err;
}

int hooks_settle(struct instance *instance)
{
	struct link *loopback = snapshot_link(&instance->snapshot, LOOPBACK_IFINDEX);
	int err = 0;

	vec_each(port, &instance->plan.ports)
		err = renew_port(instance, port) ?: err;
	if (loopback)
		err = renew_filter(loopback, AT_ANCHOR,
				   instance->datapath.programs[PROGRAM_INGRESS])
			      ?: err;
	vec_each(link, &instance->snapshot.links)
		if (link != loopback && plan_slot(&instance->plan, link->ifindex) == FG_NO_SLOT)
			err = hooks_remove(link) ?: err;
	return record_hooks(instance) ?: err;
}
