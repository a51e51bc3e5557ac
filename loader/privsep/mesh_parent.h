/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * The daemon's side of the election: checks each reply of the child, and then carries it out. The
 * child chooses the bytes of a HELLO, and none of its headers. It can have the node stand down, but
 * only for as long as any election lasts.
 */
#pragma once

#include "privsep/channel.h"
#include "privsep/mesh_replies.h"

/* The caller sets the functions and their data. */
struct mesh_parent {
	void (*send)(void *data, const struct mesh_view_iface *iface, const void *hello,
		     size_t size);
	void (*count)(void *data, const struct origin *origin, const struct mesh_count *count);
	void (*write_sender)(void *data, const struct sender *sender);
	void (*forget_sender)(void *data, const struct fg_sender_key *key);
	void (*elected)(void *data, const struct fg_election *election);
	void *data;

	struct mesh_view view; /* as the child has it, at the request in hand */
	bool has_result;       /* that request has had its count or its election */
	uint64_t next_hello_at[FG_MAX_IFACES];
};

reply_handler mesh_parent_take;
