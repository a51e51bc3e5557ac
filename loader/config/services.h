/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The services that a rule can name, such as `mdns`, each with its UDP ports and groups. */
#pragma once

#include "util/net.h"

/* A service's ports, and where they are sent. No group means either form of broadcast. */
struct endpoint {
	const char *group;
	uint16_t ports[2];
};

struct service {
	const char *name;
	const char *purpose;
	uint32_t rate;		      /* the default limit */
	struct endpoint endpoints[3]; /* ended by one without ports */
};

/* Ended by one without a name. */
extern const struct service services[];

/* Ignores case. Returns NULL for an unknown name. */
const struct service *service_named(const char *name);

/* The first service that is sent to this port and group; 255.255.255.255 for any broadcast. */
const struct service *service_for(const struct fg_addr *group, uint16_t port);
/* Returns 255.255.255.255 for an endpoint that is reached by broadcast. */
struct prefix endpoint_group(const struct endpoint *endpoint);
/* Whether queries for this group come from link-local addresses, and are answered by unicast. */
bool group_needs_masquerade(const struct fg_addr *group);
