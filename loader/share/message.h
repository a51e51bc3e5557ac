/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* One message that the datapath has handed over, and what becomes of it. */
#pragma once

#include "share/view.h"
#include "util/outcome_name.h"

#define MAX_GIST_TESTS 64

enum family {
	IPV4,
	IPV6,
	FAMILIES
};

static inline enum family family_of(const struct fg_addr *addr)
{
	return fg_addr_is_v4(addr) ? IPV4 : IPV6;
}

/* A whole UDP datagram. */
struct received {
	struct fg_arrival head; /* of its first fragment */
	uint16_t id;		/* the IP ID, or the flow label */
	const uint8_t *payload;
	size_t size;
};

struct message {
	const struct share_view *view;
	struct received received;
	uint64_t now_ns;
	uint32_t slot;
	enum family family;
	uint16_t protocol;	       /* its port */
	bool was_held;		       /* so it has been learnt from */
	bool was_checked;	       /* and is not held again */
	unsigned int hops;	       /* the routers that have shared it before; see marks.h */
	uint16_t mark;		       /* of its payload, with no hops */
	uint64_t sender;	       /* a key for the ingress and the source address */
	struct fg_share_set as_device; /* the rules under which the sender is one */
	struct fg_share_set as_asker;
	const struct search *search; /* that it answers, if it came to a search port */

	/* Why nothing was sent. FG_SEND_FAILED has been counted already. */
	enum fg_outcome refusal;
	uint32_t came_from;	     /* if it is another router's copy: the original's ingress */
	struct fg_iface_set egress;  /* where copies went */
	struct fg_share_set senders; /* the rules that sent them */
	size_t question_count;	     /* that it has called for */
	bool has_asked_kinds;
	bool filtered;
	bool lacks_room; /* in the table, for some name */
	char about[FG_ABOUT_BYTES];
	char left_out[FG_LEFT_OUT_BYTES];
	/* For loops.h: whether it is the router's own, byte for byte, and its last few tests. */
	bool repeats_own;
	size_t test_count;
	struct gist_test {
		uint64_t gist;
		bool passed;
	} tests[MAX_GIST_TESTS];
};

/* Where a question or an answer may go. If that is nowhere, it notes why and returns false. */
bool message_egresses(struct message *message, bool is_question, struct fg_iface_set *egresses);
/* Notes why something has not crossed. The first reason stays, unless it says less. */
void refuse(enum fg_outcome *refusal, enum fg_outcome outcome);
/* Adds an item to a list of words that has `room` bytes. */
void words_add(char *words, size_t room, const char *format, ...) PRINTF(3);
