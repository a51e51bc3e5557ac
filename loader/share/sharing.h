/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * The daemon's part of `share`, with no system call of its own:
 *
 *	reassemble()		join fragments, check the sum	reassembly.h
 *	mdns_share(),		read the message		dns.h, ssdp.h
 *	ssdp_share()		learn its names			heard.h
 *				what may cross?			mdns_rules.h, ssdp_filter.h
 *	send_question(),	is it an echo?			marks.h, loops.h
 *	send_answer()		address each copy		copies.h, askers.h
 *
 * Its memory is fixed when it is made, and nothing in it needs a timer.
 */
#pragma once

#include "share/copies.h"

struct sharing;

/* `seed` keys the hashes of names, and is secret. `io` has to outlive the result. */
struct sharing *sharing_new(const struct share_io *io, uint64_t seed);
void sharing_free(struct sharing *sharing);
/* Comes before the first arrival. It makes a copy. */
void sharing_follow(struct sharing *sharing, const void *packed_view, size_t size);
/* Takes an arrival that is followed by its packet. Reports what becomes of it through `io`. */
void sharing_take(struct sharing *sharing, const struct fg_arrival *arrival, uint64_t now_ns);
