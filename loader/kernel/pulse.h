/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Shows whether the daemon's loop is turning. A command connects to a socket in root's directory,
 * and the daemon answers with one byte and the state of its children. It reads nothing, and does
 * no work until it is asked.
 */
#pragma once

#include <sys/types.h>

#include "util/memory.h"

enum pulse {
	PULSE_NO_DAEMON,
	PULSE_STUCK,
	PULSE_UP, /* this and the next are the daemon's own answers */
	PULSE_LOG_FULL,
};

#define MAX_CHILDREN 4
#define WHY_ENDED_BYTES 200

struct children {
	uint32_t count, pad;
	struct child_state {
		uint64_t ended_ns; /* when the last one did, or 0 */
		pid_t pid;	   /* 0 between two */
		uid_t uid;
		uint32_t restarts;
		uint32_t has_seccomp;
		char name[16];
		char why_ended[WHY_ENDED_BYTES];
	} at[MAX_CHILDREN];
};

/* The daemon's side, under LOCK_DAEMON. The first returns a socket to wait for. */
int pulse_open(void);
void pulse_answer(int listener, enum pulse pulse, const struct children *children);
void pulse_close(int *listener);
/* Waits up to two seconds. */
enum pulse pulse_take(pid_t *daemon, struct children *children);

/* In the same way, a command gets a file with one of the daemon's tables, from a socket for each.
 */
enum listing_kind {
	LISTING_DEVICES,
	LISTING_GROUPS,
	LISTING_KINDS
};

struct listings {
	int listeners[LISTING_KINDS];
};

/* Returns the first failure. */
int listings_open(struct listings *listings);
void listings_close(struct listings *listings);
/* Closes the connection. `file` may be -1. */
void listing_answer(int asker, int file);
/* Returns the file, or -1 if the daemon has given none. */
int listing_take(enum listing_kind kind);
