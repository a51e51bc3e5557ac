/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* What only ethtool knows of a link. A link that does not answer keeps the defaults. */
#pragma once

#include "plan/snapshot.h"

void ethtool_read(struct snapshot *snapshot);

/* It logs nothing. */
int ethtool_set(const struct link *link, enum fg_link_setting which, uint8_t value);
