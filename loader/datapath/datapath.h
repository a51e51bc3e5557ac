/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * The BPF programs and maps of one namespace: freshly loaded, or found through what is attached.
 * Functions return zero or a negative errno, and have logged the failure.
 */
#pragma once

#include <bpf/bpf.h>

#include "layouts.h"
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
};

/* maps.c. datapath_find() returns -ENOENT, without a message, if nothing is attached. */
int datapath_find(struct datapath *datapath, const struct snapshot *snapshot);
/* The same for one program's maps. It returns -ENOENT if they are another namespace's. */
int datapath_of_program(struct datapath *datapath, int program);
/* Fails if the maps have a later layout than this release knows. */
int datapath_refuse_newer(const struct datapath *datapath);
void datapath_close(struct datapath *datapath);
/* Keeps only the maps, so that the next change loads the programs anew. */
void datapath_unload(struct datapath *datapath);
void maps_close(map_list *maps);
/* Takes the descriptor over, and closes it if the map is not one of ours or is known already. */
int datapath_adopt_map(struct datapath *datapath, int fd);
/* For a map that does not exist these return NULL and -1, and the readers below return zeros. */
const struct map *datapath_map(const struct datapath *datapath, const char *name);
int datapath_fd(const struct datapath *datapath, const char *name);
struct fg_meta datapath_meta(const struct datapath *datapath);
int datapath_set_meta(const struct datapath *datapath, const struct fg_meta *meta);
int datapath_set_plan(const struct datapath *datapath, uint32_t bank, const struct fg_plan *plan);
struct fg_notices datapath_notices(const struct datapath *datapath);
int datapath_set_notices(const struct datapath *datapath, const struct fg_notices *notices);
uint64_t datapath_knob(const struct datapath *datapath, enum fg_knob knob);
int datapath_set_knob(const struct datapath *datapath, enum fg_knob knob, uint64_t value);
/* Makes one hook's programs idle, wherever they are. */
int datapath_retire(const struct datapath *datapath, enum fg_knob generation);

/* All zeros if the descriptor is none. */
struct bpf_map_info map_info(int fd);
/* Returns an array of all the map's keys, which the caller frees. A NULL map has none. */
void *map_keys(const struct map *map, size_t *count);

/*
 * load.c. Loads the programs, and attaches nothing. It shares the maps of `old`, which may be NULL,
 * where their layout and size allow. The caller still closes `old`.
 */
int datapath_load(struct datapath *datapath, const struct datapath *old, const struct plan *plan,
		  struct generations generations, bool dry_run);
void datapath_quieten_libbpf(void);
/* Whether the programs that the plan needs are loaded, and their maps are large enough. */
bool datapath_fits(const struct datapath *datapath, const struct plan *plan);

/* context.c. For an object that is about to be loaded. */
struct bpf_object;
int datapath_tag_contexts(struct bpf_object *object);

/* diagnosis.c. Returns a sentence, or NULL if the kernel seems to have all that is needed. */
const char *datapath_what_kernel_lacks(void);

/* sizes.c: numbers of entries. All are 0 for a map whose size is fixed. */
struct map_size {
	uint32_t least; /* a map that is there already will do if it has these */
	uint32_t fresh; /* what a new one gets */
};

struct map_size map_size(const struct plan *plan, const char *name);
uint32_t map_size_for_dry_run(const struct plan *plan, const char *name);

/* memory.c: kernel memory, as bpftool's `memlock` shows it. All are 0 without /proc. */
uint64_t datapath_bytes(const struct datapath *datapath);
/* Of the duplicate tables: the current ones, and those that a resize has left. */
uint64_t current_tables_bytes(const struct datapath *datapath);
uint64_t earlier_tables_bytes(const struct datapath *datapath);

/* reuse.c: takes the attached programs in place of loaded ones that are identical. */
void datapath_reuse_programs(struct datapath *datapath, const struct snapshot *snapshot);

/*
 * survey.c: looks at the attached programs that are not this datapath's, and lists their counters.
 * Returns whether some follow our bank, but in tables of another size.
 */
bool datapath_survey(struct datapath *datapath, const struct plan *plan);

/* move.c. The loader brackets a move to resized maps with these two. */
int datapath_begin_move(const struct datapath *datapath);
int datapath_end_move(const struct datapath *datapath);
/* Whether a reader that set out at this time has to find the maps again. It waits for a move. */
bool datapath_moved_since(const struct datapath *datapath, uint64_t time_ns);

/* tables.c: puts a plan in force in one step. */
int datapath_switch(const struct datapath *datapath, const struct plan *plan);
uint32_t datapath_bank(const struct datapath *datapath);
/* Whether the tables in force are those of this plan. */
bool datapath_follows(const struct datapath *datapath, const struct plan *plan);
/* The normal form of the configuration that is in force. */
char *datapath_config_text(const struct datapath *datapath);

/* routes.c. The second writes only some prefixes, and returns false, silently, if the map is full.
 */
