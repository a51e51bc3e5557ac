// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* `status`: plans again from the attached configuration, and prints hooks, rules and warnings. */
#include "commands/commands.h"

#include "config/print.h"
#include "inspect/health.h"
#include "inspect/mesh_state.h"
#include "inspect/names.h"
#include "util/columns.h"
#include "util/json.h"
#include "util/text.h"

#define EVICTION_MEMORY_SEC 60

struct status {
	struct instance instance;
	counter_list counters;
	struct mesh_state mesh;
	text_list warnings;
	text_list notes;
	bool has_daemon;
	pid_t daemon;
};

static void status_free(struct status *status)
{
	instance_close(&status->instance);
	vec_free(&status->counters);
	mesh_state_free(&status->mesh);
	text_list_free(&status->warnings);
	text_list_free(&status->notes);
}

static void gather_notices(struct status *status)
{
	const struct fg_notices notices = datapath_notices(&status->instance.datapath);

	for (size_t i = 0; i < FG_MAX_NOTICES && notices.notice[i].text[0]; i++) {
		text_list *list = notices.notice[i].is_warning ? &status->warnings : &status->notes;

		vec_push(list, text_copy(notices.notice[i].text));
	}
}

static uint32_t records_held(const struct instance *instance)
{
	return instance->config.settings.records
		       ?: instance->datapath.buckets[FG_RECORDS] * FG_BUCKET_RECORDS;
}

static void gather_warnings(struct status *status)
{
	const struct instance *instance = &status->instance;
	const uint64_t evicted_at = datapath_knob(&instance->datapath, FG_KNOB_EVICTED_AT);
	text_list *warnings = &status->warnings;

	vec_each(finding, &instance->plan.findings)
		vec_push(warnings, text_copy(finding->text));
	health_warnings(instance, warnings);
	if (evicted_at && now_ns() < evicted_at + EVICTION_MEMORY_SEC * FG_SEC)
		vec_push(
			warnings,
			text_format(
				"the duplicate table has dropped records early in the last minute; raise 'set records' above %u",
				records_held(instance)));
	if (!status->has_daemon && instance->plan.shares.count)
		vec_push(warnings,
			 text_copy("'share' rules do nothing while no daemon is running"));
	if (status->mesh.election.reason == FG_REASON_NO_DAEMON)
		vec_push(
			warnings,
			text_copy(
				"no daemon is electing relays, so this node retransmits every flood"));
	if (status->has_daemon)
		gather_notices(status);
	else
		vec_push(
			warnings,
			text_copy(
				"no daemon is running, so floodgate does not follow interface changes or join multicast groups; use 'floodgate run'"));
}

static uint64_t rule_count(const struct status *status, const struct rule *rule, bool forwarded)
{
	uint64_t packets = 0;

	vec_each(counter, &status->counters)
		if (counter->key.rule == rule->id &&
		    (forwarded ? outcome_is_sent(counter->key.outcome)
			       : outcome_is_refusal(counter->key.outcome)))
			packets += counter->stats.packets;
	return packets;
}

static void print_json(const struct status *status)
{
	const struct instance *instance = &status->instance;
	json_object *top = json_object_new_object();

	json_text(top, "version", FG_VERSION);
	json_flag(top, "daemon", status->has_daemon);
	json_flag(top, "retransmit", fg_reason_relays(status->mesh.election.reason));
	json_number(top, "memory_bytes", datapath_bytes(&instance->datapath));
	json_number(top, "records", records_held(instance));

	json_object *interfaces = json_list(top, "interfaces"), *rules = json_list(top, "rules");
	json_object *awaited = json_list(top, "awaited"), *warnings = json_list(top, "warnings");
	json_object *notes = json_list(top, "notes"), *maps = json_dict(top, "maps");

	vec_each(iface, &instance->plan.ifaces) {
		json_object *entry = json_dict(interfaces, NULL);

		json_text(entry, "name", iface->link->name);
		json_text(entry, "hook", hook_name(iface->hook));
		json_text(entry, "why", iface->why);
		json_flag(entry, "up", link_is_up(iface->link));
	}
	vec_each(rule, &instance->config.rules) {
		json_object *entry = json_dict(rules, NULL);

		json_text(entry, "name", rule_label(rule));
		json_text(entry, "text", rule->text);
		json_number(entry, "id", rule->id);
		json_number(entry, "forwarded", rule_count(status, rule, true));
		json_number(entry, "refused", rule_count(status, rule, false));
	}
	vec_each(name, &instance->plan.awaited)
		json_text(awaited, NULL, *name);
	vec_each(warning, &status->warnings)
		json_text(warnings, NULL, *warning);
	vec_each(note, &status->notes)
		json_text(notes, NULL, *note);
	vec_each(map, &instance->datapath.maps)
		json_number(maps, map->info.name, map->info.id);
	json_print(top);
}

