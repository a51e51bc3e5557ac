/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Changes one setting of a link, through netlink or ethtool as that setting needs. */
#pragma once

#include "plan/snapshot.h"

/* It keeps `link` up to date. */
int link_set(struct link *link, enum fg_link_setting which, uint8_t value);
