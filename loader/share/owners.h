/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Whose a name is. On a link whose devices are chosen, or have the firewall opened, it belongs to
 * one MAC address, and the records of any other neither change it nor cross.
 */
#pragma once

#include "share/context.h"

bool link_has_owners(const struct share_view *view, uint32_t ifindex);
bool speaks_for(const struct sharing *sharing, const struct message *message,
		const struct item *item);
/* The same for a new message. With `takes`, it gets a name that its owner no longer holds. */
bool claim_item(struct sharing *sharing, const struct message *message, struct item *item,
		bool takes);
