/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Makes the devmaps that XDP asks for, one for each set of links that a stream goes to. Putting one
 * in place waits for the kernel, so this is the main thread's work. Meanwhile tc forwards.
 */
#pragma once

#include "datapath/arrivals.h"
#include "datapath/fanouts.h"
#include "instance/instance.h"

/* It is idle when zeroed, and must not move. */
struct stream_mapper {
	struct arrivals requests;
	stream_map_list wanted;
	uint64_t switches; /* of the plan by which the devmaps were filled */
	uint64_t rested_at;
};

/* Once a plan is in force. */
int stream_mapper_follow(struct stream_mapper *mapper, const struct instance *instance);
/* Sets what to wait for, and returns until when. */
uint64_t stream_mapper_poll(const struct stream_mapper *mapper, int *fd);
void stream_mapper_work(struct stream_mapper *mapper, const struct instance *instance);
/* The devmaps stay, for the streams and for the next daemon. */
void stream_mapper_end(struct stream_mapper *mapper);
