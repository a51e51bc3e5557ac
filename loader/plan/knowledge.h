/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * What the daemon has learnt for Directed ARP: shortcuts from Redirects and routing protocols, and
 * the results of testing next hops. It is the third input of the planner, after the configuration
 * and the snapshot.
 */
#pragma once

#include "state.h"
#include "util/net.h"

struct hop {
	uint32_t ifindex;
	__be32 addr;
};

/* A route that stays on the link by Directed ARP, from a statement, a Redirect or BIRD. */
struct shortcut {
	struct prefix prefix;
	uint32_t ifindex;
	__be32 next_hop; /* 0 if the prefix is on the link */
	__be32 helper;
	__be32 detour;	    /* the router to go through if the next hop fails its test; or 0 */
	__be32 replaces;    /* a gateway of the routing daemon's route that it was computed from */
	__be32 must_answer; /* a foreign router whose answer shows that the helpers work; or 0 */
	__be32 must_accept; /* a source behind us that its rp_filter may refuse on the link; or 0 */
	enum fg_origin origin;
	uint32_t helper_only; /* it gives a helper, and no route */
};

struct tested_hop {
	struct hop hop;
	enum fg_probe_state state;
	uint32_t long_silent; /* has failed for an hour; it is dropped once nothing uses it */
	uint32_t is_alive;    /* it has failed, and yet answers a ping through a router */
};

struct third_party {
	struct hop hop;
	__be32 source; /* that it has to answer too, or 0 */
};

typedef VEC(struct shortcut) shortcut_list;
typedef VEC(struct tested_hop) tested_list;
typedef VEC(struct hop) hop_list;
typedef VEC(struct third_party) third_party_list;

struct knowledge {
	shortcut_list shortcuts;
	uint8_t daemon_protocol; /* of the routes that the routing daemon installs */
	bool keep_routes;	 /* the previous daemon's, until the routing daemon has answered */
	hop_list unresolved;	 /* those that the kernel has given up on since the last plan */
	tested_list tested;	 /* by hop_compare() */
};

/* Compares two struct hop, or two structs that start with one. */
int hop_compare(const void *a, const void *b);
void hops_sort_unique(hop_list *hops);
/* Of two for one hop, one with a source stays. */
void third_parties_sort_unique(third_party_list *parties);
