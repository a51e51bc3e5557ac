/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * The daemon's side of `multicast`: checks each reply of the child, and then carries it out. The
 * child chooses the bytes of an IGMP or MLD message, and none of its headers. It can name members,
 * but only for a while, and the datapath sends a stream only where a rule allows.
 */
#pragma once

#include "privsep/channel.h"
#include "privsep/igmp_replies.h"

/* The caller sets the functions and their data. */
struct igmp_parent {
	void (*send)(void *data, const struct igmp_link *link, const struct fg_addr *dest,
		     const void *message, size_t size);
	void (*write)(void *data, const struct member_entry *entry);
	void (*count)(void *data, const struct origin *origin, enum fg_outcome outcome);
	void (*listed)(void *data, const struct igmp_row *rows, size_t count);
	void *data;

	VEC(struct membership) expected; /* for the caller to look into, and to empty */
	bool has_count;			 /* the request in hand has had its count */
	VEC(struct igmp_row) rows;
	struct igmp_view *view; /* its links, as the child has them at that request; or NULL */
};

reply_handler igmp_parent_take;
/* For when the child has ended, and for the end. */
void igmp_parent_forget(struct igmp_parent *parent);
