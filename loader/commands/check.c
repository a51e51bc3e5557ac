// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* `check` and `services`, which need neither privileges nor interfaces. */
#include "commands/commands.h"

#include "config/device_kinds.h"
#include "config/print.h"
#include "config/services.h"
#include "util/columns.h"

enum exit_status command_check(const struct arguments *arguments)
{
	CLEANUP(config_free) struct config config = {};

	if (!read_config(arguments, &config))
		return EXIT_USAGE;

	AUTO_FREE char *text = config_text(&config);

	fputs(text, stdout);
	return EXIT_DONE;
}

static void print_device_kinds(void)
{
	struct columns columns = { .layout = "lll" };

	puts("\nKinds of device for 'share':");
	columns_title(&columns, "kind type for");
	for (const struct device_kind *kind = device_kinds; kind->name; kind++) {
		for (const char *const *type = kind->types; *type; type++) {
			columns_add(&columns, PLAIN, "%s", kind->name);
			columns_add(&columns, PLAIN, "%s", *type);
			columns_add(&columns, PLAIN, "%s",
				    type == kind->types ? kind->purpose : "");
		}
	}
	columns_print(&columns);
}

enum exit_status command_services(const struct arguments *arguments UNUSED)
{
	struct columns columns = { .layout = "lllrl" };

	columns_title(&columns, "service udp to limit for");
	for (const struct service *service = services; service->name; service++) {
		for (const struct endpoint *end = service->endpoints; end->ports[0]; end++) {
			const bool first = end == service->endpoints;

			columns_add(&columns, PLAIN, "%s", service->name);
			columns_add(&columns, PLAIN, end->ports[1] ? "%u,%u" : "%u", end->ports[0],
				    end->ports[1]);
			columns_add(&columns, PLAIN, "%s", end->group ? end->group : "broadcast");
			columns_add(&columns, PLAIN, "%u/s", service->rate);
			columns_add(&columns, PLAIN, "%s", first ? service->purpose : "");
		}
	}
	columns_print(&columns);
	print_device_kinds();
	return EXIT_DONE;
}
