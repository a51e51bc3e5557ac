// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* `check` and `services`, which need neither privileges nor interfaces. */
#include "commands/commands.h"

#include "config/device_kinds.h"
#include "config/kind_ports.h"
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

static void print_kind_ports(void)
{
	struct columns columns = { .layout = "lll" };

	puts("\nPorts that 'set firewall-mark' opens, beside those that a device announces:");
	columns_title(&columns, "of to-device to-asker");
	for (const struct kind_port *port = kind_ports; port->of;) {
		VEC(struct fg_port_range) ranges = {};
		const char *of = port->of;

		for (; port->of && !strcmp(port->of, of); port++)
			vec_push(&ranges, port->range);
		columns_add(&columns, PLAIN, "%s", of);
		for (int of_asker = 0; of_asker < 2; of_asker++) {
			AUTO_FREE char *text = port_ranges_text(ranges.at, ranges.count, of_asker);

			columns_add(&columns, PLAIN, "%s", *text ? text : "-");
		}
		vec_free(&ranges);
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
	print_kind_ports();
	return EXIT_DONE;
}
