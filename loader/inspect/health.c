// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "inspect/health.h"

#include <sys/param.h>

#include "datapath/counters.h"
#include "datapath/links.h"
#include "datapath/memory.h"
#include "datapath/tables.h"
#include "kernel/lock.h"
#include "kernel/routes.h"
#include "plan/drivers.h"
#include "plan/link_settings.h"
#include "util/text.h"

static bool has_daemon(void)
{
	pid_t daemon;

	return lock_held(LOCK_DAEMON, &daemon);
}

/* What a daemon has learnt is in the tables and not in our plan, so those cannot be compared. */
static bool is_stale(const struct instance *instance)
{
	return !config_needs_daemon(&instance->config) &&
	       !datapath_follows(&instance->datapath, &instance->plan);
}

static bool is_hooked(const struct snapshot *snapshot, const struct link *link)
{
	const bool no_egress_hook = !snapshot->has_tcx && link->qdisc == QDISC_INGRESS;

	return link_tc_program(link, AT_INGRESS) &&
	       (link_tc_program(link, AT_EGRESS) || no_egress_hook);
}

static void check_settings(const struct plan *plan, const struct link *link, const char *remedy,
			   text_list *warnings)
{
	for (enum fg_link_setting which = 0; which < FG_LINK_SETTINGS; which++)
		if (plan_needs_setting(plan, link, which) &&
		    link->settings[which] != link_settings[which].value)
			vec_push(warnings, text_format("%s needs %s; %s", link->name,
						       link_settings[which].text, remedy));
}

static bool has_counted(const struct instance *instance, enum fg_outcome outcome)
{
	counter_list counters = {};
	bool counted = false;

	counters_read(&instance->datapath, false, &counters);
	vec_each(counter, &counters)
		counted |= counter->key.outcome == outcome;
	vec_free(&counters);
	return counted;
}

/* Returns 0 once the losses have stopped. */
static int64_t segments_lost(const struct datapath *datapath)
{
	const int64_t in_flight = (int64_t)datapath_knob(datapath, FG_KNOB_SEGMENTS_IN_FLIGHT);
	const uint64_t sent_at = datapath_knob(datapath, FG_KNOB_SEGMENTS_SENT_AT);
	const bool overdue = in_flight > 0 && now_ns() > sent_at + FG_SEGMENT_TIMEOUT_NS;
	const uint64_t lost_at =
		overdue ? sent_at : datapath_knob(datapath, FG_KNOB_SEGMENTS_LOST_AT);

	if (now_ns() > lost_at + FG_SEGMENT_TIMEOUT_NS + FG_TROUBLE_NS)
		return 0;
	return (int64_t)datapath_knob(datapath, FG_KNOB_SEGMENTS_LOST) + (overdue ? in_flight : 0);
}

/* Few links ever get a GSO packet, and many namespaces have lo down, so that alone is no fault. */
static void check_loopback(const struct instance *instance, const char *remedy, text_list *warnings)
{
	const struct link *loopback = snapshot_link(&instance->snapshot, FG_LOOPBACK_IFINDEX);
	const int64_t lost = segments_lost(&instance->datapath);

	if (!loopback || !instance->config.rules.count)
		return;
	if (!link_tc_program(loopback, AT_INGRESS) ||
	    (instance->plan.finishes_on_loopback && !link_tc_program(loopback, AT_EGRESS)))
		vec_push(warnings, text_format("floodgate is not fully attached to %s; %s",
					       loopback->name, remedy));
	if ((!(loopback->flags & IFF_UP) || loopback->has_root_qdisc) &&
	    instance->config.rules.count > instance->plan.shares.count &&
	    has_counted(instance, FG_NOT_SEGMENTED))
		vec_push(
			warnings,
			text_format(
				"%s %s, so GSO packets cannot be split, and their datagrams are handled as one",
				loopback->name,
				loopback->has_root_qdisc ? "has a qdisc" : "is down"));
	if (lost)
		vec_push(
			warnings,
			text_format(
				"%lld datagrams of GSO packets were sent to %s to be segmented, and never came back; look for a qdisc, filter or program there",
				(long long)lost, loopback->name));
}

void health_warnings(const struct instance *instance, text_list *warnings)
{
	const char *remedy = has_daemon() ? "reload floodgate" : "run 'floodgate attach' again";

	vec_each(iface, &instance->plan.ifaces) {
		if (!is_hooked(&instance->snapshot, iface->link))
			vec_push(warnings, text_format("floodgate is not fully attached to %s; %s",
						       iface->link->name, remedy));
		if (iface->link->xdp == XDP_OURS && !iface->wants_xdp)
			vec_push(warnings,
				 text_format("%s should no longer have an XDP program; %s",
					     iface->link->name, remedy));
	}
	if (datapath_knob(&instance->datapath, FG_KNOB_SKIP_FILTERS))
		vec_push(
			warnings,
			text_format(
				"a move of floodgate's tc programs was interrupted, so broadcasts skip other tc filters; %s",
				remedy));
	check_loopback(instance, remedy, warnings);
	vec_each(link, &instance->snapshot.links)
		check_settings(&instance->plan, link, remedy, warnings);
	if (is_stale(instance))
		vec_push(
			warnings,
			text_format(
				"interfaces or addresses have changed since the rules were loaded; %s",
				remedy));
}

