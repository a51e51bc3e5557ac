/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The map of one duplicate table. Its pages are inserted here, so that no packet waits for that. */
#pragma once

#include "datapath/datapath.h"

/* Returns the descriptor of an empty duplicate table. */
int pages_create(const char *name, uint32_t buckets);
bool pages_are_large(const struct bpf_map_info *info);
/* When the last of a table's records expires; 0 if none is live. */
uint64_t pages_live_until(int fd, enum fg_record_kind kind, uint32_t record_ticks);
