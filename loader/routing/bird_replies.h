/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Reads BIRD 2's replies, a line at a time. Pure; a line that it does not know is skipped. */
#pragma once

#include "routing/view.h"
#include "util/intern.h"

/* External routes of one router that share a tag in this range are on one of its links. */
#define FIRST_LINK_TAG 1433000
#define LAST_LINK_TAG 1433999

enum bird_question {
	ASK_NOTHING, /* BIRD greets */
	ASK_PROTOCOLS,
	ASK_ROUTES,
	ASK_OSPF_NEIGHBOURS,
	ASK_OSPF_STATE,
};

enum reply_state {
	REPLY_GOES_ON,
	REPLY_DONE,
	REPLY_REFUSED,
	REPLY_STRANGE,
};

struct router_address {
	__be32 router;
	__be32 address;
};

struct bird_replies {
	struct routing_view view;
	uint64_t protocols_digest; /* changes whenever a BGP route may have */
	char ospf[64];		   /* the name of the first OSPF protocol for IPv4 */
	char protocol[64];	   /* the one being read, if it is OSPF */
	bool in_bgp;
	bool in_advert;
	VEC(struct router_address) addresses;
	struct intern vertices;
	VEC(struct edge) tags;
	uint32_t vertex;
	bool in_area;
	bool in_vertex;
};

enum reply_state bird_read_line(struct bird_replies *replies, enum bird_question question,
				char *line);
void bird_replies_free(struct bird_replies *replies);

/* bird_ospf.c */
void ospf_read_neighbour(struct bird_replies *replies, char *const *words, size_t count);
void ospf_read_state(struct bird_replies *replies, size_t depth, char *const *words, size_t count);
void ospf_finish_area(struct bird_replies *replies);
