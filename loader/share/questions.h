/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * The router's own questions. One serves all who ask the same, and is paced: after a few, it is
 * sent about once a second, which is as often as a responder answers (RFC 6762, 6).
 */
#pragma once

#include "share/copies.h"

/* A second, and the time that a responder may take. */
#define QUESTION_GAP_NS (1150 * FG_MSEC)

struct asking {
	uint32_t slot;
	uint32_t rule; /* the number of one that calls for it */
	uint16_t protocol;
	struct fg_addr group;
	/* A DNS name; an SSDP target; or the endpoint to resolve, and nothing for a probe. */
	const void *name;
	size_t size;
	uint16_t type;	      /* of DNS */
	uint16_t search_port; /* 0 for the router's own, or for mDNS by multicast */
	/*
	 * Whoever asks knows all that the table does. Unless a known answer is missing, the
	 * question is then sent ever more rarely (RFC 6762, 5.2).
	 */
	bool is_routine;
	bool is_guess; /* neither a rule nor the table has it, so an asker can make up any number */
	bool wants_unicast;
	uint64_t delay_ns;
};

/* What is the same in all questions that ask this, in whatever words. */
uint64_t question_gist(const struct sharing *sharing, const struct asking *asking);
/* For an asker. It notes a refusal in the message, and else needs questions_send() next. */
void ask_for(struct sharing *sharing, struct message *message, const struct asking *asking);
/* Sends those of the message's that need not wait. */
void questions_send(struct sharing *sharing, struct message *message);

/* For the router itself. It waits for questions_work(). */
void ask(struct sharing *sharing, const struct asking *asking);

/* Returns when the next is due. */
uint64_t questions_work(struct sharing *sharing);
void questions_free(struct questions *questions);
