/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Addresses the copies of a message, and sends them through the caller's functions. */
#pragma once

#include "share/askers.h"
#include "share/loops.h"
#include "share/marks.h"
#include "util/frame.h"

struct share_report {
	enum fg_outcome outcome;
	uint32_t rule_id;
	struct fg_iface_set egress;
	uint32_t detail; /* an ifindex: the egress of one copy, or the message's `came_from` */
	const char *left_out;
};

/* One datagram, for one egress. On a tunnel, one for a group stands for a copy to each peer. */
struct outgoing {
	uint32_t slot;
	uint32_t rule_id;
	uint16_t search_port; /* if it is an answer for that port's asker; else 0 */
	struct datagram datagram;
};

/* All that `share` needs of the system. */
struct share_io {
	/* Returns FG_NOT_REFUSED, or why it has not left. */
	enum fg_outcome (*send)(void *data, const struct outgoing *outgoing);
	/* Has the datapath hand over the answers that come to this port. */
	void (*expect)(void *data, uint16_t port, const struct asker *asker);
	void (*report)(void *data, const struct received *received,
		       const struct share_report *report);
	void *data;
	bool wants_words; /* whether reports are to say what was left out */
};

struct copies {
	const struct share_io *io;
	struct askers askers;
	struct marks marks;
	struct loops loops;
};

/* What is to be sent by one egress. */
struct copy {
	uint32_t slot;
	const struct shares *rules; /* that allow something in it; not empty */
	const void *payload;
	size_t size;
	uint64_t gist; /* see marks.h */
};

/* These note the result in the message. A `wait_ns` above 0 is how long unicast answers may take.
 */
void send_question(struct copies *copies, struct message *message, const struct copy *copy,
		   uint64_t wait_ns);
/* `source` is the device's address. If that is link-local IPv6, the router's takes its place. */
void send_answer(struct copies *copies, struct message *message, const struct copy *copy,
		 const struct fg_addr *source);
/* Sends an SSDP search of the router's own to the link and family of a message. */
void send_own_search(struct copies *copies, const struct message *message, uint64_t wait_ns);

/* Where a question or an answer may go. If that is nowhere, it notes why and returns false. */
bool find_egresses(struct message *message, bool is_question, struct fg_iface_set *egresses);
/* For a message that goes nowhere. Another relay may bring it to the other side. */
void overhear(struct copies *copies, struct message *message, uint64_t gist);
