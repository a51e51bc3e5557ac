/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The ports that a kind of device needs, beside those that it announces. */
#pragma once

#include <stdint.h>

#include "firewall.h"
#include "util/memory.h"

struct kind_port {
	const char *of; /* a kind, or one type */
	struct fg_port_range range;
};

/* Ended by one of nothing. */
extern const struct kind_port kind_ports[];

/* A bit for each of those that a type needs. */
uint64_t kind_ports_of(const char *type);
/* The protocols of the port that a service of this DNS-SD type announces. */
unsigned int type_protocols(const char *type);
/* As in "tcp 8008-8009,8443; udp 161", for the askers' ports or the device's. It may be empty. */
char *port_ranges_text(const struct fg_port_range *ranges, size_t count, bool of_asker);
