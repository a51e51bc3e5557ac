/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The kernel memory that the maps take. */
#pragma once

#include "datapath/datapath.h"

/* As bpftool's `memlock` shows it. All are 0 without /proc. */
uint64_t datapath_bytes(const struct datapath *datapath);
/* Of the duplicate tables: the current ones, and those that a resize has left. */
uint64_t current_tables_bytes(const struct datapath *datapath);
uint64_t earlier_tables_bytes(const struct datapath *datapath);
