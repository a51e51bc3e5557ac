/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Ends the loops through other relays, by the test in include/streaks.h. It goes by the gists of
 * our copies, which stay the same however a relay rewrites the messages that cause them.
 */
#pragma once

#include "share/cache.h"
#include "share/message.h"

struct loops {
	struct cache last;	 /* by gist: the last sender and its slot */
	struct cache own;	 /* by payload: what the router has just sent by itself */
	struct cache index;	 /* by gist, or by gist and sender: a place in `accounts` */
	union account *accounts; /* allocated when a gist first comes again */
};

void loops_init(struct loops *loops);
void loops_free(struct loops *loops);
/* For a payload that the router sends by itself, and for a message that may repeat one. */
void loops_note_own(struct loops *loops, const void *payload, size_t size, uint64_t now_ns);
bool loops_is_own(const struct loops *loops, const struct message *message);
/* Returns whether the message may cause copies with this gist. It counts once, however many. */
bool loops_admit(struct loops *loops, struct message *message, uint64_t gist);
