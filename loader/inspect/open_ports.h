/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The ports on which the firewall is open for a device, as the datapath has them. */
#pragma once

#include "config/kind_ports.h"
#include "datapath/openings.h"
#include "inspect/device_table.h"
#include "util/json.h"

struct open_ports {
	VEC(struct fg_port_range) ranges; /* in order */
};

/* For the askers of one link, or with 0 of any. */
struct open_ports open_ports_of(const opening_list *openings, const struct known_device *device,
				uint32_t asker_link);
void open_ports_add(struct open_ports *ports, const struct fg_opening *opening);
void open_ports_json(json_object *list, const struct open_ports *ports);
void open_ports_free(struct open_ports *ports);
