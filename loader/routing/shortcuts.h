/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* From a routing daemon's view to the routes that need Directed ARP (RFC 1433, 4.2 and 4.3). */
#pragma once

#include "plan/plan.h"
#include "routing/view.h"

/* Appends those that leave by one of the named interfaces. */
void shortcuts_from(const struct routing_view *view, const struct snapshot *snapshot,
		    const text_list *interfaces, shortcut_list *shortcuts);
