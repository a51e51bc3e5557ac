/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * The benchmark. Each trial has a network of its own:
 *
 *	src -- in [r] out0 .. outN -- sink
 *
 * The sender, the router's work and the sinks share the first CPU. A user-space relay has that CPU
 * for itself and its sinks, and the sender moves to the second.
 */
#pragma once

#include "bench/arrivals.h"
#include "harness/sockets.h"

#define MAX_ROUNDS 999
#define NEARBY_LOADS 6
/* Longer than the default record time. */
#define FILL_SECONDS 5
/* Seven MPEG-TS packets. */
#define VIDEO_PAYLOAD 1316
#define VIDEO_FRAME (42 + VIDEO_PAYLOAD)
#define MOST_GROUPS 10000
#define MOST_LINKS 250

enum contender {
	FLOODGATE,
	FLOODGATE_DAEMON, /* for `multicast` */
	BARE_FANOUT,
	BC_FORWARDING,
	NFTABLES,
	SMCROUTE,
	USER_SPACE,
};

struct workload {
	const char *name;
	enum contender contender;
	int fanout;
	const char *setup; /* a configuration, a rule, or a command with the egresses in $outs */
	const char *to;
	uint16_t frame_size; /* 0 for the smallest */
	unsigned int quirks;
};

enum quirk {
	ON_TWO_CPUS = 1 << 0,
	ALL_DUPLICATES = 1 << 1, /* what counts is the rate of dropping */
	ARP_REQUESTS = 1 << 2,
	WITH_1000_RULES = 1 << 3,
	IN_QUICK_RUN = 1 << 4,
	TIMED_INSIDE = 1 << 5,
	RISING_IP_ID = 1 << 6,
	TC_SINKS = 1 << 7,	/* cheaper for socket buffers, which an XDP sink has to copy */
	BATCHED = 1 << 8,	/* 64 frames to a NAPI poll */
	FOR_MULTICAST = 1 << 9, /* one of the rows that "multicast-rates" chooses */
	MANY_GROUPS = 1 << 10,
	MANY_LINKS = 1 << 11,
	ALL_FLOWING = 1 << 12,	 /* each packet is for another group */
	MANY_SETS = 1 << 13,	 /* of links with members: one for each link, and not one in all */
	DISTINCT_SETS = 1 << 14, /* even one for each group */
	SPREAD = MANY_GROUPS | MANY_LINKS | MANY_SETS | ALL_FLOWING,
	SCATTERED = SPREAD | DISTINCT_SETS,
};

struct stand {
	const struct workload *workload;
	const char *router, *far;
	pid_t daemon;
	uint64_t joined_ns, visited_ns;
	int arrivals; /* the sinks' counter */
	int senders[2];
	uint64_t sequence;
	double offered; /* packets a second; 0 for all that the sender can do */
};

struct entry {
	struct stand stand;
	double rates[MAX_ROUNDS];
	double nearby_rates[NEARBY_LOADS][MAX_ROUNDS]; /* of a user-space relay */
	const char *held;
};

typedef VEC(struct entry) entry_list;

struct bench_choice {
	bool quick;
	unsigned int milliseconds, rounds;
	char **patterns;
};

/* main.c: the command line, and the rows that it chose. */
extern struct bench_choice choice;
extern entry_list entries;

/* workloads.c */
extern const struct workload workloads[];
extern const size_t workload_count;
/* What a pattern on the command line is matched against, such as "flood/4/large". */
const char *workload_path(const struct workload *workload);
/* How its packets come, such as "batched"; or NULL. */
const char *workload_manner(const struct workload *workload);
bool workload_fills_table(const struct workload *workload);

/* stand.c. Says why, and returns false, if this machine cannot run the workload. */
bool stand_build(struct stand *stand, const struct workload *workload, int number);
struct arrivals stand_arrivals(const struct stand *stand);
void attach_with_defaults(const char *node, const char *config);
pid_t run_with_defaults(const char *node, const char *config);
int peer_program(const char *name, uint32_t egresses, int *map);

/* members.c */
int group_count(const struct workload *workload);
int link_count(const struct workload *workload);
int link_of_group(const struct workload *workload, int group, int copy);
/* One for each group on each link. */
size_t memberships_at(const char *router);
/* Joins a `multicast` row's groups, and keeps their streams alive. For each round. */
void keep_members(struct stand *stand);

/* load.c: packets a second that came out, each counted once. */
double measure(struct stand *stand, double seconds);
/* Nanoseconds from sending one packet to the arrival of all its copies. */
double measure_latency(struct stand *stand);

/* best_load.c: sets `offered`. */
void find_best_load(struct stand *stand);
/* Runs one round at that load, and at some around it. */
void measure_nearby_loads(struct entry *entry, unsigned int round);
/* After the last round: sets `offered` and `rates` from the load that did best in the rounds. */
void keep_best_load(struct entry *entry);

/* report.c */
void print_rates(void);

/* programs.c */
void print_program_times(void);

/* memory.c */
void print_map_memory(void);
void print_multicast_memory(void);

/* joins.c. Router r, with the hosts "provider" on wan, a on lan and b on kids. */
void build_home(void);
void print_join_delays(void);

/* costs.c */
void print_costs(void);
void print_mark_costs(void);

/* tcp.c */
void print_routed_tcp(void);

/* share.c */
void print_share_rates(void);

/* reloads.c */
void print_reload_delays(void);

/* mesh.c */
void print_mesh_figures(void);

/* routes.c */
void print_route_costs(void);
/* The number that follows `name` in a file, or 0. */
double field_of(const char *path, const char *name);
double median(double *values, size_t count);
