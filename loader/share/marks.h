/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * The mark by which routers know each other's copies, so that two of them send one each, and none
 * back. A copy that has taken a router's address passes RPF on the next router, and has been
 * written again, so the datapath cannot know it.
 *
 * Every copy has a mark in its IP ID or flow label: 14 bits of a hash of its payload, and the
 * number of routers that it has passed before. A marked message is refused if its link has just had
 * the same from another sender, or if it comes twice with the mark of a fourth router. Once is not
 * enough, since one in 65,536 of a host's own messages has that ID by chance.
 */
#pragma once

#include "share/cache.h"
#include "share/message.h"

struct marks {
	struct cache recent;
	struct cache spent; /* the gists that have come with the last mark */
};

void marks_init(struct marks *marks);
void marks_free(struct marks *marks);

/* Fills in the message's `mark` and `hops`. */
void mark_read(struct message *message);
uint16_t mark_for_copy(const struct message *message, const void *payload, size_t size);
uint16_t mark_of(const void *payload, size_t size, unsigned int hops);

/*
 * A `gist` is a hash of what a message asks or answers, which is the same whoever has written it.
 * This takes a message as it has come, and returns FG_NOT_REFUSED or why it is refused.
 */
enum fg_outcome marks_check(struct marks *marks, struct message *message, uint64_t gist);
/* The message's sender, with its ingress in the low half. */
uint64_t mark_origin(const struct message *message);
/* Notes that a link has had this gist. The origin is 0 if no message has caused it. */
void marks_note(struct marks *marks, uint64_t gist, uint32_t ifindex, enum family family,
		uint64_t origin, uint64_t now_ns);
