/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * The questions that are answered by unicast. Each has a port of the router for a few seconds, and
 * the askers that wait for its answers. The datapath hands us what comes to that port.
 */
#pragma once

#include "share/cache.h"
#include "share/dns.h"
#include "share/message.h"

#define MAX_ASKERS 2048
#define MAX_WAIT_SEC 125
#define MAX_REQUEST_ID 63

struct asker {
	uint64_t expires_ns;
	uint64_t serial; /* of its last question, among all questions and answers */
	struct fg_addr addr;
	uint32_t ifindex;
	uint16_t port;
	uint16_t search_port;
	uint16_t dns_id;
	char request_id[MAX_REQUEST_ID + 1]; /* of WS-Discovery */
};

struct search {
	uint64_t key;
	uint64_t expires_ns;
	uint32_t ifindex; /* of its first asker; 0 if the router asks for itself */
	uint16_t port;
	uint16_t protocol;
	uint16_t type;	      /* of DNS, or the set of WS-Discovery's */
	struct dns_name name; /* of DNS, as its askers spell it */
};

struct searches {
	struct search at[FG_SEARCH_PORTS];
	struct asker askers[MAX_ASKERS];
	size_t asker_count;    /* none beyond it has been used */
	struct cache answered; /* by port and gist: the serial of the last such answer */
	uint64_t serial;
};

#define askers_each(asker, searches, search, now_ns)                                         \
	for (const struct asker *asker = askers_next(searches, search, NULL, now_ns); asker; \
	     asker = askers_next(searches, search, asker, now_ns))

void searches_init(struct searches *searches);
void searches_free(struct searches *searches);
/* Returns NULL if that port is not in use. */
struct search *searches_find(struct searches *searches, uint16_t port, uint64_t now_ns);
/* The search from which the router asks for itself. */
struct search *searches_own(struct searches *searches, uint16_t protocol, uint64_t until_ns);
/* Has the message's sender wait for the search with this key. Returns NULL if there is no room. */
struct asker *searches_join(struct searches *searches, const struct message *message, uint64_t key,
			    uint64_t wait_ns);
const struct asker *askers_next(const struct searches *searches, const struct search *search,
				const struct asker *after, uint64_t now_ns);
/* Notes an answer. It is news to the askers whose serial is above the result. */
uint64_t searches_note_answer(struct searches *searches, const struct message *message,
			      uint64_t gist);
