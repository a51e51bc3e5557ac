/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * The BPF programs and maps of one namespace: freshly loaded, or found through what is attached.
 * Functions return zero or a negative errno, and have logged the failure.
 */
#pragma once

#include <bpf/bpf.h>

#include "plan/plan.h"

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
};

struct generations {
	uint64_t tc, xdp;
};

struct datapath {
	VEC(struct map) maps;
	int programs[PROGRAM_COUNT];
	struct generations generations;
	uint32_t found_by; /* the id of the program that led to the maps */
	bool has_programs; /* it was loaded, not found */
};

/* maps.c. datapath_find() returns -ENOENT, without a message, if nothing is attached. */
int datapath_find(struct datapath *datapath, const struct snapshot *snapshot);
/* Fails if the maps have a later layout than this release knows. */
int datapath_refuse_newer(const struct datapath *datapath);
void datapath_close(struct datapath *datapath);
/* Takes the descriptor over, and closes it if the map is not one of ours or is known already. */
int datapath_adopt_map(struct datapath *datapath, int fd);
/* For a map that does not exist these return NULL and -1, and the readers below return zeros. */
const struct map *datapath_map(const struct datapath *datapath, const char *name);
int datapath_fd(const struct datapath *datapath, const char *name);
struct fg_meta datapath_meta(const struct datapath *datapath);
int datapath_set_meta(const struct datapath *datapath, const struct fg_meta *meta);
struct fg_notices datapath_notices(const struct datapath *datapath);
int datapath_set_notices(const struct datapath *datapath, const struct fg_notices *notices);
uint64_t datapath_knob(const struct datapath *datapath, enum fg_knob knob);
int datapath_set_knob(const struct datapath *datapath, enum fg_knob knob, uint64_t value);
/* Makes one hook's programs idle, wherever they are. */
int datapath_retire(const struct datapath *datapath, enum fg_knob generation);

/* Returns an array of all the map's keys, which the caller frees. A NULL map has none. */
void *map_keys(const struct map *map, size_t *count);

/*
 * load.c. Loads the programs, and attaches nothing. It shares the maps of `old`, which may be NULL,
 * where their layout and size allow. The caller still closes `old`.
 */
int datapath_load(struct datapath *datapath, const struct datapath *old,
		  const struct config *config, struct generations generations, bool dry_run);
void datapath_quieten_libbpf(void);
/* Whether the programs are loaded, and their maps have the sizes that the configuration needs. */
bool datapath_fits(const struct datapath *datapath, const struct config *config);

/* reuse.c: takes the attached programs in place of loaded ones that are identical. */
void datapath_reuse_programs(struct datapath *datapath, const struct snapshot *snapshot);

/* tables.c: puts a plan in force in one step. */
int datapath_switch(const struct datapath *datapath, const struct plan *plan);
uint32_t datapath_bank(const struct datapath *datapath);
/* Whether the tables in force are those of this plan. */
bool datapath_follows(const struct datapath *datapath, const struct plan *plan);
/* The normal form of the configuration that is in force. */
char *datapath_config_text(const struct datapath *datapath);

/* records.c. The size is 0 for a map that the configuration does not size. */
uint32_t records_map_size(const struct config *config, const char *name);
int records_insert_pages(const struct datapath *datapath);

/* fanouts.c */
int fanouts_write(const struct datapath *datapath, const struct plan *plan, uint32_t bank);
/* Returns once every packet that was in our programs has left them. */
int fanouts_wait_for_packets(const struct datapath *datapath);
void fanouts_empty(const struct datapath *datapath, uint32_t bank);

/* links.c. A link with no entry reads as all zeros, and writing all zeros removes its entry. */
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

/* counters.c */
struct counter {
	struct fg_stats_key key;
	int cpu; /* -1 for the sum */
	struct fg_stats stats;
};

typedef VEC(struct counter) counter_list;

/* Sorted by interface, rule, outcome and CPU. */
void counters_read(const struct datapath *datapath, bool per_cpu, counter_list *counters);
int counter_compare(const void *a, const void *b);

/* Folds the counters of rules and interfaces that are gone into one row, so that totals hold. */
void counters_retire(const struct datapath *datapath, const struct plan *plan);

/* Does the same for interfaces in a list of counters, where no daemon has done it in the map. */
void counters_merge_gone(counter_list *counters, const struct snapshot *snapshot);

/* helpers.c */
struct helper_entry {
	struct prefix prefix;
	uint32_t ifindex;
	struct fg_helper helper;
	enum fg_probe_state state;
	bool tested;
};

struct learnt_hop {
	struct hop hop;
	struct fg_learnt learnt;
};

typedef VEC(struct helper_entry) helper_list;
typedef VEC(struct learnt_hop) learnt_list;

/* Appends the helpers in force, both the loader's and those learnt from Redirects. */
void helpers_read(const struct datapath *datapath, helper_list *helpers);
/* By hop_compare(); the expired ones too. */
void learnt_read(const struct datapath *datapath, learnt_list *hops);
void learnt_forget(const struct datapath *datapath, struct hop hop);
