/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * NHDP's Link Set and 2-Hop Set (RFC 6130, 7), and the senders of floods that send no HELLOs. A
 * link is known by its interface and its sender's MAC address, which is all that a flood tells.
 */
#pragma once

#include "mesh/election.h"
#include "mesh/hello.h"

struct mesh_link {
	struct fg_sender_key key;
	struct fg_addr address;
	struct rank rank;
	uint64_t identity;	     /* a hash of all its addresses */
	VEC(struct rank) neighbours; /* its symmetric ones but for this node, by ID */
	uint64_t heard_at;
	uint64_t heard_until;
	uint64_t symmetric_until;
	uint64_t kept_until;
	uint32_t arrivals; /* a bit for each recent HELLO, set if it arrived */
	uint8_t expected;  /* how many of those bits count */
	bool is_good;
	bool was_good;
	uint16_t sequence;
	bool floods;	       /* though its HELLOs stopped long ago, or never began */
	unsigned int patience; /* the intervals with floods for which it is kept after that */
};

/* An entry of fg_senders. */
struct sender {
	struct fg_sender_key key;
	struct fg_sender value;
};

typedef VEC(struct sender) sender_list;

struct link_set {
	VEC(struct mesh_link) links;
	uint64_t interval_ns;
	uint64_t flooded_at; /* when an interval with floods was last counted */
	uint64_t crowded_until;
	bool changed; /* in a way that may matter to the election, or to our own HELLOs */
};

/* Where a HELLO came from, and what the receiver is called. */
struct hello_context {
	struct fg_sender_key key;
	struct fg_addr source;
	struct fg_addr receiver; /* the address of the interface */
	struct fg_addr own_id;
};

enum fg_link_status link_status(const struct mesh_link *link, uint64_t now);
/* The part of its recent HELLOs that arrived. */
unsigned int link_percent(const struct mesh_link *link);

struct mesh_link *links_find(const struct link_set *set, const struct fg_sender_key *key);
/* By symmetric links. */
bool links_reach_in_two_hops(const struct link_set *set, const struct fg_addr *id, uint64_t now);
enum fg_outcome links_hear_hello(struct link_set *set, const struct hello *hello,
				 const struct hello_context *context, uint64_t now);
/* For a flood that came within the last interval. */
void links_hear_flood(struct link_set *set, const struct fg_sender_key *key, uint64_t now);
/* Forgets what has expired. Returns when the status of a link will next change by itself. */
uint64_t links_expire(struct link_set *set, uint64_t now);
void links_forget_interface(struct link_set *set, uint32_t ifindex);
void links_free(struct link_set *set);
