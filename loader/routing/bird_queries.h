/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* What to ask BIRD. Its filters pick the few routes that matter out of a full table. Pure. */
#pragma once

#include "plan/plan.h"
#include "routing/bird_replies.h"

/* Conditions in BIRD's filter language. */
struct bird_filters {
	char *third_party;
	text_list to_receiver; /* several, if the addresses do not fit one command */
};

struct bird_query {
	enum bird_topic topic;
	char *command;
	const char *name; /* of the table or the protocol */
};

typedef VEC(struct bird_query) query_list;

void bird_filters_make(struct bird_filters *filters, const struct plan *plan,
		       const text_list *interfaces);
uint64_t bird_filters_digest(const struct bird_filters *filters);
void bird_filters_free(struct bird_filters *filters);

/* Both append. The queries point into `protocols`. */
void queries_on_routes(query_list *queries, const struct bird_protocols *protocols,
		       const struct bird_filters *filters);
void queries_on_ospf(query_list *queries, const struct bird_protocols *protocols);
void queries_free(query_list *queries);