static void note_qdiscs(const struct instance *instance, text_list *notes)
{
	const char *remedy =
		instance->snapshot.has_tcx
			? "only an earlier release needed it, so 'tc qdisc del dev NAME clsact' may remove it"
			: "this kernel has no tcx, so start SQM before floodgate";
	AUTO_FREE char *names = NULL;
	const char *joint = "";
	size_t length;
	FILE *out = text_stream(&names, &length);

	vec_each(iface, &instance->plan.ifaces) {
		if (iface->link->qdisc == QDISC_CLSACT &&
		    link_changes_read(&instance->datapath, iface->link->ifindex).made_qdisc) {
			fprintf(out, "%s%s", joint, iface->link->name);
			joint = ",";
		}
	}
	fclose(out);
	if (length)
		vec_push(
			notes,
			text_format(
				"SQM cannot add an ingress qdisc to %s, where floodgate has added clsact; %s",
				names, remedy));
}

static void note_earlier_tables(const struct instance *instance, text_list *notes)
{
	const uint64_t bytes = earlier_tables_bytes(&instance->datapath);

	if (bytes)
		vec_push(
			notes,
			text_format(
				"the duplicate table was resized, and the one before still takes %s; %s frees it once its records have expired",
				bytes_text(bytes).s,
				has_daemon() ? "the daemon" : "the next 'floodgate attach'"));
}

static uint32_t rp_filter_on(const struct snapshot *snapshot, const struct link *link)
{
	return MAX(link->conf.rp_filter, snapshot->all.rp_filter);
}

/* `loss` says what the filter does. */
static char *rp_filter_text(const struct snapshot *snapshot, const struct link *link,
			    const char *loss)
{
	AUTO_FREE char *name = text_copy(link->name);

	/* As sysctl(8) writes a name that has a dot. */
	for (char *dot = name; (dot = strchr(dot, '.'));)
		*dot = '/';
	return text_format(
		"rp_filter is %u on %s, so the router's own programs get nothing from %s; add a route, or set net.ipv4.conf.%s.rp_filter%s to 0",
		rp_filter_on(snapshot, link), link->name, loss, name,
		snapshot->all.rp_filter ? " and net.ipv4.conf.all.rp_filter" : "");
}

void health_check_source(const struct snapshot *snapshot, const struct link *ingress,
			 const struct fg_addr *source, text_list *warnings)
{
	if (fg_addr_is_v4(source) && rp_filter_on(snapshot, ingress) &&
	    !snapshot_has_address(snapshot, source) &&
	    !routes_accept_source(ingress->ifindex, source->word[3]))
		vec_push(warnings, rp_filter_text(snapshot, ingress, addr_text(source).s));
}

/* A mesh needs no routes. The sysctl is the operator's, since it guards all other traffic too. */
static void note_rp_filters(const struct instance *instance, text_list *notes)
{
	const struct snapshot *snapshot = &instance->snapshot;

	iface_set_each(slot, &instance->plan.mesh) {
		const struct link *link = instance->plan.ifaces.at[slot].link;

		if (rp_filter_on(snapshot, link))
			vec_push(notes,
				 rp_filter_text(
					 snapshot, link,
					 snapshot_has_strict_rp_filter(snapshot, link->ifindex)
						 ? "senders to which it has no route there"
						 : "senders to which it has no route"));
	}
}

void health_notes(const struct instance *instance, text_list *notes)
{
	vec_each(link, &instance->snapshot.links) {
		const uint16_t changed =
			link_changes_read(&instance->datapath, link->ifindex).changed;

		for (enum fg_link_setting which = 0; which < FG_LINK_SETTINGS; which++)
			if ((changed >> which & 1) && link_settings[which].reason &&
			    link->settings[which] == link_settings[which].value)
				vec_push(notes, setting_change_text(link, which));
	}
	vec_each(iface, &instance->plan.ifaces)
		if (iface->link->xdp == XDP_OURS && iface->wants_xdp && link_xdp_cost(iface->link))
			vec_push(notes,
				 text_format("'set hook xdp' slows other traffic on %s, since %s",
					     iface->link->name, link_xdp_cost(iface->link)));
	note_qdiscs(instance, notes);
	note_rp_filters(instance, notes);
	note_earlier_tables(instance, notes);
}
