/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Keeps the datapath's openings equal to the claims of the child for `share`. Whatever that says,
 * an opening leads from the askers of a rule to its devices' link, and back only on a kind's ports.
 */
#pragma once

#include "datapath/openings.h"
#include "privsep/envelope.h"
#include "share/claims.h"

struct written {
	struct fg_opening_key key;
	uint64_t digest; /* of its value; 0 if that is not known */
};

typedef VEC(struct claim) claim_list;
typedef VEC(struct written) written_list;

/* It is empty when zeroed. */
struct opener {
	claim_list claims;		 /* by address */
	claim_list coming;		 /* of the walk in hand */
	struct hash_table coming_by_mac; /* how many */
	bool has_left_out;
	written_list written;	    /* by key */
	struct open_filter *filter; /* or NULL */
	uint32_t map_id;
	uint64_t solicit_ns; /* when the solicitations so far would have been due */
	bool was_full;
};

/* Takes a piece of WALK_CLAIMS, and ignores one that the view does not allow. */
void opener_take(struct opener *opener, const struct share_view *view,
		 const struct envelope *piece);
/* Ends the walk, and if that is whole puts its claims in force. */
void opener_end_walk(struct opener *opener, const struct share_view *view,
		     const struct datapath *datapath, bool is_whole);
/* Takes an arrival that `is_call`. */
void opener_answer_call(struct opener *opener, const struct fg_arrival *call);
void opener_free(struct opener *opener);
