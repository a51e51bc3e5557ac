/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * The daemon's side of `share`: checks each reply of the child, and then carries it out. It never
 * looks into a payload. Whatever the child says, a datagram leaves only
 *
 *  - by an interface of a rule;
 *  - for a group of a shared protocol, or for an address and port that has just asked;
 *  - from a subnet of those interfaces, or from a host that has just sent the child a packet.
 */
#pragma once

#include "privsep/channel.h"
#include "privsep/share_replies.h"
#include "share/framer.h"
#include "share/sharing.h"
#include "troubles.h"

#define RECENT_SENDERS 1024

/* The caller sets the functions, here and in the framer. All get the framer's `data`. */
struct share_parent {
	struct framer framer;
	/* Has the datapath hand over the answers that come to this port. */
	void (*expect)(void *data, uint16_t port, uint16_t protocol, uint64_t until_ns);
	void (*count)(void *data, const struct fg_trouble_key *key, const struct fg_addr *sender,
		      uint32_t bytes);
	/* The event lacks its time and its bank. */
	void (*post)(void *data, struct fg_event *event);
	/* The packet's sender is another router, which has it from that slot. This may be NULL. */
	void (*note_router)(void *data, const struct fg_arrival *arrival, uint32_t slot);
	/* The name is printable. */
	void (*log)(void *data, enum device_news news, uint32_t ifindex, const struct fg_addr *addr,
		    const char *name);
	/* Takes a REPLY_PIECE of the walk in hand. */
	void (*piece)(void *data, const struct envelope *piece);

	struct share_view view; /* as the child has it, at the request in hand */
	struct waiting_host {
		uint64_t expires_ns;
		struct fg_addr addr;
		uint32_t ifindex;
		struct fg_mac mac;
		uint16_t port;
	} askers[MAX_ASKERS];
	struct recent_sender {
		uint64_t sent_ns;
		struct fg_addr addr;
	} senders[RECENT_SENDERS]; /* by a hash */

	/* For the caller to read and clear. */
	uint32_t next_page; /* of the walk in hand; 0 if it has ended */
	bool is_unsaved, has_new_claims;

	/* What has become of one message's copies. */
	struct fg_iface_set sent, failed;
	uint32_t failed_rule[FG_MAX_IFACES];
	struct fg_share_set tried, crossed; /* the rules, by their number */
	bool is_counted, is_forwarded;
	bool own_has_left;
};

struct origin share_origin(const struct fg_arrival *arrival);
/* Queues an arrival, which is followed by its packet. */
void share_parent_request(struct channel *channel, const struct fg_arrival *arrival,
			  bool is_monitored, uint64_t now_ns);
void share_parent_tick(struct channel *channel, bool is_monitored, uint64_t now_ns);
/* `next` is the view that WALK_WITHDRAW makes way for. */
void share_parent_walk(struct channel *channel, struct share_step step, struct packed_view next,
		       uint64_t now_ns);
reply_handler share_parent_take;
void share_parent_free(struct share_parent *parent);
