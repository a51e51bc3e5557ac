/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* From a routing daemon's view to the routes that need Directed ARP (RFC 1433, 4.2 and 4.3). */
#pragma once

#include "plan/plan.h"
#include "routing/view.h"

struct shortcut_query {
	const struct routing_view *view;
	const struct snapshot *snapshot;
	const text_list *interfaces; /* that shortcuts may leave by */
	uint8_t daemon_protocol;
};

/* Appends to both. */
void shortcuts_from(const struct shortcut_query *query, shortcut_list *shortcuts,
		    struct obstacles *obstacles);
