/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* One mDNS or SSDP message that the datapath has handed over, and what becomes of it. */
#pragma once

#include "share/view.h"
#include "util/outcome_name.h"

struct shares {
	size_t count;
	const struct share *at[FG_MAX_SHARES];
};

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
	unsigned int hops;	 /* the routers that have shared it before; see marks.h */
	uint16_t mark;		 /* of its payload, with no hops */
	uint64_t sender;	 /* a key for the ingress and the source address */
	uint32_t query_id;	 /* a resolver's DNS ID plus one, or 0 */
	struct shares as_device; /* the rules under which the sender is one */
	struct shares as_asker;
	const struct asker *asker; /* whom it answers, if it came by unicast */

	/* Why nothing was sent. FG_SEND_FAILED has been counted already. */
	enum fg_outcome refusal;
	uint32_t came_from;	    /* if it is another router's copy: the original's ingress */
	struct fg_iface_set egress; /* where copies went */
	struct shares senders;	    /* the rules that sent them */
	bool filtered;
	char left_out[FG_LEFT_OUT_BYTES];
	/* For loops.h: at most one for each egress. */
	size_t test_count;
	struct gist_test {
		uint64_t gist;
		bool passed;
	} tests[FG_MAX_IFACES];
};

/* The far sides of its rules, for a question or for an answer. */
struct fg_iface_set message_egresses(const struct message *message, bool is_question);
/* The rules that may send it by one of those. */
void message_rules(const struct message *message, bool is_question, uint32_t slot,
		   struct shares *rules);
/* Notes that a copy has left, with something that these rules allow. */
void message_sent(struct message *message, uint32_t slot, const struct shares *rules);
/* Adds an item to `left_out`. */
void message_leave_out(struct message *message, const char *format, ...) PRINTF(2);
/* Adds a rule, unless it is there. */
void shares_add(struct shares *shares, const struct share *share);
