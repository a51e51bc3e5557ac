/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * What the daemon and a child say to each other. The daemon sends requests. The child handles them
 * in order, and ends its replies to each with REPLY_END. It has no other input, not even a clock.
 */
#pragma once

#include <sys/types.h>

#include "state.h"
#include "util/net.h"

enum envelope_type {
	REQUEST_START,	/* struct start; always the first */
	REQUEST_PING,	/* nothing */
	REQUEST_VIEW,	/* what the job needs to know of the plan */
	REQUEST_PACKET, /* struct origin, and then what a host has sent */
	REQUEST_TICK,	/* the time has come that the child asked for */
	REQUEST_LEAVE,	/* the job ends */
	REQUEST_WALK,	/* go on through what the child has */
	REQUEST_PIECE,	/* one that an earlier child has saved */
	REQUEST_MISSED, /* what the child expected has not come */

	REPLY_END, /* nothing; its time is when the child wants a tick, or NEVER */
	REPLY_SEND,
	REPLY_COUNT,
	REPLY_EXPECT,
	REPLY_ELECTION,
	REPLY_LOG,
	REPLY_PIECE,
	REPLY_PAGE,
	REPLY_UNSAVED,
	REPLY_NEW_CLAIMS,
	REPLY_MEMBER,
};

/* The body follows, padded to a multiple of 8 bytes. */
struct envelope {
	uint32_t type;
	uint32_t size;
	uint64_t time_ns;
};

/* A message of the greatest size, with room for what goes with it. */
#define MAX_REPLY_BYTES (FG_MAX_MESSAGE + 1024)

struct start {
	uint64_t secret; /* for the child's hashes */
	uid_t uid;
	gid_t gid;
	pid_t parent;
	uint32_t pad;
};

/* What the kernel says of a packet. It is all that the daemon itself looks at. */
struct origin {
	struct fg_addr source; /* unspecified if only the child can tell */
	uint32_t ifindex;
	uint32_t rule_id;
	uint32_t length;
	struct fg_mac mac;
	uint16_t is_leaving; /* the router's kernel has sent it */
	uint16_t pad[2];
};

_Static_assert(sizeof(struct origin) % 8 == 0, "what follows is aligned");

/* Envelopes, first in and first out. The last may be incomplete. It is empty when zeroed. */
struct queue {
	VEC(uint8_t) bytes;
	size_t first;
};

/* Returns the new envelope's body, which is zeroed. That and queue_room() may move the others. */
void *queue_add(struct queue *queue, enum envelope_type type, size_t size, uint64_t time_ns);
void queue_add_copy(struct queue *queue, const struct envelope *envelope);
/* Where to put up to `size` bytes that are read. The caller adds their number to `bytes.count`. */
void *queue_room(struct queue *queue, size_t size);
size_t queue_bytes(const struct queue *queue);
/* Both return NULL if there is none. The first needs only the envelope, and the second its body. */
const struct envelope *queue_peek(const struct queue *queue);
const struct envelope *queue_first(const struct queue *queue);
void queue_drop_first(struct queue *queue);
void queue_free(struct queue *queue);

/* With its body. */
size_t envelope_bytes(const struct envelope *envelope);

static inline const void *envelope_body(const struct envelope *envelope)
{
	return envelope + 1;
}
