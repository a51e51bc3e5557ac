// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* `devices`: prints the table that the daemon keeps for `share`. */
#include "commands/commands.h"

#include <sys/param.h>

#include "inspect/open_ports.h"
#include "inspect/shares.h"
#include "util/columns.h"
#include "util/hash_table.h"
#include "util/intern.h"
#include "util/json.h"
#include "util/text.h"

struct listing {
	struct instance instance;
	struct device_table table;
	opening_list openings;
	text_list links;
	const struct link *seen_from;
	uint64_t now_ns;
};

static void listing_free(struct listing *listing)
{
	instance_close(&listing->instance);
	device_table_free(&listing->table);
	vec_free(&listing->openings);
	text_list_free(&listing->links);
}

static struct short_text link_name(const struct listing *listing, uint32_t ifindex)
{
	return snapshot_link_name(&listing->instance.snapshot, ifindex);
}

static bool is_chosen(const struct listing *listing, const struct known_device *device)
{
	return (!listing->links.count ||
		names_match(&listing->links, link_name(listing, device->ifindex).s)) &&
	       (!listing->seen_from ||
		device_is_shared_with(&listing->table, device, listing->seen_from->ifindex));
}

static void list_texts(const struct listing *listing, const struct known_device *device,
		       text_list *addresses, text_list *shared_with)
{
	vec_each(addr, &device->addresses)
		vec_push(addresses, text_copy(addr_text(addr).s));
	iface_set_each(slot, &device->shared_with)
		vec_push(shared_with,
			 text_copy(link_name(listing, listing->table.head.ifindexes[slot]).s));
}

static uint64_t seconds_since(const struct listing *listing, const struct known_device *device)
{
	return (listing->now_ns - MIN(listing->now_ns, device->heard_ns)) / FG_SEC;
}

static struct open_ports ports_of(const struct listing *listing, const struct known_device *device)
{
	return open_ports_of(&listing->openings, device,
			     listing->seen_from ? listing->seen_from->ifindex : 0);
}

static void add_object(json_object *list, const struct listing *listing,
		       const struct known_device *device)
{
	CLEANUP(text_list_free) text_list addresses = {};
	CLEANUP(text_list_free) text_list shared_with = {};
	CLEANUP(open_ports_free) struct open_ports ports = ports_of(listing, device);
	json_object *entry = json_dict(list, NULL);

	list_texts(listing, device, &addresses, &shared_with);
	json_text(entry, "name", device->name);
	json_texts(entry, "kinds", &device->kinds);
	json_text(entry, "interface", link_name(listing, device->ifindex).s);
	json_text(entry, "mac", mac_text(&device->mac).s);
	json_texts(entry, "addresses", &addresses);
	json_texts(entry, "hosts", &device->hosts);
	json_texts(entry, "services", &device->services);
	json_texts(entry, "shared_with", &shared_with);
	open_ports_json(json_list(entry, "open_ports"), &ports);
	json_number(entry, "heard_seconds_ago", seconds_since(listing, device));
}

static void add_cell(struct columns *columns, enum style style, const text_list *texts)
{
	AUTO_FREE char *joined = text_join(texts, ",");

	columns_add(columns, style, "%s", *joined ? joined : "-");
}

/* The name comes last, since it may be of any width. */
static void add_row(struct columns *columns, const struct listing *listing,
		    const struct known_device *device)
{
	CLEANUP(text_list_free) text_list addresses = {};
	CLEANUP(text_list_free) text_list shared_with = {};
	const unsigned int seconds = seconds_since(listing, device);

	list_texts(listing, device, &addresses, &shared_with);
	columns_add(columns, PLAIN, "%s", link_name(listing, device->ifindex).s);
	columns_add(columns, PLAIN, "%s", addresses.count ? addresses.at[0] : "-");
	columns_add(columns, PLAIN, "%s", mac_text(&device->mac).s);
	add_cell(columns, PLAIN, &device->kinds);
	add_cell(columns, shared_with.count ? GOOD : PLAIN, &shared_with);
	columns_add(columns, PLAIN, seconds < 120 ? "%u s" : "%u min",
		    seconds < 120 ? seconds : seconds / 60);
	columns_add(columns, PLAIN, "%s", device->name);
}

