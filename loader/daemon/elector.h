/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Connects mesh/ to the kernel: the radios, the clock, the counters and the datapath's switch. */
#pragma once

#include <poll.h>

#include "daemon/radios.h"
#include "datapath/counters.h"
#include "instance/instance.h"
#include "mesh/node.h"

/* It holds nothing unless `retransmit` is `auto`. */
struct elector {
	const struct instance *instance;
	bool elects;
	bool must_retry; /* a radio could not be opened */
	struct mesh_node node;
	struct radios radios;
	counter_list counts; /* not yet in fg_stats */
	uint64_t check_at;   /* whether `floodgate set` has been run */
	uint64_t slice_until;
	unsigned int slice_hellos;
};

void elector_init(struct elector *elector, const struct instance *instance);
/* The node relays from now on. If it `leaves`, its neighbours are told not to rely on it. */
void elector_stop(struct elector *elector, bool leaves);
/* For each new plan. */
void elector_follow(struct elector *elector);
/* Fills one descriptor to wait for. Returns the now_ns() to wait until, or NEVER. */
uint64_t elector_poll(const struct elector *elector, struct pollfd *fd);
/* After a wait. It returns soon even under a storm. */
void elector_work(struct elector *elector);
