/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Asks BIRD over its control socket, once a second, without ever waiting for it. */
#pragma once

#include <linux/rtnetlink.h>

#include "routing/bird_replies.h"

#define BIRD_DEFAULT_SOCKET "/run/bird/bird.ctl"
#define BIRD_ROUTE_PROTOCOL RTPROT_BIRD

struct bird {
	struct routing_view view; /* from the last complete round */
	char trouble[256];	  /* for the user; empty if all is well */
	bool heard_or_given_up;
	uint64_t due_ns;
	int fd;

	char *path;
	enum bird_question question;
	bool waiting;
	bool routes_asked;
	struct bird_replies replies;
	uint64_t protocols_digest;
	uint64_t routes_ns;
	uint64_t view_digest;
	uint64_t answered_ns;
	uint64_t round_ends_ns;
	size_t round_bytes;
	VEC(char) input;
};

void bird_init(struct bird *bird);
void bird_free(struct bird *bird);
/* NULL stops asking. */
void bird_follow(struct bird *bird, const char *path);
/* Returns whether the view or the trouble has changed. */
bool bird_work(struct bird *bird);
