// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "inspect/events.h"

#include <bpf/libbpf.h>
#include <errno.h>

#include "util/text.h"

#define LEASE_NS (3 * FG_SEC)
#define EVENTS_AT_A_TIME 2048

/* A killed listener leaves old events in the ring. */
static int receive(void *context, void *sample, size_t size)
{
	const struct fg_event *event = sample;
	struct events *events = context;

	if (size >= sizeof(*event) && events->listening)
		events->handle(event, events->data);
	return --events->budget ? 0 : -EINTR;
}

int events_open(struct events *events, const struct datapath *datapath, event_handler *handle,
		void *data)
{
	*events = (struct events){ .datapath = datapath, .handle = handle, .data = data };
	events->ring = ring_buffer__new(datapath_fd(datapath, "fg_events"), receive, events, NULL);
	if (!events->ring)
		return log_errno(-errno, "cannot read fg_events");
	events_drain(events);
	events->listening = true;
	events_lost(events);
	events_renew(events);
	return 0;
}

int events_fd(const struct events *events)
{
	return events->ring ? ring_buffer__epoll_fd(events->ring) : -1;
}

void events_renew(const struct events *events)
{
	if (events->ring)
		datapath_set_knob(events->datapath, FG_KNOB_MONITOR_UNTIL, now_ns() + LEASE_NS);
}

void events_drain(struct events *events)
{
	events->budget = EVENTS_AT_A_TIME;
	if (events->ring)
		ring_buffer__consume(events->ring);
}

uint64_t events_lost(struct events *events)
{
	const uint64_t before = events->lost_before;

	events->lost_before = datapath_knob(events->datapath, FG_KNOB_EVENTS_LOST);
	return events->lost_before - before;
}

void events_close(struct events *events)
{
	if (!events->ring)
		return;
	datapath_set_knob(events->datapath, FG_KNOB_MONITOR_UNTIL, 0);
	ring_buffer__free(events->ring);
	events->ring = NULL;
}

void event_frame(const struct fg_event *event, struct frame *frame)
{
	if (event->ethernet) {
		frame->length = event->captured;
		frame->to_this_node = false;
		memcpy(frame->bytes, event->frame, event->captured);
	} else {
		frame_from_packet(frame, event->frame, event->captured);
	}
	frame->time_ns = event->time_ns;
	frame->cut = event->captured < event->length;
}
