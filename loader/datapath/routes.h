/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* fg_routes. It changes one prefix at a time, as the kernel's table does, and has no banks. */
#pragma once

#include "datapath/datapath.h"

/* The second writes only some prefixes, and returns false, silently, if the map is full. */
int datapath_write_routes(const struct datapath *datapath, const struct plan *plan);
bool datapath_update_routes(const struct datapath *datapath, const struct route_table *table,
			    const struct hash_table *changed);
