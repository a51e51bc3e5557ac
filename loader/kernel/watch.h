/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Netlink events. They say only that something changed; what it is now, a snapshot says. */
#pragma once

#include "plan/snapshot.h"

struct watch {
	int sockets[3];
};

enum change {
	CHANGED_LINK = 1 << 0,
	CHANGED_OTHER = 1 << 1,
};

/* Returns whether the event calls for a new plan. */
typedef bool neighbour_handler(const struct neighbour *neighbour, bool deleted, void *data);

int watch_open(struct watch *watch);
void watch_neighbours(const struct watch *watch, bool wanted);
/* Returns a set of enum change. */
unsigned int watch_read(struct watch *watch, neighbour_handler *handle, void *data);
void watch_close(struct watch *watch);

/*
 * A socket that reports the links that are deleted, and not merely moved to another namespace. It
 * is separate, so that no flood of other events can overrun it. deletions_open() returns a negative
 * errno on failure. deletions_next() accepts that, and returns an ifindex, or 0 when there are no
 * more.
 */
int deletions_open(void);
uint32_t deletions_next(int socket);
