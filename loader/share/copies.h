/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Addresses the copies of a message, and sends them through the caller's functions. */
#pragma once

#include "share/askers.h"
#include "share/loops.h"
#include "util/frame.h"

struct share_report {
	enum fg_outcome outcome;
	const struct rule *rule;
	struct fg_iface_set egress;
	uint32_t detail; /* the ifindex of the egress, for an outcome about one copy */
	const char *left_out;
};

/* All that `share` needs of the system. The daemon, `explain` and the fuzzer each have their own.
 */
struct share_io {
	/* Returns false if the egress refuses the frame. */
	bool (*send)(void *data, uint32_t ifindex, const struct frame *frame);
	/* Has the datapath hand over the answers that come to this port. */
	void (*expect)(void *data, uint16_t port, const struct asker *asker);
	/* Returns false if the tunnel has no peers. */
	bool (*peers)(void *data, const struct fg_iface *tunnel, struct fg_peers *peers);
	void (*report)(void *data, const struct received *received,
		       const struct share_report *report);
	void *data;
	bool wants_words; /* whether reports are to say what was left out */
};

struct copies {
	const struct plan *plan;
	const struct share_io *io;
	struct askers askers;
	struct loops loops;
	uint32_t fragment_id;
	struct frame frame, fragment;
};

/* What is to be sent by one egress. */
struct copy {
	uint32_t slot;
	const struct shares *rules; /* that allow something in it; not empty */
	const void *payload;
	size_t size;
	uint64_t gist; /* see loops.h */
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
bool find_egresses(const struct copies *copies, struct message *message, bool is_question,
		   struct fg_iface_set *egresses);
