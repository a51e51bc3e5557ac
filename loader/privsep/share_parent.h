/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * The daemon's side of `share`: checks each reply of the child, and then carries it out. It never
 * looks into a payload. Whatever the child says, a datagram leaves only
 *
 *  - by an interface of a rule;
 *  - for a group of mDNS or SSDP, or for an address and port that has just asked;
 *  - from a subnet of those interfaces, or from the sender of the packet in hand.
 */
#pragma once

#include "privsep/channel.h"
#include "share/askers.h"
#include "share/framer.h"
#include "troubles.h"

/* The caller sets the functions, here and in the framer. All get the framer's `data`. */
struct share_parent {
	struct framer framer;
	/* Has the datapath hand over the answers that come to this port. */
	void (*expect)(void *data, uint16_t port, const struct asker *asker);
	void (*count)(void *data, const struct fg_trouble_key *key, const struct fg_addr *sender,
		      uint32_t bytes);
	/* The event lacks its time and its bank. */
	void (*post)(void *data, struct fg_event *event);
	/* The packet's sender is another router, which has it from that slot. This may be NULL. */
	void (*note_router)(void *data, const struct fg_arrival *arrival, uint32_t slot);

	struct share_view view;	    /* as the child has it, at the request in hand */
	struct fg_iface_set ifaces; /* of its rules */
	struct askers askers;

	/* What has become of one message's copies. */
	struct fg_iface_set sent, failed;
	uint32_t failed_rule[FG_MAX_IFACES];
	struct fg_share_set tried, crossed; /* the rules, by their number */
	bool is_counted, is_forwarded;
};

struct origin share_origin(const struct fg_arrival *arrival);
/* Queues an arrival, which is followed by its packet. */
void share_parent_request(struct channel *channel, const struct fg_arrival *arrival,
			  bool is_monitored, uint64_t now_ns);
reply_handler share_parent_take;
void share_parent_free(struct share_parent *parent);
