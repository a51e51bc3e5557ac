// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* Shows the helpers as the datapath has them (RFC 1433, 3.1). */
#include "commands/commands.h"

#include "datapath/helpers.h"
#include "util/columns.h"
#include "util/json.h"

static const char *const origins[] = {
	[FG_ORIGIN_CONFIG] = "config",
	[FG_ORIGIN_REDIRECT] = "redirect",
	[FG_ORIGIN_VECTOR] = "distance-vector",
	[FG_ORIGIN_LINK_STATE] = "link-state",
};

static const char *origin_of(const struct helper_entry *entry)
{
	return entry->helper.origin < ARRAY_SIZE(origins) ? origins[entry->helper.origin]
							  : "unknown";
}

static const char *state_of(const struct helper_entry *entry)
{
	static const char *const states[] = {
		[FG_TESTING] = "testing", [FG_VERIFIED] = "verified", [FG_FAILED] = "failed"
	};

	if (!entry->helper.resolved)
		return "unresolved";
	return entry->tested && entry->state < ARRAY_SIZE(states) ? states[entry->state]
								  : "resolved";
}

static void print_json(const struct snapshot *snapshot, const helper_list *helpers)
{
	json_object *top = json_object_new_object(), *rows = json_list(top, "helpers");

	vec_each(entry, helpers) {
		json_object *row = json_dict(rows, NULL);

		json_text(row, "prefix", prefix_text(&entry->prefix).s);
		json_text(row, "interface", snapshot_link_name(snapshot, entry->ifindex).s);
		json_text(row, "helper", v4_text(entry->helper.addr).s);
		if (entry->helper.resolved)
			json_text(row, "mac", mac_text(&entry->helper.mac).s);
		json_text(row, "origin", origin_of(entry));
		json_text(row, "state", state_of(entry));
	}
	json_print(top);
}

static void print_text(const struct snapshot *snapshot, const helper_list *helpers)
{
	struct columns columns = { .layout = "llllll" };

	if (!helpers->count) {
		puts("No Directed ARP helpers are configured or learnt.");
		return;
	}
	columns_title(&columns, "prefix interface helper mac origin state");
	vec_each(entry, helpers) {
		const bool works =
			entry->helper.resolved && (!entry->tested || entry->state == FG_VERIFIED);

		columns_add(&columns, PLAIN, "%s", prefix_text(&entry->prefix).s);
		columns_add(&columns, PLAIN, "%s", snapshot_link_name(snapshot, entry->ifindex).s);
		columns_add(&columns, PLAIN, "%s", v4_text(entry->helper.addr).s);
		columns_add(&columns, PLAIN, "%s",
			    entry->helper.resolved ? mac_text(&entry->helper.mac).s : "-");
		columns_add(&columns, PLAIN, "%s", origin_of(entry));
		columns_add(&columns, works ? GOOD : BAD, "%s", state_of(entry));
	}
	columns_print(&columns);
}

enum exit_status command_arp(const struct arguments *arguments)
{
	CLEANUP(instance_close) struct instance instance = {};
	const enum exit_status status = open_attached(&instance);
	helper_list helpers = {};

	if (status != EXIT_DONE)
		return status;
	helpers_read(&instance.datapath, &helpers);
	if (arguments_have(arguments, OPTION_JSON))
		print_json(&instance.snapshot, &helpers);
	else
		print_text(&instance.snapshot, &helpers);
	vec_free(&helpers);
	return EXIT_DONE;
}
