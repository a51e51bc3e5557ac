/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The daemon's table of devices, as a command has it. Its child wrote it, so nothing is believed.
 */
#pragma once

#include "share/list.h"

struct known_device {
	uint32_t ifindex;
	struct fg_mac mac;
	uint64_t heard_ns;
	char *name;
	enum name_rank rank;
	text_list kinds, services, hosts;
	text_list names;	       /* of its services and endpoints, as people see them */
	VEC(struct fg_addr) addresses; /* IPv4 first */
	struct fg_iface_set shared_with;
	struct fg_share_set rules;
	bool is_kept_back; /* a rule has a service of its, which no link is told of */
};

struct device_table {
	bool is_known; /* the daemon has answered */
	struct list_head head;
	VEC(struct known_device) devices; /* by link and name */
};

/* Takes what the daemon has written. */
void device_table_parse(struct device_table *table, const uint8_t *bytes, size_t size);
bool device_is_shared_with(const struct device_table *table, const struct known_device *device,
			   uint32_t ifindex);
bool device_is_shared_by(const struct device_table *table, const struct known_device *device,
			 uint32_t rule_id);
void device_table_free(struct device_table *table);