int datapath_write_routes(const struct datapath *datapath, const struct plan *plan);
bool datapath_update_routes(const struct datapath *datapath, const struct route_table *table,
			    const struct hash_table *changed);

/* pages.c. Returns the descriptor of an empty duplicate table. */
int pages_create(const char *name, uint32_t buckets);
bool pages_are_large(const struct bpf_map_info *info);
/* When the last of a table's records expires; 0 if none is live. `lifetime` is in ticks. */
uint64_t pages_live_until(int fd, uint32_t lifetime);

/* records.c */
struct record_tables {
	struct fg_record_tables of[FG_RECORD_KINDS];
};

/* Gives a datapath that is being loaded its tables: those of `old` if they have the right size. */
int records_load(struct datapath *datapath, const struct datapath *old, const struct plan *plan);
/* Gives a datapath that was found the tables that are in force, whichever its program was given. */
void records_find(struct datapath *datapath);
struct record_tables records_in_force(const struct datapath *datapath);
/* Returns 0 for a table that is none, or that has been freed. */
uint32_t records_map_id(const struct datapath *datapath, const struct fg_record_table *table);
/* Makes the datapath's tables reachable, and returns what the next bank has to list. */
int records_for_switch(const struct datapath *datapath, const struct plan *plan,
		       struct record_tables *tables);
/*
 * For when all programs are of this layout, and the plan is in force. If the earlier tables still
 * have live records, FG_KNOB_EARLIER_UNTIL says when to call this again.
 */
int records_free_earlier(const struct datapath *datapath, const struct plan *plan);

/* fanouts.c */
int fanouts_write(const struct datapath *datapath, const struct plan *plan, uint32_t bank);
/* Returns once every packet that was in our programs has left them. */
int fanouts_wait_for_packets(const struct datapath *datapath);
void fanouts_empty(const struct datapath *datapath, uint32_t bank);
/* Returns the id of one of a bank's devmaps, or 0 after the last. */
uint32_t fanouts_map_id(const struct datapath *datapath, uint32_t index, uint32_t bank);
/* Gives the devmaps that are there the program that has been loaded since. */
void fanouts_renew_program(const struct datapath *datapath, uint32_t bank);

/* listener.c. The datapath reports to the ring for a few seconds after each renewal. */
int listener_renew(const struct datapath *datapath, int ring, bool is_new);
void listener_end(const struct datapath *datapath);
void listener_end_if_expired(const struct datapath *datapath);

/* poster.c. The first returns a descriptor, which the caller closes, and logs nothing. */
int poster_open(const struct datapath *datapath);
void poster_post(int poster, const struct fg_event *event);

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

/* Adds to a short list, which a daemon keeps until it calls counter_add(). */
void counters_tally(counter_list *counters, const struct fg_stats_key *key, struct fg_stats more);
/* Only for a counter that no program writes, since it would lose what that counts meanwhile. */
void counter_add(const struct datapath *datapath, const struct counter *counter);
/* For those that programs write too. It is much slower. */
int counters_add_atomically(const struct datapath *datapath, const counter_list *counters);

/* Folds the counters of rules and interfaces that are gone into one row, so that totals hold. */
void counters_retire(const struct datapath *datapath, const struct plan *plan);

/* Moves the former counters into ours. With a plan, it folds them as counters_retire() does. */
int counters_carry_over(const struct datapath *datapath, const struct plan *in_force);

/* Folds the interfaces that are gone in a list, where no daemon has done it in the map. */
void counters_merge_gone(counter_list *counters, const struct snapshot *snapshot);

/* troubles.c */
struct trouble {
	struct fg_trouble_key key;
	struct fg_trouble value;
};

typedef VEC(struct trouble) trouble_list;

/* Appends those that are not over, by interface, rule and outcome. */
void troubles_read(const struct datapath *datapath, trouble_list *troubles);
/* For when the cause is known to have gone. */
void troubles_end(const struct datapath *datapath, enum fg_outcome outcome);
/* For what the daemon itself loses. It does nothing for an outcome that is no trouble. */
void trouble_note(const struct datapath *datapath, struct fg_trouble_key key,
		  const struct fg_addr *sender, uint32_t packets);

/* election.c */
struct sender {
	struct fg_sender_key key;
	struct fg_sender value;
};

typedef VEC(struct sender) sender_list;

/* What is in force: the setting, or what `floodgate set` has put in its place. */
enum fg_retransmit retransmit_mode(const struct datapath *datapath, const struct config *config);
bool is_stood_down(const struct datapath *datapath);
/* By interface and address. */
void senders_read(const struct datapath *datapath, sender_list *senders);
void sender_write(const struct datapath *datapath, const struct sender *sender);
void sender_forget(const struct datapath *datapath, const struct fg_sender_key *key);
struct fg_election election_read(const struct datapath *datapath);
/* Also has the node relay, or stand down for as long as the election is valid. */
void election_write(const struct datapath *datapath, const struct fg_election *election);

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
