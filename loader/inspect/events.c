// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "inspect/events.h"

#include <bpf/libbpf.h>
#include <errno.h>
#include <unistd.h>

#include "datapath/listener.h"

#define RING_BYTES (2 << 20)
#define EVENTS_AT_A_TIME 2048
/* A 32-bit libbpf has a position in the ring that cannot pass 4 GiB, so it gets a new ring. */
#define EVENTS_PER_RING (sizeof(long) == 4 ? (3ULL << 30) / sizeof(struct fg_event) : UINT64_MAX)

static int take_event(void *context, void *sample, size_t size)
{
	const struct fg_event *event = sample;
	struct events *events = context;

	if (size >= sizeof(*event))
		events->handle(event, events->data);
	events->received++;
	return --events->budget ? 0 : -EINTR;
}

int events_open_sized(struct events *events, const struct datapath *datapath, uint32_t bytes,
		      event_handler *handle, void *data)
{
	*events = (struct events){ .datapath = datapath, .handle = handle, .data = data };
	events->map = bpf_map_create(BPF_MAP_TYPE_RINGBUF, "fg_event_ring", 0, 0, bytes, NULL);
	if (events->map < 0)
		return log_errno(events->map, "cannot make a ring buffer");
	events->ring = ring_buffer__new(events->map, take_event, events, NULL);
	if (!events->ring) {
		const int err = -errno;

		close(events->map);
		return log_errno(err, "cannot read the ring buffer");
	}
	events_lost(events);

	/* This displaces the ring of a listener that was killed. */
	const int err = listener_renew(datapath, events->map, true);

	if (err)
		events_close(events);
	return err;
}

int events_open(struct events *events, const struct datapath *datapath, event_handler *handle,
		void *data)
{
	return events_open_sized(events, datapath, RING_BYTES, handle, data);
}

int events_fd(const struct events *events)
{
	return events->ring ? ring_buffer__epoll_fd(events->ring) : -1;
}

void events_renew(const struct events *events)
{
	if (events->ring)
		listener_renew(events->datapath, events->map, false);
}

void events_drain(struct events *events)
{
	events->budget = EVENTS_AT_A_TIME;
	if (events->ring)
		ring_buffer__consume(events->ring);
	if (events->ring && events->received >= EVENTS_PER_RING) {
		const struct events old = *events;
		const uint32_t bytes = map_info(old.map).max_entries;

		events_close(events);
		events_open_sized(events, old.datapath, bytes, old.handle, old.data);
		events->lost_before = old.lost_before;
	}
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
	listener_end(events->datapath);
	ring_buffer__free(events->ring);
	close(events->map);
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
