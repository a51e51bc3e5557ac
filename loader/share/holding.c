// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "share/holding.h"

#include "util/text.h"

static void append(struct holding *holding, struct held *held)
{
	held->next = NULL;
	*(holding->last ? &holding->last->next : &holding->first) = held;
	holding->last = held;
	holding->bytes += sizeof(*held) + held->received.size;
	hash_add(&holding->keys, held->key)->number++;
}

/* `before` is NULL for the first. */
static struct held *take_after(struct holding *holding, struct held *before)
{
	struct held **link = before ? &before->next : &holding->first, *held = *link;

	*link = held->next;
	if (holding->last == held)
		holding->last = before;
	holding->bytes -= sizeof(*held) + held->received.size;
	if (!--hash_find(&holding->keys, held->key)->number)
		hash_remove(&holding->keys, held->key);
	return held;
}

void holding_add(struct holding *holding, const struct message *message, uint64_t key,
		 uint64_t due_ns)
{
	const struct received *received = &message->received;
	struct held *held = allocate(sizeof(*held) + received->size);

	*held = (struct held){ NULL, due_ns, key | 1, *received };
	held->received.payload = memcpy(held->payload, received->payload, received->size);
	append(holding, held);
}

bool holding_has(const struct holding *holding, uint64_t key)
{
	return hash_find(&holding->keys, key | 1);
}

uint64_t holding_due(const struct holding *holding, size_t most_bytes)
{
	if (!holding->first)
		return NEVER;
	return holding->bytes > most_bytes ? 0 : holding->first->due_ns;
}

struct held *holding_take(struct holding *holding)
{
	return holding->first ? take_after(holding, NULL) : NULL;
}

void holding_move(struct holding *from, uint64_t key, struct holding *to)
{
	for (struct held *before = NULL; holding_has(from, key);) {
		struct held *held = before ? before->next : from->first;

		if (held->key != (key | 1)) {
			before = held;
			continue;
		}
		held->due_ns = 0;
		append(to, take_after(from, before));
	}
}

void holding_free(struct holding *holding)
{
	while (holding->first)
		free(holding_take(holding));
	hash_free(&holding->keys);
}
