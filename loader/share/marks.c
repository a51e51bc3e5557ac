// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "share/marks.h"

#include <sys/param.h>

/* A router further along may pass on a host's message that is the same, so this is short. */
#define RECENT_NS (500 * FG_MSEC)
#define MAX_RECENT 8192
#define MAX_SPENT 64
#define SPENT_NS (60 * FG_SEC)

void marks_init(struct marks *marks)
{
	*marks = (struct marks){ { MAX_RECENT, RECENT_NS, 0, NULL },
				 { MAX_SPENT, SPENT_NS, SPENT_NS, NULL } };
}

void marks_free(struct marks *marks)
{
	cache_free(&marks->recent);
	cache_free(&marks->spent);
}

/*
 * Releases have to agree on this, and so do routers of either byte order. So it is FNV-1a, and not
 * hash_bytes(). Many hosts give every packet the ID 0, which is therefore no mark.
 */
uint16_t mark_of(const void *payload, size_t size, unsigned int hops)
{
	uint32_t hash = 0x811c9dc5;

	for (size_t i = 0; i < size; i++)
		hash = (hash ^ ((const uint8_t *)payload)[i]) * 0x01000193;
	return ((hash >> 16 & ~FG_HOPS_MASK) ?: FG_HOPS_MASK + 1) | hops;
}

void mark_read(struct message *message)
{
	const struct received *received = &message->received;

	message->mark = mark_of(received->payload, received->size, 0);
	message->hops = (received->id & ~FG_HOPS_MASK) == message->mark
				? (received->id & FG_HOPS_MASK) + 1
				: 0;
}

/* Most copies are the whole message, and comparing is much faster than hashing. */
uint16_t mark_for_copy(const struct message *message, const void *payload, size_t size)
{
	const unsigned int hops = MIN(message->hops, FG_HOPS_MASK);

	if (size == message->received.size && !memcmp(payload, message->received.payload, size))
		return message->mark | hops;
	return mark_of(payload, size, hops);
}

static uint64_t link_key(const struct message *message, uint64_t gist, uint32_t ifindex)
{
	return key_of(gist + message->query_id,
		      2ULL * ifindex + fg_addr_is_v4(&message->received.head.dest));
}

/* The sender, with its ingress in the low half. */
static uint64_t origin_of(const struct message *message)
{
	return message->sender << 32 | message->received.head.ifindex;
}

/* An answer by unicast only goes back the way that its question came. */
enum fg_outcome marks_check(struct marks *marks, struct message *message, uint64_t gist)
{
	const uint32_t ingress = message->received.head.ifindex;
	const uint64_t now = message->now_ns, spent = gist + message->query_id;

	if (message->hops > FG_HOPS_MASK &&
	    (cache_find(&marks->spent, spent, now) || !cache_add(&marks->spent, spent, now)))
		return FG_TTL_EXPIRED;
	if (!message->hops || message->asker)
		return FG_NOT_REFUSED;

	const struct cache_entry *first =
		cache_find(&marks->recent, link_key(message, gist, ingress), now);

	if (!first || first->value == origin_of(message))
		return FG_NOT_REFUSED;
	if ((uint32_t)first->value != ingress)
		message->came_from = first->value;
	return FG_ALREADY_SHARED;
}

static void note_on_link(struct marks *marks, const struct message *message, uint64_t key)
{
	struct cache_entry *entry = cache_get(&marks->recent, key, message->now_ns);

	entry->renewed_ns = message->now_ns;
	entry->value = entry->value ?: origin_of(message);
}

void marks_note_copy(struct marks *marks, const struct message *message, uint64_t gist,
		     uint32_t egress)
{
	note_on_link(marks, message, link_key(message, gist, egress));
	note_on_link(marks, message, link_key(message, gist, message->received.head.ifindex));
}
