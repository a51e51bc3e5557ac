// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "inspect/listening.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <unistd.h>

#include "datapath/find.h"
#include "kernel/lock.h"
#include "kernel/tap.h"
#include "util/signals.h"
#include "util/text.h"

#define FRAMES_AT_A_TIME 256
#define TICK_NS (250 * FG_MSEC)
/* One wish to stop may come as several signals, as from timeout(1). */
#define SAME_SIGNAL_NS FG_SEC

static const struct link *chosen_link(const struct listening *listening, uint32_t ifindex)
{
	vec_each(link, listening->links)
		if ((*link)->ifindex == ifindex)
			return *link;
	return NULL;
}

static void take_signal(struct listening *listening)
{
	if (!signals_wait(listening->signals, 0))
		return;
	listening->signalled_ns = listening->signalled_ns ?: now_ns();
	listening->gives_up |= now_ns() > listening->signalled_ns + SAME_SIGNAL_NS;
}

/* Returns true for these events, and false if the reader has gone or is given up. */
static bool await_pipe(struct listening *listening, short events)
{
	struct pollfd ready[] = { { listening->pipe, events, 0 },
				  { listening->signals, POLLIN, 0 } };

	while (!listening->gives_up && !ready[0].revents)
		if (poll(ready, ARRAY_SIZE(ready), -1) > 0 && ready[1].revents)
			take_signal(listening);
	return ready[0].revents && !(ready[0].revents & POLLERR);
}

/* It is smaller than PIPE_BUF, and so goes whole. */
static void pass_on(struct listening *listening, const struct heard_frame *heard)
{
	if (listening->pipe >= 0 &&
	    (!await_pipe(listening, POLLOUT) || write(listening->pipe, heard, sizeof(*heard)) < 0))
		cleanup_close(&listening->pipe);
}

static void take_event(const struct fg_event *event, void *data)
{
	if (chosen_link(data, event->key.ifindex))
		pass_on(data, &(struct heard_frame){ HEARD_BY_DATAPATH, *event });
}

static void read_tap(struct listening *listening)
{
	static struct heard_frame heard = { .how = HEARD_BY_TAP };
	struct fg_event *event = &heard.event;
	ssize_t length;

	for (int i = 0; i < FRAMES_AT_A_TIME &&
			(length = tap_receive(listening->tap, event->frame, sizeof(event->frame),
					      &event->key.ifindex)) > 0;
	     i++) {
		const struct link *link = chosen_link(listening, event->key.ifindex);

		if (!link)
			continue;
		event->captured = length;
		event->length = length + (length == sizeof(event->frame));
		event->ethernet = link_is_ethernet(link);
		event->time_ns = now_ns();
		pass_on(listening, &heard);
	}
}

/* What XDP forwards never reaches the tap. */
static void listen_to_datapath(struct listening *listening, const struct snapshot *snapshot)
{
	const char *obstacle = NULL;

	if (datapath_find(&listening->live, snapshot))
		return;
	if (datapath_meta(&listening->live).layout != FG_LAYOUT)
		obstacle = "another release of floodgate is attached";
	else if (lock_try(LOCK_MONITOR))
		obstacle = "a monitor is listening";
	else if (events_open(&listening->events, &listening->live, take_event, listening))
		obstacle = "floodgate's events cannot be read";
	if (obstacle)
		log_message("warning: %s, so what XDP forwards will be missing here", obstacle);
}

int listening_open(struct listening *listening, const struct snapshot *snapshot,
		   const link_list *links, struct inquiry *inquiry)
{
	int ends[2];

	*listening = (struct listening){ signals_open(false), tap_open(inquiry->port), -1,
					 .links = links, .inquiry = inquiry };
	if (listening->signals < 0 || listening->tap < 0)
		return -EIO;
	if (pipe2(ends, O_CLOEXEC))
		return log_errno(-errno, "cannot make a pipe");
	listening->pipe = ends[1];
	vec_each(link, links)
		tap_set_allmulti(listening->tap, (*link)->ifindex);
	listen_to_datapath(listening, snapshot);
	return ends[0];
}

bool listening_run(struct listening *listening, uint64_t end_ns)
{
	for (uint64_t ticked_ns = 0;
	     listening->pipe >= 0 && !listening->signalled_ns && now_ns() < end_ns;) {
		struct pollfd ready[] = { { listening->signals, POLLIN, 0 },
					  { listening->tap, POLLIN, 0 },
					  { events_fd(&listening->events), POLLIN, 0 } };

		inquiry_work(listening->inquiry);
		poll(ready, ARRAY_SIZE(ready), 100);
		read_tap(listening);
		events_drain(&listening->events);
		if (ready[0].revents)
			take_signal(listening);
		if (now_ns() > ticked_ns + TICK_NS) {
			ticked_ns = now_ns();
			events_renew(&listening->events);
			pass_on(listening, &(struct heard_frame){ .how = HEARD_NOTHING });
		}
	}
	events_close(&listening->events);
	listening->signalled_ns = listening->signalled_ns ?: now_ns();
	pass_on(listening, &(struct heard_frame){ .how = HEARD_ALL });
	if (listening->pipe >= 0)
		await_pipe(listening, 0);
	return !listening->gives_up;
}

void listening_close(struct listening *listening)
{
	events_close(&listening->events);
	datapath_close(&listening->live);
	cleanup_close(&listening->pipe);
	cleanup_close(&listening->tap);
	cleanup_close(&listening->signals);
}
