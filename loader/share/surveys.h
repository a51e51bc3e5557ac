/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The questions by which the router fills its table, at a start and when a link's rules change. */
#pragma once

#include "share/context.h"

/* Takes the view that has just been replaced. */
void surveys_follow(struct sharing *sharing, const struct share_view *old);
/* Makes the devices of a link announce themselves again, soon. */
void surveys_repeat(struct sharing *sharing, uint32_t slot);
/* Takes a type from a link's list of all its types. */
void surveys_hear_type(struct sharing *sharing, const struct message *message,
		       const struct dns_name *name);
/* Returns when the next is due. */
uint64_t surveys_work(struct sharing *sharing);
