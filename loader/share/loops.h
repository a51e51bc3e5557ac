/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Keeps copies from going round. One that has taken a router's address passes RPF on the next
 * router, and has been written again, so the datapath cannot know it.
 *
 * Every copy has a mark in its IP ID or flow label: 14 bits of a hash of its payload, and the
 * number of routers that it has passed before. A marked message is refused if its link has just had
 * the same from another sender, or if it comes twice with the mark of a fourth router. Once is not
 * enough, since one in 65,536 of a host's own messages has that ID by chance.
 *
 * Other relays make no mark, so they look like hosts that ask the same. All but the first of those
 * may repeat a message only a few times.
 */
#pragma once

#include "share/cache.h"
#include "share/message.h"

struct loops {
	struct cache recent;
	struct cache spent; /* the gists that have come with the last mark */
};

void loops_init(struct loops *loops);
void loops_free(struct loops *loops);

/* Fills in the message's `mark` and `hops`. */
void loops_read_mark(struct message *message);
uint16_t loops_mark_copy(const struct message *message, const void *payload, size_t size);
uint16_t mark_of(const void *payload, size_t size, unsigned int hops);

/*
 * A `gist` is a hash of what a message asks or answers, which is the same whoever has written it.
 * The first of these takes a message as it has come, and returns FG_NOT_REFUSED or why it is
 * refused. The second takes a copy, and notes it unless it returns false.
 */
enum fg_outcome loops_check_mark(struct loops *loops, const struct message *message, uint64_t gist);
bool loops_allow_copy(struct loops *loops, const struct message *message, uint64_t gist,
		      uint32_t egress);
