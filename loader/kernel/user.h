/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The user of the processes that read hosts' packets. */
#pragma once

#include <sys/types.h>

#include "config/config.h"

struct user {
	uid_t uid;
	gid_t gid;
};

/* By `set user`, or its default. Returns false after a message. */
bool user_find(const struct config *config, struct user *user);
