/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Says goodbye for the devices that a link's askers will no longer be told of. */
#pragma once

#include "share/context.h"

/* The table then goes by the next view, and has to be given one before any other use. */
void withdrawal_begin(struct sharing *sharing, const void *next_view, size_t size);
/* Sends the goodbyes of some items from `first` on. Returns the next, or 0 after the last. */
uint32_t withdrawal_send(struct sharing *sharing, uint32_t first);
void withdrawal_end(struct sharing *sharing);
/* At once, from the links that only these rules led to. */
void withdraw_item(struct sharing *sharing, const struct item *item,
		   const struct fg_share_set *lost);
