/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* What the daemon has seen and cannot use. It passes these to `status` through fg_notices. */
#pragma once

#include "state.h"
#include "util/net.h"

/* Does nothing if the list is full. */
void notices_add(struct fg_notices *notices, bool is_warning, const char *format, ...) PRINTF(3);

/* What keeps a prefix from having a shortcut that works, or a helper. */
enum obstacle {
	ANOTHER_ROUTE,
	ROUTE_OPTIONS,
	REVERSE_PATH,
	NO_ANSWER,
	NO_ANSWER_FOR_SOURCE,
	NO_HOST_ANSWERS,
	OUTSIDE_THE_AREA,
	UNLISTED_INTERFACE,
	NO_ADDRESS,
	NO_TRANSIT_NETWORK,
	STRICT_RP_FILTER,
	NO_GATEWAY,
	FAR_ADVERTISER,
	OBSTACLE_KINDS
};

struct obstacles {
	struct {
		struct prefix first;
		bool seen;
		bool has_others;
	} of[OBSTACLE_KINDS];
};

/* Of each kind only the first prefix is kept, and whether there were others. */
void obstacle_add(struct obstacles *obstacles, enum obstacle kind, const struct prefix *prefix);
void notices_add_obstacles(struct fg_notices *notices, const struct obstacles *obstacles);
