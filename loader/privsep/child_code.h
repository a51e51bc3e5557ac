/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* What runs in a child. It makes no system call, so the fuzzers run it as it is. */
#pragma once

#include "privsep/envelope.h"

struct child_code {
	const char *name; /* of the process */
	void *(*start)(uint64_t secret, uint64_t now_ns);
	/* Adds all the replies but REPLY_END. Returns when it wants a tick, or NEVER. */
	uint64_t (*handle)(void *state, const struct envelope *request, struct queue *replies);
	void (*free)(void *state);
};

extern const struct child_code share_child, mesh_child, igmp_child;
