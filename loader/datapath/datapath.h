/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * The BPF programs and maps of one namespace: freshly loaded, or found through what is attached.
 * The functions of datapath/ return zero or a negative errno, and have logged the failure.
 */
#pragma once

#include <bpf/bpf.h>

#include "plan/tables.h"

#define MAX_MAPS 64

enum program {
	PROGRAM_INGRESS,
	PROGRAM_EGRESS,
	PROGRAM_XDP,
	PROGRAM_XDP_COPY,
	PROGRAM_COUNT,
};

struct map {
	int fd;
	struct bpf_map_info info;
	enum fg_map id;
};

typedef VEC(struct map) map_list;

struct generations {
	uint64_t tc, xdp;
};

struct datapath {
	map_list maps;
	int programs[PROGRAM_COUNT]; /* PROGRAM_XDP is -1 until a plan uses it */
	struct generations generations;
	map_list former_counters; /* of programs that ours replace; see datapath_survey() */
	uint32_t buckets[FG_RECORD_KINDS]; /* of fg_records and fg_echoes */
	uint32_t found_by;		   /* the id of the program that led to the maps */
	bool has_programs;		   /* it was loaded, not found */
	bool sets_marks;		   /* those programs do */
};

void datapath_close(struct datapath *datapath);
/* Keeps only the maps, so that the next change loads the programs anew. */
void datapath_unload(struct datapath *datapath);
void maps_close(map_list *maps);
/* Takes the descriptor over, and closes it if the map is not one of ours or is known already. */
int datapath_adopt_map(struct datapath *datapath, int fd);
/* For a map that does not exist these return NULL and -1, and the readers below return zeros. */
const struct map *datapath_map(const struct datapath *datapath, enum fg_map id);
int datapath_fd(const struct datapath *datapath, enum fg_map id);
struct fg_meta datapath_meta(const struct datapath *datapath);
int datapath_set_meta(const struct datapath *datapath, const struct fg_meta *meta);
int datapath_set_plan(const struct datapath *datapath, uint32_t bank, const struct fg_plan *plan);
struct fg_notices datapath_notices(const struct datapath *datapath);
int datapath_set_notices(const struct datapath *datapath, const struct fg_notices *notices);
uint64_t datapath_knob(const struct datapath *datapath, enum fg_knob knob);
int datapath_set_knob(const struct datapath *datapath, enum fg_knob knob, uint64_t value);
uint32_t datapath_bank(const struct datapath *datapath);
/* Makes one hook's programs idle, wherever they are. */
int datapath_retire(const struct datapath *datapath, enum fg_knob generation);

/* Returns FG_MAP_COUNT for a name that include/maps.h does not have. */
enum fg_map map_named(const char *name);
/* All zeros if the descriptor is none. */
struct bpf_map_info map_info(int fd);
/* Returns an array of all the map's keys, which the caller frees. A NULL map has none. */
void *map_keys(const struct map *map, size_t *count);
