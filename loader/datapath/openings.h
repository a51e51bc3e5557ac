/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The maps by which the datapath marks connections for the firewall. These log nothing. */
#pragma once

#include "datapath/datapath.h"

struct opening {
	struct fg_opening_key key;
	struct fg_opening value;
};

typedef VEC(struct opening) opening_list;

/* Sorts them by address. */
void openings_read(const struct datapath *datapath, opening_list *openings);
/* The first or the next of that list with this address, or NULL. */
const struct opening *openings_at(const opening_list *openings, const struct fg_addr *addr,
				  const struct opening *after);
#define openings_each(opening, openings, addr)     \
	for (const struct opening *opening = NULL; \
	     (opening = openings_at(openings, addr, opening));)

/* Both need openings_commit() afterwards. */
bool opening_put(const struct datapath *datapath, const struct opening *opening);
void opening_remove(const struct datapath *datapath, const struct fg_opening_key *key);

struct open_filter {
	uint64_t word[FG_OPEN_FILTER_WORDS];
};

void open_filter_add(struct open_filter *filter, const struct fg_addr *addr);
/* Writes the words that differ, and has the datapath judge every flow anew. `old` may be NULL. */
void openings_commit(const struct datapath *datapath, const struct open_filter *old,
		     const struct open_filter *filter);
/* For when no daemon is going to keep them true. */
void openings_end(const struct datapath *datapath);
