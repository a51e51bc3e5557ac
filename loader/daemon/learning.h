/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * What only a daemon can do for Directed ARP: look after what Redirects taught the datapath, test
 * next hops, and ask a routing daemon. All of it ends up in the instance's `knowledge`.
 */
#pragma once

#include <poll.h>

#include "daemon/prober.h"
#include "daemon/redirects.h"
#include "routing/bird.h"

#define LEARNING_FDS 4

struct learning {
	struct instance *instance;
	struct redirects redirects;
	struct prober prober;
	struct bird bird;
	shortcut_list inherited; /* from the last daemon */
	bool kept_routes;	 /* when the current plan was made */
	uint64_t digest;	 /* of the knowledge */
};

void learning_init(struct learning *learning, struct instance *instance);
void learning_free(struct learning *learning);
/* Fills LEARNING_FDS descriptors to wait for. Returns the now_ns() to wait until, or NEVER. */
uint64_t learning_poll(const struct learning *learning, struct pollfd *fds);
/* Returns whether traffic that takes a learnt shortcut may be getting lost. */
bool learning_handle_neighbour(struct learning *learning, const struct neighbour *neighbour);

/* After a new plan, and after a wait. Both return whether the knowledge has changed. */
bool learning_follow(struct learning *learning);
bool learning_work(struct learning *learning);
