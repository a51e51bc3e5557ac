/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Addresses what `share` sends, and hands it to the caller's functions. */
#pragma once

#include "share/context.h"

/* What is to be sent by one egress. */
struct copy {
	uint32_t slot;
	uint32_t rule; /* the number of one that allows it */
	uint16_t protocol;
	struct fg_addr group;
	const void *payload;
	size_t size;
	const struct fg_addr *source; /* NULL for the router's */
	uint16_t source_port;	      /* 0 for the protocol's */
	const struct asker *asker;    /* NULL for the group */
	unsigned int hops;	      /* see marks.h */
};

struct fg_addr group_of(uint16_t protocol, enum family family);
/* The group that a message was sent to, or stands for. */
struct fg_addr group_of_message(const struct message *message);
/* Whether the router can send there from an address of its own. */
bool can_ask(const struct share_view *view, uint32_t slot, enum family family);

/* For what a message has caused. It notes the result there. */
void send_copy(struct sharing *sharing, struct message *message, const struct copy *copy);
/* For a device's message, which passes the tests for loops first. `gist` is as in marks.h. */
void send_announcement(struct sharing *sharing, struct message *message, const struct copy *copy,
		       uint64_t gist);
/* For what the router says by itself. */
void send_own(struct sharing *sharing, const struct copy *copy, enum fg_outcome outcome,
	      const char *about);

/* Has the message's sender wait for a search's answers. Returns NULL after a refusal. */
struct asker *await_answers(struct sharing *sharing, struct message *message, uint64_t key,
			    uint64_t wait_ns);
/* For a message that goes nowhere. Another relay may bring it to the other side. */
void overhear(struct sharing *sharing, struct message *message, uint64_t gist);
