// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* `status`: plans again from the attached configuration, and prints hooks, rules and warnings. */
#include "commands/commands.h"

#include "config/print.h"
#include "datapath/counters.h"
#include "datapath/memory.h"
#include "inspect/checkup.h"
#include "inspect/mesh_state.h"
#include "inspect/names.h"
#include "inspect/other_relays.h"
#include "inspect/shares.h"
#include "kernel/pulse.h"
#include "util/columns.h"
#include "util/json.h"
#include "util/text.h"

struct status {
	struct instance instance;
	counter_list counters;
	struct mesh_state mesh;
	struct checkup checkup;
};

static void status_free(struct status *status)
{
	instance_close(&status->instance);
	vec_free(&status->counters);
	mesh_state_free(&status->mesh);
	checkup_free(&status->checkup);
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

static void add_children(json_object *list, const struct children *children)
{
	for (const struct child_state *child = children->at; child < children->at + children->count;
	     child++) {
		json_object *entry = json_dict(list, NULL);

		json_text(entry, "name", child->name);
		json_number(entry, "pid", child->pid);
		json_number(entry, "uid", child->uid);
		json_flag(entry, "seccomp", child->has_seccomp);
		json_number(entry, "restarts", child->restarts);
	}
}

static void add_relay(json_object *object, const struct plan *plan, const struct other_relay *relay)
{
	json_object *addresses = json_list(object, "addresses");
	json_object *links = json_list(object, "interfaces"), *ports = json_list(object, "ports");

	vec_each(entry, &relay->entries)
		json_text(addresses, NULL, relay_address(entry).s);
	iface_set_each(slot, &relay->links)
		json_text(links, NULL, plan->ifaces.at[slot].link->name);
	vec_each(port, &relay->ports)
		json_number(ports, NULL, *port);
	json_flag(object, "certain", relay->is_certain);
	json_flag(object, "carries_unshared", relay->evaded);
}

static void add_relays(json_object *list, const struct instance *instance)
{
	CLEANUP(other_relays_free) other_relays relays = {};

	other_relays_read(instance, &relays);
	vec_each(relay, &relays)
		add_relay(json_dict(list, NULL), &instance->plan, relay);
}

static void print_json(const struct status *status)
{
	const struct instance *instance = &status->instance;
	json_object *top = json_object_new_object();

	json_text(top, "version", FG_VERSION);
	json_flag(top, "daemon", status->checkup.pulse != PULSE_NO_DAEMON);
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
		if (rule->policy.kind == FG_SHARE && status->checkup.devices.is_known)
			json_number(entry, "devices", count_shared(&status->checkup.devices, rule));
	}
	vec_each(name, &instance->plan.awaited)
		json_text(awaited, NULL, *name);
	vec_each(warning, &status->checkup.warnings)
		json_text(warnings, NULL, *warning);
	vec_each(note, &status->checkup.notes)
		json_text(notes, NULL, *note);
	vec_each(map, &instance->datapath.maps)
		json_number(maps, map->info.name, map->info.id);
	add_children(json_list(top, "children"), &status->checkup.children);
	add_relays(json_list(top, "relays"), instance);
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

static void print_shared(const struct status *status)
{
	vec_each(rule, &status->instance.config.rules) {
		AUTO_FREE char *text = rule->policy.kind == FG_SHARE
					       ? shared_text(&status->checkup.devices, rule)
					       : NULL;

		if (!text)
			continue;
		print_styled(BOLD, "shared:");
		print_styled(PLAIN, " %s", text);
		putchar('\n');
	}
}

static void print_lines(enum style style, const char *label, const text_list *lines)
{
	vec_each(line, lines) {
		print_styled(style, "%s: ", label);
		print_styled(PLAIN, "%s", *line);
		putchar('\n');
	}
}

static void print_daemon(const struct checkup *checkup)
{
	if (checkup->pulse == PULSE_NO_DAEMON)
		return;
	print_styled(BOLD, "daemon:");
	printf(" pid %d\n", checkup->daemon);
	for (size_t i = 0; i < checkup->children.count; i++) {
		const struct child_state *child = &checkup->children.at[i];

		print_styled(BOLD, "%s:", child->name);
		if (child->pid)
			printf(" pid %d, user %u", child->pid, child->uid);
		else
			fputs(" about to start", stdout);
		if (child->restarts)
			printf(", %u restart%s", child->restarts, plural(child->restarts));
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
	static const enum fg_map maps[] = { FG_MAP_STATS, FG_MAP_RECORDS, FG_MAP_PLANS };
	const struct instance *instance = &status->instance;

	if (instance->config.rules.count || instance->config.roles.count) {
		print_interfaces(&instance->plan);
		putchar('\n');
		print_statements(status);
	} else {
		puts("The configuration has no rules, so nothing is forwarded.");
	}
	putchar('\n');
	print_shared(status);
	print_daemon(&status->checkup);
	print_retransmit(&status->mesh);
	print_memory(instance);
	print_styled(BOLD, "maps:");
	for (size_t i = 0; i < ARRAY_SIZE(maps); i++) {
		const struct map *map = datapath_map(&instance->datapath, maps[i]);

		printf("%s %s %u", i ? "," : "", map_shapes[maps[i]].name, map ? map->info.id : 0);
	}
	putchar('\n');
	print_lines(BOLD, "note", &status->checkup.notes);
	print_lines(BAD, "warning", &status->checkup.warnings);
}

static enum exit_status print_warnings(const text_list *warnings, bool as_json)
{
	if (as_json) {
		json_object *top = json_object_new_object(), *list = json_list(top, "warnings");

		vec_each(warning, warnings)
			json_text(list, NULL, *warning);
		json_print(top);
	} else {
		print_lines(BAD, "warning", warnings);
	}
	return warnings->count ? EXIT_FAILED : EXIT_DONE;
}

enum exit_status command_status(const struct arguments *arguments)
{
	CLEANUP(status_free) struct status status = {};
	const enum exit_status opened =
		open_with_checkup(&status.instance, false, &status.counters, &status.checkup);

	if (opened != EXIT_DONE)
		return opened;
	if (arguments_have(arguments, OPTION_CHECK))
		return print_warnings(&status.checkup.warnings,
				      arguments_have(arguments, OPTION_JSON));
	mesh_state_read(&status.mesh, &status.instance);
	if (arguments_have(arguments, OPTION_JSON))
		print_json(&status);
	else
		print_text(&status);
	return EXIT_DONE;
}
