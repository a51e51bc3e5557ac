/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * The benchmark. Each trial has a network of its own:
 *
 *	src -- in [r] out0 .. outN -- sink
 *
 * The sender, the router's work and the sinks share the first CPU.
 */
#pragma once

#include "harness/sockets.h"

enum contender {
	FLOODGATE,
	BARE_FANOUT,
	BC_FORWARDING,
	USER_SPACE,
};

struct workload {
	const char *name;
	enum contender contender;
	int fanout;
	const char *setup; /* a configuration, or a command in which OUTS stands for the egresses */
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
};

struct stand {
	const struct workload *workload;
	const char *router;
	int arrivals; /* the sinks' counter */
	int senders[2];
	uint64_t sequence;
	double offered; /* packets a second; 0 for all that the sender can do */
};

/* stand.c. Returns false if the workload's program is not installed. */
bool stand_build(struct stand *stand, const struct workload *workload, int number);
uint64_t stand_arrivals(const struct stand *stand);
int peer_program(const char *name, uint32_t egresses, int *map);

/* load.c: packets a second that came out, each counted once. */
double measure(struct stand *stand, double seconds);
/* Nanoseconds from sending one packet to the arrival of all its copies. */
double measure_latency(struct stand *stand);

/* costs.c */
void print_costs(void);
double median(double *values, size_t count);
