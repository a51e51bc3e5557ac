/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Polls BIRD over its control socket, once a second. It never blocks: the daemon waits for `fd` and
 * `due_ns`, and then calls bird_work(). One pass through the queries is a round, and only a
 * complete round changes the view.
 */
#pragma once

#include <linux/rtnetlink.h>

#include "routing/bird_queries.h"

#define BIRD_DEFAULT_SOCKET "/run/bird/bird.ctl"
#define BIRD_ROUTE_PROTOCOL RTPROT_BIRD

struct bird_round {
	struct bird_replies replies;
	query_list queries; /* that follow from the list of protocols */
	size_t asked;
	enum bird_topic topic;
	bool waiting;
	bool reads_routes;
	uint64_t routes_key; /* changes when the routes may have */
	uint64_t started_ns;
	uint64_t last_read_ns;
	size_t bytes;
	struct fg_notices notices;
};

struct bird {
	struct routing_view view; /* these two from the last complete round */
	struct fg_notices notices;
	char error[255]; /* for the user; empty if all is well */
	bool first_attempt_done;
	uint64_t due_ns;
	int fd;

	char *path;
	struct bird_filters filters;
	struct bird_round round;
	VEC(char) input;
	uint64_t routes_digest, areas_digest;
	uint64_t routes_key;
	uint64_t routes_read_ns;
	uint64_t routes_rested_ns;
	uint64_t answered_ns;  /* when a query was last answered */
	uint64_t completed_ns; /* when a round was last completed */
	uint64_t next_round_ns;
	uint64_t pause_ns; /* after the next failure */
};

void bird_init(struct bird *bird);
void bird_free(struct bird *bird);
/* Goes by the plan's `arp learn` statement, and stops asking if it has none. */
void bird_follow(struct bird *bird, const struct plan *plan);
/* Reads and sends what it can. Returns whether the view, the notices or the error have changed. */
bool bird_work(struct bird *bird);
