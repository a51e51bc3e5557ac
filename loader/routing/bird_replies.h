/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Parses the replies of BIRD 2 and 3, a line at a time, with no I/O. Unknown lines are skipped. */
#pragma once

#include "routing/view.h"

/* External routes of one router that share a tag in this range are on one of its links. */
#define FIRST_LINK_TAG 1433000
#define LAST_LINK_TAG 1433999

enum bird_topic {
	ASK_NOTHING, /* BIRD greets */
	ASK_PROTOCOLS,
	ASK_THIRD_PARTY_ROUTES,
	ASK_ROUTES_TO_RECEIVER,
	ASK_SELECTED_ROUTES,
	ASK_OSPF_NEIGHBOURS,
	ASK_OSPF_STATE,
};

enum reply_state {
	REPLY_CONTINUES,
	REPLY_DONE,
	REPLY_INTERRUPTED, /* by a new configuration */
	REPLY_REFUSED,
	REPLY_UNEXPECTED,
};

/* Of the protocols that are not down and have an IPv4 channel. */
struct bird_protocols {
	text_list tables; /* that kernel protocols export */
	text_list ospf;
	bool has_bgp;
	uint64_t digest; /* changes whenever a route may have */
	char name[80];	 /* these three of the one being read */
	char kind[16];
	bool in_ipv4;
};

/* An area that is being read. An edge counts only once its other end has confirmed it. */
struct ospf_reader {
	uint32_t protocol;
	bool is_version_3;
	router_address_list neighbours;
	router_address_list host_routes;
	edge_list attachments; /* from a router to the prefix of a transit network */
	edge_list members;     /* from a network to a router */
	edge_list peers;       /* from a router to a router */
	uint32_t vertex;
	bool in_area;
	bool in_vertex;
};

struct bird_replies {
	struct routing_view view;
	struct bird_protocols protocols;
	struct ospf_reader ospf;
	struct prefix prefix; /* of the route being read */
	bool has_prefix;
	bool wants_gateway;
};

struct words {
	char *const *at;
	size_t count;
	size_t tabs; /* before the first */
	bool indented;
};

/* Takes one line without its newline, and cuts it up in place. */
enum reply_state bird_read_line(struct bird_replies *replies, enum bird_topic topic, char *line);
void bird_replies_free(struct bird_replies *replies);

/* bird_routes.c */
void routes_read_line(struct bird_replies *replies, enum bird_topic topic,
		      const struct words *words);
uint32_t bird_protocol_hash(const char *name);
bool bird_parse_prefix(const char *text, struct prefix *prefix);

/* bird_ospf.c. A protocol's neighbours come before its state. */
void ospf_begin(struct ospf_reader *reader, const char *name);
void ospf_read_neighbour(struct ospf_reader *reader, const struct words *words);
void ospf_read_state(struct ospf_reader *reader, area_list *areas, const struct words *words);
void ospf_finish_area(struct ospf_reader *reader, area_list *areas);
void ospf_reader_free(struct ospf_reader *reader);