static void print_json(const struct listing *listing)
{
	json_object *top = json_object_new_object(), *list = json_list(top, "devices");

	vec_each(device, &listing->table.devices)
		if (is_chosen(listing, device))
			add_object(list, listing, device);
	json_print(top);
}

static void add_ports_row(struct columns *columns, const struct listing *listing,
			  const struct known_device *device)
{
	CLEANUP(open_ports_free) struct open_ports ports = ports_of(listing, device);

	if (!ports.ranges.count ||
	    (listing->links.count &&
	     !names_match(&listing->links, link_name(listing, device->ifindex).s)))
		return;
	if (!columns->cells.count)
		columns_title(columns, "open-to-device open-to-asker name");
	for (int of_asker = 0; of_asker < 2; of_asker++) {
		AUTO_FREE char *text =
			port_ranges_text(ports.ranges.at, ports.ranges.count, of_asker);

		columns_add(columns, PLAIN, "%s", *text ? text : "-");
	}
	columns_add(columns, PLAIN, "%s", device->name);
}

static uint64_t address_key(const struct fg_addr *addr, const struct fg_mac *mac)
{
	return hash_bytes(hash_bytes(0, mac, sizeof(*mac)), addr, sizeof(*addr)) | 1;
}

/* A device that has fallen silent is not listed, but is still open. */
static void print_open_ports(const struct listing *listing)
{
	CLEANUP(hash_free) struct hash_table listed = {};
	struct columns columns = { .layout = "lll" };

	vec_each(device, &listing->table.devices) {
		add_ports_row(&columns, listing, device);
		vec_each(addr, &device->addresses)
			hash_add(&listed, address_key(addr, &device->mac))->number++;
	}
	vec_each(opening, &listing->openings) {
		struct fg_opening_key key = opening->key;

		if (hash_add(&listed, address_key(&key.addr, &key.mac))->number++)
			continue;

		AUTO_FREE char *name =
			text_format("(%s, which has gone or sleeps)", addr_text(&key.addr).s);

		add_ports_row(&columns, listing,
			      &(struct known_device){ key.device_link, key.mac, .name = name,
						      .addresses = { &key.addr, 1, 1 } });
	}
	if (!columns.cells.count)
		return;
	putchar('\n');
	columns_print(&columns);
}

static void print_text(const struct listing *listing)
{
	struct columns columns = { .layout = "lllllrl" };

	vec_each(device, &listing->table.devices) {
		if (!is_chosen(listing, device))
			continue;
		if (!columns.cells.count)
			columns_title(&columns,
				      "interface address mac kinds shared-with heard name");
		add_row(&columns, listing, device);
	}
	if (columns.cells.count)
		columns_print(&columns);
	else if (!config_find_rule(&listing->instance.config, FG_SHARE))
		puts("There is no 'share' rule, so no table is kept; 'floodgate discover' looks for devices.");
	else
		puts("No such device is known; 'floodgate discover' asks for every kind.");
	print_open_ports(listing);
}

enum exit_status command_devices(const struct arguments *arguments)
{
	CLEANUP(listing_free) struct listing listing = {};
	const struct snapshot *snapshot = &listing.instance.snapshot;
	const char *seen_from = arguments->values[OPTION_SEEN_FROM];
	enum exit_status status = open_attached(&listing.instance);

	read_link_names(arguments, &listing.links);
	if (status == EXIT_DONE)
		status = find_links(snapshot, &listing.links);
	if (status == EXIT_DONE && seen_from)
		status = find_link(snapshot, seen_from, &listing.seen_from);
	if (status != EXIT_DONE)
		return status;
	device_table_read(&listing.table);
	if (!listing.table.is_known && config_find_rule(&listing.instance.config, FG_SHARE))
		return exit_status_of(log_error(
			-ESRCH, "only a running daemon knows the devices; see 'floodgate status'"));
	openings_read(&listing.instance.datapath, &listing.openings);
	listing.now_ns = now_ns();
	(arguments_have(arguments, OPTION_JSON) ? print_json : print_text)(&listing);
	return EXIT_DONE;
}
