/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The questions of `discover`. Its reader suggests further types, and these are checked as a
 * rule's. */
#pragma once

#include "plan/snapshot.h"

typedef VEC(const struct link *) link_list;

struct inquiry {
	const struct snapshot *snapshot;
	const link_list *links; /* NULL if nothing is asked */
	int sender, suggestions;
	int port_holder; /* so that the kernel gives the answers to nobody else, and no error back
			  */
	uint16_t port;
	text_list types;
	size_t asked; /* of those, in this round */
	unsigned int rounds;
	uint64_t round_ns;
};

/* Returns the descriptor for inquiry_suggest(), or -1. If it cannot ask, it does nothing. */
int inquiry_open(struct inquiry *inquiry, const struct snapshot *snapshot, const link_list *links);
/* Sends what is due. */
void inquiry_work(struct inquiry *inquiry);
void inquiry_close(struct inquiry *inquiry);
/* For the reader. */
void inquiry_suggest(int suggestions, const char *type);
