/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Finds the maps of an attached datapath, through its programs. */
#pragma once

#include "datapath/datapath.h"

/* Returns -ENOENT, without a message, if nothing is attached. */
int datapath_find(struct datapath *datapath, const struct snapshot *snapshot);
/* The same for one program's maps. It returns -ENOENT if they are another namespace's. */
int datapath_of_program(struct datapath *datapath, int program);
/* Fails if the maps have a later layout than this release knows. */
int datapath_refuse_newer(const struct datapath *datapath);
