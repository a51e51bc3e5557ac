/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Text for a reader that may stop reading. What it does not take waits here, up to a limit. */
#pragma once

#include <poll.h>

#include "util/memory.h"

struct outlet {
	int fd;
	VEC(char) backlog;
	unsigned int dropped; /* lines, since the backlog was last empty */
};

/* Neither blocks. */
void outlet_write(struct outlet *outlet, const char *text);
void outlet_flush(struct outlet *outlet);
/* What to wait for before the next flush. */
struct pollfd outlet_poll(const struct outlet *outlet);
/* Writes the rest for as long as the reader takes some each second, and frees it. */
void outlet_close(struct outlet *outlet);
