/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* What the parts of `share` have in common. */
#pragma once

#include "share/dns_writer.h"
#include "share/holding.h"
#include "share/io.h"
#include "share/items.h"
#include "share/loops.h"
#include "share/marks.h"
#include "share/reassembly.h"
#include "util/intern.h"

/* What one entry of an mDNS message is about. */
struct subject {
	struct meaning meaning;
	uint64_t name, owner;	 /* hashes */
	struct item *item;	 /* NULL for a type, and if there is no room */
	bool is_taken;		 /* its name is another sender's, so it has no item */
	bool crossed;		 /* to some egress */
	enum fg_outcome refusal; /* by some egress; else FG_NOT_REFUSED */
};

struct mdns {
	struct dns_message dns;
	struct subject subjects[DNS_MAX_ENTRIES];
};

typedef VEC(struct question *) question_list;

struct questions {
	struct hash_table by_key;
	struct hash_table guessers; /* by sender: how many of those are its guesses */
	size_t guess_count;
	question_list ready, waiting;
	uint64_t due_ns;     /* of the first that waits */
	uint64_t answers_ns; /* when the answers that are expected will have been read */
	uint64_t purged_ns;
};

/* The router's own questions for one link of devices. */
struct link_survey {
	uint64_t signature; /* of all that decides who hears of its devices */
	uint64_t began_ns;
	uint64_t due_ns;
	uint64_t asked_ns;
	uint32_t count;
};

/* What the bits of an arrival's sets stand for. */
struct numbering {
	uint32_t digest;
	uint32_t ids[FG_MAX_SHARES];
};

struct sharing {
	const struct share_io *io;
	uint64_t now_ns;
	struct share_view view;
	struct numbering previous; /* messages and fragments may be held from before a reload */
	struct items items;
	uint64_t saved_ns;
	bool is_unsaved, has_said_unsaved;
	bool has_new_claims;
	bool is_restoring; /* so messages are only learnt from */

	struct questions questions;
	struct link_survey surveys[FG_MAX_IFACES];
	uint64_t survey_ns, sweep_ns;
	VEC(uint32_t) unchecked; /* items, by their index */
	uint64_t check_ns;
	struct cache recent; /* what has been asked or told in the last minute */
	uint64_t wsd_serial;

	struct holding for_decisions; /* by sender too, and before the next */
	struct holding for_checks;    /* by sender, so that its messages keep their order */
	struct holding for_devices;   /* until they have had time to answer */
	struct holding for_kinds;     /* by item, until that is shared */
	struct holding released;
	struct withdrawal *withdrawal;

	struct marks marks;
	struct loops loops;
	struct message message;
	struct dns_writer writer;
	struct mdns mdns;
	struct reassembly reassembly;
	struct searches searches;
};

static inline uint64_t sender_key(const struct sharing *sharing, uint32_t ifindex,
				  const struct fg_addr *source)
{
	return hash_bytes(key_of(sharing->items.seed, ifindex), source, sizeof(*source));
}
