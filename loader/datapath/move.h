/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Tells readers of a move to resized maps. They take no lock, and would go on reading the maps that
 * the counters and the rules have left. The loader holds them off by a lease, since it may be
 * killed.
 */
#pragma once

#include "datapath/datapath.h"

/* The loader brackets a move to resized maps with these two. */
int datapath_begin_move(const struct datapath *datapath);
int datapath_end_move(const struct datapath *datapath);
/* Whether a reader that set out at this time has to find the maps again. It waits for a move. */
bool datapath_moved_since(const struct datapath *datapath, uint64_t time_ns);
