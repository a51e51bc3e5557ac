// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* Takes the place of capture.c in a static binary, where libpcap could not be linked. */
#include "inspect/capture.h"

#include <errno.h>

static int refuse(void)
{
	return log_error(
		-ENOTSUP,
		"--pcap needs libpcap, which could not be linked into this static binary; use an ordinary build of floodgate");
}

int capture_open(struct capture *capture UNUSED, const char *path UNUSED)
{
	return refuse();
}

int capture_begin(struct capture *capture UNUSED)
{
	return refuse();
}

int capture_read(struct capture *capture UNUSED, struct frame *frame UNUSED)
{
	return refuse();
}

int capture_create(struct capture *capture UNUSED, const char *path UNUSED)
{
	return refuse();
}

void capture_write(struct capture *capture UNUSED, const struct frame *frame UNUSED,
		   uint32_t whole_length UNUSED)
{
}

int capture_flush(struct capture *capture UNUSED)
{
	return 0;
}

void capture_close(struct capture *capture UNUSED)
{
}
