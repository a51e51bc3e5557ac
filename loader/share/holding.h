/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Messages that wait, first in and first out. */
#pragma once

#include "share/message.h"
#include "util/hash_table.h"

struct held {
	struct held *next;
	uint64_t due_ns;
	uint64_t key; /* of what it waits for, or with */
	struct received received;
	uint8_t payload[];
};

/* It is empty when zeroed. */
struct holding {
	struct held *first, *last;
	size_t bytes;
	struct hash_table keys; /* how many messages have each */
};

/* It is due no sooner than the one before it. */
void holding_add(struct holding *holding, const struct message *message, uint64_t key,
		 uint64_t due_ns);
bool holding_has(const struct holding *holding, uint64_t key);
/* When the first is due, or NEVER. Beyond `most_bytes` that is at once. */
uint64_t holding_due(const struct holding *holding, size_t most_bytes);
/* Takes the first out, for the caller to free. Returns NULL if there is none. */
struct held *holding_take(struct holding *holding);
/* Moves those with this key to another holding, where they are due at once. */
void holding_move(struct holding *from, uint64_t key, struct holding *to);
void holding_free(struct holding *holding);
