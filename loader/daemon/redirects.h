/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The upkeep of the next hops that the datapath has learnt from Redirects (RFC 1433, 4.1). */
#pragma once

#include "datapath/helpers.h"
#include "instance/instance.h"

struct redirects {
	const struct instance *instance;
	struct ring_buffer *wakeups;
	uint32_t wakeups_id;
	learnt_list hops;
	shortcut_list dests; /* that have been redirected */
	uint64_t due_ns;
};

void redirects_init(struct redirects *redirects, const struct instance *instance);
void redirects_free(struct redirects *redirects);
int redirects_fd(const struct redirects *redirects);
/* To be called after each new plan, since the maps may have been replaced. */
void redirects_follow(struct redirects *redirects);
/* Returns whether the hops or the destinations may have changed. */
bool redirects_work(struct redirects *redirects);
void redirects_handle_neighbour(struct redirects *redirects, const struct neighbour *neighbour);
/* Adds a route for each redirected destination whose next hop is under test. */
void redirects_report(const struct redirects *redirects, struct knowledge *knowledge);
