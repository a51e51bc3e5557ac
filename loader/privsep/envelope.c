// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "privsep/envelope.h"

#include <sys/param.h>

size_t envelope_bytes(const struct envelope *envelope)
{
	return sizeof(*envelope) + roundup((size_t)envelope->size, 8);
}

size_t queue_bytes(const struct queue *queue)
{
	return queue->bytes.count - queue->first;
}

void *queue_room(struct queue *queue, size_t size)
{
	if (queue->first && queue->first >= queue_bytes(queue)) {
		memmove(queue->bytes.at, queue->bytes.at + queue->first, queue_bytes(queue));
		queue->bytes.count -= queue->first;
		queue->first = 0;
	}
	vec_reserve(&queue->bytes, size);
	return queue->bytes.at + queue->bytes.count;
}

void *queue_add(struct queue *queue, enum envelope_type type, size_t size, uint64_t time_ns)
{
	const struct envelope head = { type, size, time_ns };
	const size_t bytes = envelope_bytes(&head);
	struct envelope *added = memset(queue_room(queue, bytes), 0, bytes);

	*added = head;
	queue->bytes.count += bytes;
	return added + 1;
}

void queue_add_copy(struct queue *queue, const struct envelope *envelope)
{
	memcpy(queue_add(queue, envelope->type, envelope->size, envelope->time_ns),
	       envelope_body(envelope), envelope->size);
}

const struct envelope *queue_peek(const struct queue *queue)
{
	return queue_bytes(queue) < sizeof(struct envelope)
		       ? NULL
		       : (const void *)(queue->bytes.at + queue->first);
}

const struct envelope *queue_first(const struct queue *queue)
{
	const struct envelope *first = queue_peek(queue);

	return first && envelope_bytes(first) <= queue_bytes(queue) ? first : NULL;
}

void queue_drop_first(struct queue *queue)
{
	queue->first += envelope_bytes(queue_peek(queue));
}

void queue_free(struct queue *queue)
{
	vec_free(&queue->bytes);
	queue->first = 0;
}
