/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * The devmaps that XDP sends copies through. A broadcast redirect walks every entry of a devmap, so
 * each set of egresses has its own, of just the right size. Each update of a map of maps waits for
 * the running programs, so the devmaps are put in by batches.
 */
#pragma once

#include "datapath/datapath.h"

int fanouts_write(const struct datapath *datapath, const struct plan *plan, uint32_t bank);
/* Returns once every packet that was in our programs has left them. */
int fanouts_wait_for_packets(const struct datapath *datapath);
void fanouts_empty(const struct datapath *datapath, uint32_t bank);
/* Returns the id of one of a bank's devmaps, or 0 after the last. */
uint32_t fanouts_map_id(const struct datapath *datapath, uint32_t index, uint32_t bank);
/* Gives the devmaps that are there the program that has been loaded since. */
void fanouts_renew_program(const struct datapath *datapath, uint32_t bank);

typedef VEC(struct fg_stream_map_key) stream_map_list;

/* Makes those that fg_stream_maps lacks, and spoils the list. It fails unless all are there. */
int stream_maps_add(const struct datapath *datapath, const struct plan *plan,
		    stream_map_list *wanted);
/* After a switch to the plan. */
void stream_maps_follow(const struct datapath *datapath, const struct plan *plan);
