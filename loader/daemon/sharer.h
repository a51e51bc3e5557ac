/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Connects share/ to the kernel: the datapath's ring, a packet socket, the counters and `monitor`.
 */
#pragma once

#include "datapath/arrivals.h"
#include "datapath/counters.h"
#include "instance/instance.h"
#include "share/framer.h"
#include "share/sharing.h"

/* It must not move. It holds nothing while there is no `share` rule. */
struct sharer {
	const struct instance *instance;
	struct sharing *sharing;
	struct share_io io;
	struct framer framer;
	struct askers askers;
	struct arrivals arrivals;
	uint32_t arrivals_id; /* of the map that has the ring */
	int sender;
	int poster;
	counter_list counts; /* not yet in fg_stats */
};

void sharer_init(struct sharer *sharer, const struct instance *instance);
void sharer_free(struct sharer *sharer);
/* For each new plan. */
int sharer_follow(struct sharer *sharer);
int sharer_fd(const struct sharer *sharer);
/* Handles some packets, and returns soon even under a storm. */
void sharer_work(struct sharer *sharer);
