/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Loads the embedded objects, on the maps that are there already where it can. */
#pragma once

#include "datapath/datapath.h"

/*
 * Loads the programs, and attaches nothing. It shares the maps of `old`, which may be NULL, where
 * their layout and size allow. The caller still closes `old`.
 */
int datapath_load(struct datapath *datapath, const struct datapath *old, const struct plan *plan,
		  struct generations generations, bool dry_run);
void datapath_quieten_libbpf(void);
/* Whether the programs that the plan needs are loaded, and their maps are large enough. */
bool datapath_fits(const struct datapath *datapath, const struct plan *plan);
