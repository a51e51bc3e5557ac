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

static uint64_t link_key(uint64_t gist, uint32_t ifindex, enum family family)
{
	return key_of(gist, 2ULL * ifindex + family);
}

/* An answer by unicast only goes back the way that its question came. */
enum fg_outcome marks_check(struct marks *marks, struct message *message, uint64_t gist)
{
	const uint32_t ingress = message->received.head.ifindex;
	const uint64_t now = message->now_ns;

	if (message->hops > FG_HOPS_MASK &&
	    (cache_find(&marks->spent, gist, now) || !cache_add(&marks->spent, gist, now)))
		return FG_TTL_EXPIRED;
	if (!message->hops || message->search)
		return FG_NOT_REFUSED;

	const struct cache_entry *first =
		cache_find(&marks->recent, link_key(gist, ingress, message->family), now);

	if (!first || first->value == mark_origin(message))
		return FG_NOT_REFUSED;
	if ((uint32_t)first->value != ingress && share_view_has_link(message->view, first->value))
		message->came_from = first->value;
	return FG_ALREADY_SHARED;
}

uint64_t mark_origin(const struct message *message)
{
	return message->sender << 32 | message->received.head.ifindex;
}

void marks_note(struct marks *marks, uint64_t gist, uint32_t ifindex, enum family family,
		uint64_t origin, uint64_t now_ns)
{
	struct cache_entry *entry =
		cache_get(&marks->recent, link_key(gist, ifindex, family), now_ns);

	entry->renewed_ns = now_ns;
	entry->value = entry->value ?: origin;
}
