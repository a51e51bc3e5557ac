/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * A child process. It is this program again, under another name, so it inherits no secret and no
 * map. Its standard input is the channel to the daemon. Its standard error is a page of memory,
 * which the daemon reads only when something is wrong.
 */
#pragma once

#include "privsep/child_code.h"
#include "util/net.h"

#define CHILD_SOCKET 0
#define CHILD_PAGE 2

struct child_page {
	uint32_t in_hand; /* the number of the request that it is handling, plus 1; or 0 */
	char last_words[252];
};

struct child {
	pid_t pid; /* 0 while there is none */
	int socket;
	int page;
};

struct child_activity {
	bool is_runnable, is_stopped;
	uint64_t cpu_ns;
};

/* Returns a negative errno, without a message. */
int child_spawn(struct child *child, const struct child_code *code);
struct child_page child_read_page(const struct child *child);
struct child_activity child_activity(const struct child *child);
/* Kills it unless it has ended. Returns how it did end, in words, and its page as it was then. */
char *child_end(struct child *child, struct child_page *page);

/* child_main.c. Returns only if `name` is not that of a child. */
void child_main(const char *name);
