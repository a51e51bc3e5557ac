/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Reads and writes fg_links, which lists what we have changed on each link. Layout 1 lacks it. */
#pragma once

#include "datapath/datapath.h"

/* A link with no entry reads as all zeros, and writing all zeros removes its entry. */
struct fg_link_changes link_changes_read(const struct datapath *datapath, uint32_t ifindex);
int link_changes_write(const struct datapath *datapath, uint32_t ifindex,
		       const struct fg_link_changes *changes);
void link_changes_forget(const struct datapath *datapath, uint32_t ifindex);
/* Merges fg_links with what the names of our filters say, and updates the snapshot from both. */
int link_changes_merge(const struct datapath *datapath, struct snapshot *snapshot);
void link_changes_forget_gone(const struct datapath *datapath, const struct snapshot *snapshot);
/*
 * The generations that the programs must have, so that those on links that have left become idle.
 */
struct generations generations_needed(const struct datapath *datapath,
				      const struct snapshot *snapshot);
