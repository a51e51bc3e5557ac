/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* What the sinks count, on each CPU. */
#pragma once

#include <linux/types.h>

struct arrivals {
	__u64 frames;
	/* The sinks are polled in turn, so with two or more, a change of link starts a poll. */
	__u64 polls;
	__u64 last_ifindex;
};
