/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Keeps an attached program if ours is identical, since replacing an XDP program resets some NICs.
 */
#pragma once

#include "datapath/datapath.h"

void datapath_reuse_programs(struct datapath *datapath, const struct snapshot *snapshot);
