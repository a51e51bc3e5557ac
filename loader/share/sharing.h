/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * The daemon's part of `share`, with no system call of its own. For a message:
 *
 *	reassemble()		join fragments, check the sum	reassembly.h
 *	mdns_share(),		read it				dns.h, ssdp.h, wsd.h
 *	ssdp_share(),		is it an echo?			marks.h, loops.h
 *	wsd_share()		learn its devices		items.h
 *				whose name is it?		checks.h, rivals.h
 *				ask, or send a copy		questions.h, copies.h
 *
 * Between messages the router asks for itself (surveys.h), and keeps the table true (upkeep.h).
 */
#pragma once

#include "share/io.h"

struct sharing;

/* What goes through the whole table, a page at a time. */
enum share_walk {
	WALK_LIST,     /* writes the rows of list.h */
	WALK_SAVE,     /* writes the pieces for sharing_restore() */
	WALK_CLAIMS,   /* writes those of claims.h */
	WALK_WITHDRAW, /* sends the goodbyes that the next view calls for */
};

/* `seed` keys the hashes of names, and is secret. `io` has to outlive the result. */
struct sharing *sharing_new(const struct share_io *io, uint64_t seed);
void sharing_free(struct sharing *sharing);
/* Comes before the first arrival. It makes a copy. */
void sharing_follow(struct sharing *sharing, const void *packed_view, size_t size, uint64_t now_ns);
/* Takes an arrival that is followed by its packet. Reports what becomes of it through `io`. */
void sharing_take(struct sharing *sharing, const struct fg_arrival *arrival, uint64_t now_ns);
/* Does some of what is due, as after each arrival. Returns when more is, or NEVER. */
uint64_t sharing_work(struct sharing *sharing, uint64_t now_ns);

/* Takes 0 and then what it has returned, until that is 0 again. */
uint32_t sharing_walk(struct sharing *sharing, enum share_walk walk, uint32_t page,
		      uint64_t now_ns);
/* Before WALK_WITHDRAW, after which only sharing_follow() may come. With no bytes, all ends. */
void sharing_foresee(struct sharing *sharing, const void *packed_view, size_t size,
		     uint64_t now_ns);
/* After the view under which the piece was saved. */
void sharing_restore(struct sharing *sharing, const void *piece, size_t size, uint64_t now_ns);
/* Whether the table has just come to differ from what was last saved. */
bool sharing_needs_saving(struct sharing *sharing);
/* The same for its claims. */
bool sharing_has_new_claims(struct sharing *sharing);
