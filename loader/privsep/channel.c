// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "privsep/channel.h"

#include "util/text.h"

void *channel_request(struct channel *channel, enum envelope_type type, size_t size,
		      uint64_t now_ns)
{
	struct envelope *body = queue_add(&channel->requests, type, size, now_ns);

	channel->unwritten += envelope_bytes(body - 1);
	return body;
}

const void *channel_unwritten(const struct channel *channel)
{
	return channel->requests.bytes.at + channel->requests.bytes.count - channel->unwritten;
}

bool channel_is_idle(const struct channel *channel)
{
	return !queue_bytes(&channel->requests);
}

static const char *take_reply(struct channel *channel, const struct envelope *reply,
			      reply_handler *handle, void *data)
{
	const struct envelope *request = queue_first(&channel->requests);

	if (!request ||
	    envelope_bytes(request) > queue_bytes(&channel->requests) - channel->unwritten)
		return "replied to no request";
	if (reply->type == REPLY_END && reply->size)
		return "sent a reply of the wrong size";

	const char *fault = handle(data, request, reply);

	if (fault || reply->type != REPLY_END)
		return fault;
	if (request->type == REQUEST_VIEW) {
		queue_free(&channel->view);
		queue_add_copy(&channel->view, request);
	}
	queue_drop_first(&channel->requests);
	channel->tick_at = reply->time_ns;
	channel->done++;
	return NULL;
}

const char *channel_take_replies(struct channel *channel, unsigned int at_most,
				 reply_handler *handle, void *data)
{
	for (const struct envelope *reply; at_most-- && (reply = queue_peek(&channel->replies));) {
		if (reply->size > MAX_REPLY_BYTES)
			return "sent a reply that is too long";
		if (!queue_first(&channel->replies))
			break;

		const char *fault = take_reply(channel, reply, handle, data);

		if (fault)
			return fault;
		queue_drop_first(&channel->replies);
	}
	return NULL;
}

bool channel_has_reply(const struct channel *channel)
{
	const struct envelope *reply = queue_peek(&channel->replies);

	return reply && (reply->size > MAX_REPLY_BYTES || queue_first(&channel->replies));
}

const struct envelope *channel_waiting(const struct channel *channel, uint32_t number)
{
	struct queue rest = channel->requests;

	for (uint32_t before = number - channel->done; before && queue_first(&rest); before--)
		queue_drop_first(&rest);
	return queue_first(&rest);
}

/* Puts the waiting requests behind those of `queue`, which then takes their place. */
static void requeue(struct channel *channel, struct queue queue, request_filter *skips, void *data)
{
	for (const struct envelope *request; (request = queue_first(&channel->requests));
	     queue_drop_first(&channel->requests))
		if (!skips(data, request))
			queue_add_copy(&queue, request);
	queue_free(&channel->requests);
	channel->requests = queue;
	channel->unwritten = queue_bytes(&queue);
}

void channel_skip(struct channel *channel, request_filter *skips, void *data)
{
	requeue(channel, (struct queue){}, skips, data);
}

static bool was_for_the_last_child(void *data UNUSED, const struct envelope *request)
{
	return request->type == REQUEST_START || request->type == REQUEST_PING ||
	       request->type == REQUEST_TICK || request->type == REQUEST_WALK ||
	       request->type == REQUEST_PIECE;
}

void channel_begin(struct channel *channel, const struct start *start, uint64_t now_ns)
{
	struct queue first = {};

	memcpy(queue_add(&first, REQUEST_START, sizeof(*start), now_ns), start, sizeof(*start));
	if (queue_first(&channel->view))
		memcpy(queue_add(&first, REQUEST_VIEW, queue_first(&channel->view)->size, now_ns),
		       envelope_body(queue_first(&channel->view)),
		       queue_first(&channel->view)->size);
	requeue(channel, first, was_for_the_last_child, NULL);
	queue_free(&channel->view);
	queue_free(&channel->replies);
	channel->done = 0;
	channel->tick_at = NEVER;
}

void channel_free(struct channel *channel)
{
	queue_free(&channel->requests);
	queue_free(&channel->replies);
	queue_free(&channel->view);
}
