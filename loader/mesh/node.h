/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * One node's part in the election: what it hears, what it says and when, and whether it relays.
 * Nothing here has a socket or a clock of its own.
 */
#pragma once

#include "mesh/links.h"

/* H_HOLD_TIME (RFC 6130, 15.1), and how long an election stays in force. */
#define VALID_INTERVALS 3

struct mesh_iface {
	uint32_t ifindex;
	uint32_t room;		/* for a HELLO; 0 if none can be sent here */
	struct fg_addr address; /* the source of those */
	/* The rest is the node's own. */
	uint16_t sequence;
	uint64_t sent_at;
	uint64_t due_at;
	uint64_t digest; /* of what the next HELLO was last seen to say */
};

typedef VEC(struct mesh_iface) mesh_iface_list;

struct mesh_settings {
	uint64_t interval_ns;
	unsigned int coverage;
	unsigned int priority; /* above MAX_PRIORITY for the number of neighbours */
	bool has_mixed_rules;  /* so what comes by one interface may not leave by another */
};

struct mesh_node {
	struct mesh_settings settings;
	mesh_iface_list ifaces;
	struct link_set links;
	struct rank rank;
	struct fg_election election;
	uint64_t started_at;
	uint64_t elected_at;
	uint64_t expires_at;	 /* the first link */
	uint64_t priority_until; /* it does not fall before */
	uint64_t settled_at;	 /* NEVER while the node is needed */
	uint64_t stood_down_at;
	unsigned int settling_intervals;
	unsigned int seed; /* of the jitter */
	uint64_t secret;
};

/* node.c */
void node_init(struct mesh_node *node, uint64_t secret, uint64_t now);
/* Takes the list over. The interfaces that stay keep their links. */
void node_configure(struct mesh_node *node, const struct mesh_settings *settings,
		    mesh_iface_list *ifaces, uint64_t now);
void node_free(struct mesh_node *node);
enum fg_outcome node_hear_hello(struct mesh_node *node, const struct fg_sender_key *key,
				const struct fg_addr *source, const void *bytes, size_t size,
				uint64_t now);
/* When node_elect() is next to be called. That sets `election`, and may bring HELLOs forward. */
uint64_t node_election_due(const struct mesh_node *node);
void node_elect(struct mesh_node *node, uint64_t now);

/* own_hellos.c. Both write at most the interface's `room`, and return the size. */
size_t node_write_hello(struct mesh_node *node, struct mesh_iface *iface, void *bytes,
			uint64_t now);
/* A last HELLO, which is valid for no time, so that the neighbours stop relying on this node. */
size_t node_write_goodbye(struct mesh_node *node, struct mesh_iface *iface, void *bytes);
/* Brings an interface's next HELLO forward if it has something new to say. */
void node_trigger_hello(struct mesh_node *node, struct mesh_iface *iface, uint64_t now);

/* need.c. Counts the neighbours. The second fills in the reason, and what it is about. */
void node_count_neighbours(const struct mesh_node *node, struct fg_election *election,
			   uint64_t now);
void node_find_need(const struct mesh_node *node, struct fg_election *election, uint64_t now);
