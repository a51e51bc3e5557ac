/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Locks of this network namespace, which end with their process. Each is one byte of one file, at a
 * place given by the namespace's inode. Only root can open the file, so no other user can hold a
 * lock against us.
 */
#pragma once

#include <sys/types.h>
#include <sys/un.h>

#include "util/memory.h"

#define RUN_DIRECTORY "/run/floodgate"

/* A socket in that directory, of which each network namespace has its own. */
struct sockaddr_un run_socket_address(const char *name);

enum lock {
	LOCK_STATE,
	LOCK_DAEMON,
	LOCK_MONITOR,
	LOCK_RELOAD,
};

int lock_wait(enum lock lock);

/* Returns -EBUSY, without a message, if another process holds the lock. */
int lock_try(enum lock lock);
void lock_release(enum lock lock);
bool lock_held(enum lock lock, pid_t *holder);
