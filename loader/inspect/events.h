/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Reads the datapath's decisions from a ring buffer. Only one process can, by LOCK_MONITOR. */
#pragma once

#include "datapath/datapath.h"
#include "util/frame.h"

typedef void event_handler(const struct fg_event *event, void *data);

struct events {
	const struct datapath *datapath;
	struct ring_buffer *ring;
	event_handler *handle;
	void *data;
	int map; /* of the ring */
	uint64_t lost_before;
	uint64_t received; /* from this ring */
	unsigned int budget;
};

int events_open(struct events *events, const struct datapath *datapath, event_handler *handle,
		void *data);
/* `bytes` is a power of two, and at least a page. */
int events_open_sized(struct events *events, const struct datapath *datapath, uint32_t bytes,
		      event_handler *handle, void *data);
/* A descriptor to poll; -1 if the events are not open. */
int events_fd(const struct events *events);
/* The datapath reports for a few seconds after each call, and then falls silent by itself. */
void events_renew(const struct events *events);
/* Gives what has come to the handler, but returns soon even under a storm. */
void events_drain(struct events *events);
/* How many events found the ring full since the last call. */
uint64_t events_lost(struct events *events);
void events_close(struct events *events);

void event_frame(const struct fg_event *event, struct frame *frame);
