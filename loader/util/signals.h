/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Signals as a descriptor to poll, so that a command ends between two steps and not within one. */
#pragma once

#include <stdbool.h>

/*
 * Blocks SIGINT and SIGTERM, and SIGHUP if asked to, and returns a descriptor that delivers them,
 * or a negative errno. SIGPIPE becomes a write error.
 */
int signals_open(bool with_hangup);
/* Returns the next signal, or 0 if none comes in time. */
int signals_wait(int fd, int milliseconds);
