// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "share/loops.h"

#include <sys/param.h>

#define RECENT_NS (FG_ECHO_MSEC * FG_MSEC)
#define MAX_RECENT 8192
#define HOPS_MASK 3
#define MAX_SPENT 64
#define SPENT_NS (60 * FG_SEC)
/* In a row, with less than RECENT_NS between them. The datapath limits the first sender. */
#define MAX_REPEATS 8

void loops_init(struct loops *loops)
{
	*loops = (struct loops){ { MAX_RECENT, RECENT_NS, 0, NULL },
				 { MAX_SPENT, SPENT_NS, SPENT_NS, NULL } };
}

void loops_free(struct loops *loops)
{
	cache_free(&loops->recent);
	cache_free(&loops->spent);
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
	return ((hash >> 16 & ~HOPS_MASK) ?: HOPS_MASK + 1) | hops;
}

void loops_read_mark(struct message *message)
{
	const struct received *received = &message->received;

	message->mark = mark_of(received->payload, received->size, 0);
	message->hops =
		(received->id & ~HOPS_MASK) == message->mark ? (received->id & HOPS_MASK) + 1 : 0;
}

/* Most copies are the whole message, and comparing is much faster than hashing. */
uint16_t loops_mark_copy(const struct message *message, const void *payload, size_t size)
{
	const unsigned int hops = MIN(message->hops, HOPS_MASK);

	if (size == message->received.size && !memcmp(payload, message->received.payload, size))
		return message->mark | hops;
	return mark_of(payload, size, hops);
}

static uint64_t link_key(const struct message *message, uint64_t gist, uint32_t ifindex)
{
	return key_of(gist, 2ULL * ifindex + fg_addr_is_v4(&message->received.head.dest));
}

/* An answer by unicast only goes back the way that its question came. */
enum fg_outcome loops_check_mark(struct loops *loops, const struct message *message, uint64_t gist)
{
	const struct cache_entry *first =
		cache_find(&loops->recent, link_key(message, gist, message->received.head.ifindex),
			   message->now_ns);

	if (message->hops > HOPS_MASK && (cache_find(&loops->spent, gist, message->now_ns) ||
					  !cache_add(&loops->spent, gist, message->now_ns)))
		return FG_TTL_EXPIRED;
	return message->hops && !message->asker && first && first->value != message->sender
		       ? FG_ALREADY_SHARED
		       : FG_NOT_REFUSED;
}

static void note_on_link(struct loops *loops, const struct message *message, uint64_t key)
{
	struct cache_entry *entry = cache_get(&loops->recent, key, message->now_ns);

	entry->renewed_ns = message->now_ns;
	entry->value = entry->value ?: message->sender;
}

bool loops_allow_copy(struct loops *loops, const struct message *message, uint64_t gist,
		      uint32_t egress)
{
	const uint64_t key = link_key(message, gist, egress), now = message->now_ns;
	const struct cache_entry *first = cache_find(&loops->recent, key, now);

	if (first && first->value != message->sender) {
		struct cache_entry *repeats =
			cache_get(&loops->recent, key_of(key, message->sender), now);

		if (repeats->value == MAX_REPEATS)
			return false;
		repeats->value++;
		repeats->renewed_ns = now;
	}
	note_on_link(loops, message, key);
	note_on_link(loops, message, link_key(message, gist, message->received.head.ifindex));
	return true;
}
