// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "inspect/checkup.h"

#include "inspect/health.h"
#include "inspect/losses.h"
#include "inspect/mesh_state.h"
#include "inspect/other_relays.h"
#include "inspect/shares.h"
#include "kernel/pulse.h"
#include "util/text.h"

void checkup_begin(struct checkup *checkup)
{
	*checkup = (struct checkup){};
	checkup->pulse = pulse_take(&checkup->daemon, &checkup->children);
	if (checkup_daemon_is_up(checkup) && checkup->children.count) {
		device_table_read(&checkup->devices);
		group_table_ask(&checkup->groups);
	}
}

bool checkup_daemon_is_up(const struct checkup *checkup)
{
	return checkup->pulse >= PULSE_UP;
}

void checkup_free(struct checkup *checkup)
{
	device_table_free(&checkup->devices);
	group_table_free(&checkup->groups);
	text_list_free(&checkup->warnings);
	text_list_free(&checkup->notes);
}

uint32_t records_held(const struct instance *instance)
{
	return instance->config.settings.records
		       ?: instance->datapath.buckets[FG_RECORDS] * FG_BUCKET_RECORDS;
}

static void check_evictions(const struct instance *instance, text_list *warnings)
{
	const uint64_t evicted_at = datapath_knob(&instance->datapath, FG_KNOB_EVICTED_AT);

	if (evicted_at && now_ns() < evicted_at + FG_TROUBLE_NS)
		vec_push(
			warnings,
			text_format(
				"the duplicate table has just dropped records early; raise 'set records' above %u",
				records_held(instance)));
}

static void add_notices(struct checkup *checkup, const struct datapath *datapath)
{
	const struct fg_notices notices = datapath_notices(datapath);

	for (size_t i = 0; i < FG_MAX_NOTICES && notices.notice[i].text[0]; i++) {
		text_list *list =
			notices.notice[i].is_warning ? &checkup->warnings : &checkup->notes;

		vec_push(list, text_copy(notices.notice[i].text));
	}
}

static void check_daemon(struct checkup *checkup, const struct instance *instance)
{
	CLEANUP(mesh_state_free) struct mesh_state mesh = {};
	text_list *warnings = &checkup->warnings;

	mesh_state_read(&mesh, instance);
	if (checkup->pulse == PULSE_NO_DAEMON && instance->plan.shares.count)
		vec_push(warnings,
			 text_copy("'share' rules do nothing while no daemon is running"));
	if (checkup->pulse == PULSE_NO_DAEMON && instance->plan.bpf->settings.has_multicast)
		vec_push(
			warnings,
			text_copy(
				"no host can join a group while no daemon is running, and each stream ends with its membership"));
	if (mesh.election.reason == FG_REASON_NO_DAEMON)
		vec_push(
			warnings,
			text_copy(
				"no daemon is electing relays, so this node retransmits every flood"));
	if (checkup->pulse == PULSE_NO_DAEMON)
		vec_push(
			warnings,
			text_copy(
				"no daemon is running, so floodgate does not follow interface changes or join multicast groups; use 'floodgate run'"));
	else
		add_notices(checkup, &instance->datapath);
	if (checkup->pulse == PULSE_STUCK)
		vec_push(
			warnings,
			text_format(
				"the daemon (pid %d) does not answer, so it is stopped or stuck; send it SIGCONT, or kill it and start it again",
				checkup->daemon));
	if (checkup->pulse == PULSE_LOG_FULL)
		vec_push(
			warnings,
			text_format(
				"the log of the daemon (pid %d) is full, so its messages may be lost; see to the program that reads its standard error",
				checkup->daemon));
}

static void check_children(struct checkup *checkup)
{
	for (size_t i = 0; i < checkup->children.count; i++) {
		const struct child_state *child = &checkup->children.at[i];

		if (child->ended_ns && now_ns() < child->ended_ns + FG_TROUBLE_NS)
			vec_push(&checkup->warnings,
				 text_format("%s has just had to be started again, because it %s",
					     child->name, child->why_ended));
		if (!child->has_seccomp)
			vec_push(
				&checkup->notes,
				text_format(
					"this kernel has no seccomp, so %s may make any system call that its user may; it needs CONFIG_SECCOMP_FILTER",
					child->name));
	}
}

static void check_other_relays(struct checkup *checkup, const struct instance *instance)
{
	CLEANUP(other_relays_free) other_relays relays = {};

	other_relays_read(instance, &relays);
	vec_each(relay, &relays) {
		text_list *list =
			other_relay_is_a_fault(relay) ? &checkup->warnings : &checkup->notes;

		vec_push(list, other_relay_text(&instance->plan, relay));
	}
}

int checkup_finish(struct checkup *checkup, struct instance *instance)
{
	const int err = instance_replan(instance);

	if (err)
		return err;
	vec_each(finding, &instance->plan.findings)
		vec_push(&checkup->warnings, text_copy(finding->text));
	health_warnings(instance, &checkup->warnings);
	check_evictions(instance, &checkup->warnings);
	check_daemon(checkup, instance);
	check_children(checkup);
	check_other_relays(checkup, instance);
	check_shares(instance, &checkup->devices, &checkup->warnings, &checkup->notes);
	group_table_read(&checkup->groups, instance, false);
	check_groups(&checkup->groups, &instance->plan, &checkup->notes);
	loss_warnings(instance, &checkup->warnings);
	health_notes(instance, &checkup->notes);
	return 0;
}
