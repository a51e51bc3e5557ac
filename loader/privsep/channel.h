/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * The daemon's end of the talk with one child. It keeps each request until the child is done with
 * it, to check the replies against it, and to give it to the next child if this one dies.
 */
#pragma once

#include "privsep/envelope.h"

struct channel {
	struct queue requests, replies;
	size_t unwritten;  /* the last so many bytes of the requests */
	uint32_t done;	   /* how many requests this child has finished */
	uint64_t tick_at;  /* as its last REPLY_END said */
	struct queue view; /* the last that it has taken */
};

/* Takes every reply, REPLY_END too. Returns NULL, or what is wrong with it. */
typedef const char *reply_handler(void *data, const struct envelope *request,
				  const struct envelope *reply);

/* Returns the body to fill in. */
void *channel_request(struct channel *channel, enum envelope_type type, size_t size,
		      uint64_t now_ns);
const void *channel_unwritten(const struct channel *channel);
bool channel_is_idle(const struct channel *channel);
/* Handles the replies that have come whole. Returns NULL, or what is wrong with the child. */
const char *channel_take_replies(struct channel *channel, unsigned int at_most,
				 reply_handler *handle, void *data);
bool channel_has_reply(const struct channel *channel);
/* The request with this number, counted from 0 for each child; NULL unless it is waiting. */
const struct envelope *channel_waiting(const struct channel *channel, uint32_t number);

/* Leaves out the requests for which `skips` is true. */
typedef bool request_filter(void *data, const struct envelope *request);
void channel_skip(struct channel *channel, request_filter *skips, void *data);
/* For a new child, which gets this, the view, and then all that the last one left undone. */
void channel_begin(struct channel *channel, const struct start *start, uint64_t now_ns);
void channel_free(struct channel *channel);