static void print_interfaces(const struct plan *plan)
{
	struct columns columns = { .layout = "lll" };

	columns_title(&columns, "interface hook why");
	vec_each(iface, &plan->ifaces) {
		columns_add(&columns, link_is_up(iface->link) ? GOOD : BAD, "%s",
			    iface->link->name);
		columns_add(&columns, PLAIN, "%s", hook_name(iface->hook));
		columns_add(&columns, PLAIN, "%s", iface->why);
	}
	vec_each(name, &plan->awaited) {
		columns_add(&columns, BAD, "%s", *name);
		columns_add(&columns, PLAIN, "-");
		columns_add(&columns, PLAIN, "it does not exist yet");
	}
	columns_print(&columns);
}

static void print_statements(const struct status *status)
{
	const struct config *config = &status->instance.config;
	struct columns columns = { .layout = "rrl" };

	columns_title(&columns, "forwarded refused rule");
	vec_each(rule, &config->rules) {
		columns_add(&columns, PLAIN, "%s",
			    count_text((double)rule_count(status, rule, true)).s);
		columns_add(&columns, PLAIN, "%s",
			    count_text((double)rule_count(status, rule, false)).s);
		columns_add(&columns, PLAIN, "%s", rule->text);
	}
	vec_each(role, &config->roles) {
		AUTO_FREE char *text = role_text(role);

		columns_add(&columns, PLAIN, "-");
		columns_add(&columns, PLAIN, "-");
		columns_add(&columns, PLAIN, "%s", text);
	}
	columns_print(&columns);
}

static void print_lines(enum style style, const char *label, const text_list *lines)
{
	vec_each(line, lines) {
		print_styled(style, "%s: ", label);
		print_styled(PLAIN, "%s", *line);
		putchar('\n');
	}
}

static void print_retransmit(const struct mesh_state *mesh)
{
	if (mesh->mode == FG_RETRANSMIT_ON)
		return;
	print_styled(BOLD, "retransmit:");
	if (mesh->mode == FG_RETRANSMIT_AUTO)
		printf(" auto, and now %s; 'floodgate mesh' says why\n",
		       fg_reason_relays(mesh->election.reason) ? "on" : "off");
	else
		puts(" off");
}

static void print_memory(const struct instance *instance)
{
	const uint64_t bytes = datapath_bytes(&instance->datapath);

	print_styled(BOLD, "memory:");
	printf(" %s", bytes ? bytes_text(bytes).s : "unknown without /proc");
	if (instance->plan.buckets[FG_RECORDS] > 1)
		printf(", with room for %u records", records_held(instance));
	putchar('\n');
}

static void print_text(const struct status *status)
{
	static const char *const maps[] = { "fg_stats", "fg_records", "fg_plans" };
	const struct instance *instance = &status->instance;

	if (instance->config.rules.count || instance->config.roles.count) {
		print_interfaces(&instance->plan);
		putchar('\n');
		print_statements(status);
	} else {
		puts("The configuration has no rules, so nothing is forwarded.");
	}
	putchar('\n');
	if (status->has_daemon) {
		print_styled(BOLD, "daemon:");
		printf(" pid %d\n", status->daemon);
	}
	print_retransmit(&status->mesh);
	print_memory(instance);
	print_styled(BOLD, "maps:");
	for (size_t i = 0; i < ARRAY_SIZE(maps); i++) {
		const struct map *map = datapath_map(&instance->datapath, maps[i]);

		printf("%s %s %u", i ? "," : "", maps[i], map ? map->info.id : 0);
	}
	putchar('\n');
	print_lines(BOLD, "note", &status->notes);
	print_lines(BAD, "warning", &status->warnings);
}

enum exit_status command_status(const struct arguments *arguments)
{
	CLEANUP(status_free) struct status status = {};
	const enum exit_status opened =
		open_with_counters(&status.instance, false, &status.counters);

	if (opened != EXIT_DONE)
		return opened;
	if (instance_replan(&status.instance))
		return EXIT_FAILED;
	status.has_daemon = lock_held(LOCK_DAEMON, &status.daemon);
	mesh_state_read(&status.mesh, &status.instance);
	gather_warnings(&status);
	health_notes(&status.instance, &status.notes);
	if (arguments_have(arguments, OPTION_JSON))
		print_json(&status);
	else
		print_text(&status);
	return EXIT_DONE;
}
