/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * What SSDP and WS-Discovery have in common. An endpoint announces itself to a group and answers
 * searches by unicast, and its messages cross whole or not at all. The first may not say what kind
 * it is, and are then held until another does.
 */
#pragma once

#include "share/questions.h"

#define MAX_NOTICE_TYPES 3

/* What an announcement or an answer says. */
struct notice {
	enum item_kind kind;
	const char *id;	      /* may be empty */
	const char *location; /* the name of its root, or empty */
	const char *label;
	const char *types[MAX_NOTICE_TYPES + 1];
	const struct fg_addr *addr; /* that it is to be reached at, or NULL */
	uint32_t ttl;
	bool is_goodbye, is_whole; /* a goodbye may be for one type */
	bool is_in_usn, is_link_local;
	bool tells_kind;
	uint16_t port; /* of its URL, or 0 */
	size_t size;
	uint64_t gist; /* see marks.h */

	const void *parsed;
	/* An answer's text for the group, and for one asker. The second is NULL to send it as it
	 * is. */
	char *(*announce)(struct sharing *sharing, const struct message *message,
			  const void *parsed);
	char *(*answer)(const struct message *message, const void *parsed,
			const struct asker *asker);
};

/* Returns NULL if it names no endpoint, if there is no room, and after a refusal. */
struct item *notice_learn(struct sharing *sharing, struct message *message,
			  const struct notice *notice);
/* `item` is what notice_learn() has returned. */
void notice_share(struct sharing *sharing, struct message *message, const struct notice *notice,
		  struct item *item);

/* A search, as far as it is the same in both protocols. */
struct wish {
	uint64_t key; /* the same for all askers that the same answers serve */
	uint64_t wait_ns;
	const char *target; /* as in struct asking */
	enum item_kind kind;
	bool is_for_one;  /* the target is an endpoint */
	const char *type; /* that a shared device has to have, if the rules do not; or NULL */
	struct fg_share_set rules; /* that share what it is for */
};

/* Returns the asker, or NULL if it waits for nothing. */
struct asker *wish_share(struct sharing *sharing, struct message *message, const struct wish *wish);

/* ssdp_sharing.c and wsd_sharing.c. */
void ssdp_share(struct sharing *sharing, struct message *message);
void wsd_share(struct sharing *sharing, struct message *message);
