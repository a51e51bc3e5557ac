/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Shows whether the daemon's loop is turning. A command connects to a socket in root's directory,
 * and the daemon answers with one byte. It reads nothing, and does no work until it is asked.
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

/* The daemon's side, under LOCK_DAEMON. The first returns a socket to wait for. */
int pulse_open(void);
void pulse_answer(int listener, enum pulse pulse);
void pulse_close(int *listener);
/* Waits up to two seconds. */
enum pulse pulse_take(pid_t *daemon);
