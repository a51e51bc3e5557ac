// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "util/outlet.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#define MAX_BACKLOG (1 << 20)
#define PATIENCE_MSEC 1000

/* Other processes share the flag, a shell among them, so it is set for this one call. */
static ssize_t write_at_once(int fd, const char *bytes, size_t size)
{
	const int flags = fcntl(fd, F_GETFL);

	fcntl(fd, F_SETFL, flags | O_NONBLOCK);

	const ssize_t written = write(fd, bytes, size);
	const int err = errno;

	fcntl(fd, F_SETFL, flags);
	return written < 0 ? -err : written;
}

static void add_to_backlog(struct outlet *outlet, const char *text)
{
	const size_t length = strlen(text);

	vec_reserve(&outlet->backlog, length + 1);
	memcpy(outlet->backlog.at + outlet->backlog.count, text, length + 1);
	outlet->backlog.count += length;
}

void outlet_flush(struct outlet *outlet)
{
	if (!outlet->backlog.count)
		return;

	const ssize_t written =
		write_at_once(outlet->fd, outlet->backlog.at, outlet->backlog.count);

	if (written == -EAGAIN)
		return;
	/* After any other error, nobody will read it. */
	outlet->backlog.count -= written < 0 ? outlet->backlog.count : (size_t)written;
	if (outlet->backlog.count) {
		memmove(outlet->backlog.at, outlet->backlog.at + written, outlet->backlog.count);
		return;
	}
	vec_free(&outlet->backlog);
	if (outlet->dropped) {
		AUTO_FREE char *gap = text_format(
			"floodgate: %u lines are missing here, because the log was not read\n",
			outlet->dropped);

		add_to_backlog(outlet, gap);
		outlet->dropped = 0;
	}
}

void outlet_write(struct outlet *outlet, const char *text)
{
	if (outlet->dropped || outlet->backlog.count > MAX_BACKLOG)
		outlet->dropped++;
	else
		add_to_backlog(outlet, text);
	outlet_flush(outlet);
}

struct pollfd outlet_poll(const struct outlet *outlet)
{
	return (struct pollfd){ outlet->backlog.count ? outlet->fd : -1, POLLOUT, 0 };
}

void outlet_close(struct outlet *outlet)
{
	struct pollfd room = outlet_poll(outlet);

	while (outlet->backlog.count && poll(&room, 1, PATIENCE_MSEC) > 0)
		outlet_flush(outlet);
	vec_free(&outlet->backlog);
}
