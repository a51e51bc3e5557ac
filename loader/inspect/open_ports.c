// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "inspect/open_ports.h"

static int compare_ranges(const void *a, const void *b)
{
	const struct fg_port_range *x = a, *y = b;

	return COMPARE(x->flags, y->flags) ?: COMPARE(x->first, y->first) ?: COMPARE(x->last, y->last);
}

void open_ports_add(struct open_ports *ports, const struct fg_opening *opening)
{
	for (size_t i = 0; i < FG_MAX_OPEN_RANGES && opening->ports[i].flags; i++) {
		if (vec_search(&ports->ranges, &opening->ports[i], compare_ranges))
			continue;
		vec_push(&ports->ranges, opening->ports[i]);
		vec_sort(&ports->ranges, compare_ranges);
	}
}

struct open_ports open_ports_of(const opening_list *openings, const struct known_device *device,
				uint32_t asker_link)
{
	struct open_ports ports = {};

	vec_each(addr, &device->addresses)
		openings_each(opening, openings, addr)
			if (opening->key.device_link == device->ifindex &&
			    fg_mac_equal(&opening->key.mac, &device->mac) &&
			    (!asker_link || opening->key.asker_link == asker_link))
				open_ports_add(&ports, &opening->value);
	return ports;
}

void open_ports_json(json_object *list, const struct open_ports *ports)
{
	vec_each(range, &ports->ranges) {
		json_object *entry = json_dict(list, NULL);

		json_text(entry, "to", range->flags & FG_PORT_OF_ASKER ? "asker" : "device");
		json_text(entry, "protocol", range->flags & FG_PORT_TCP ? "tcp" : "udp");
		json_number(entry, "first", range->first);
		json_number(entry, "last", range->last);
	}
}

void open_ports_free(struct open_ports *ports)
{
	vec_free(&ports->ranges);
}
