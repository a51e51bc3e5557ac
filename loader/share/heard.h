/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Which names have been heard on which link: instances, hosts and UPnP devices. Only their hashes
 * are kept, and nothing is ever answered from here.
 */
#pragma once

#include "share/cache.h"
#include "share/message.h"

struct heard {
	struct cache shared;  /* by rule and link: what the devices there have made known */
	struct cache own;     /* by link: what hosts on the askers' side have claimed */
	struct cache records; /* by claimant: with which records it has claimed them */
	struct cache senders; /* how many names each has added lately */
	struct cache links;
	struct cache lossy; /* the links of which some own name has found no room */
};

/* Why a name is taken to be of the askers' own link. */
enum evidence {
	CLAIMED,   /* the sender answers or probes for it */
	GIVEN_UP,  /* the sender says goodbye */
	MENTIONED, /* the sender knows it, and not from us */
};

void heard_init(struct heard *heard);
void heard_free(struct heard *heard);
/* For new rules, under which all has to be learnt again. */
void heard_reset_quotas(struct heard *heard);

/* These note something for the message's ingress. They return false if there is no room. */
bool heard_add_shared(struct heard *heard, const struct message *message, const struct share *share,
		      uint64_t name);
bool heard_add_own(struct heard *heard, const struct message *message, uint64_t name,
		   enum evidence evidence);
void heard_add_record(struct heard *heard, const struct message *message, uint64_t record);

bool heard_is_shared(const struct heard *heard, const struct share *share, uint32_t ifindex,
		     uint64_t name, uint64_t now_ns);
/* On a link where some names could not be noted, every name may be one of those. */
bool heard_is_own(const struct heard *heard, uint32_t ifindex, uint64_t name, uint64_t now_ns);
bool heard_was_claimed(const struct heard *heard, uint32_t ifindex, uint64_t name, uint64_t now_ns);
bool heard_claimant_has(const struct heard *heard, uint32_t ifindex, uint64_t name, uint64_t record,
			uint64_t now_ns);
/* Whether a host there, and not the message's sender, has claimed it so lately that it still has
 * it. */
bool heard_is_in_use(const struct heard *heard, uint32_t ifindex, uint64_t name,
		     const struct message *message);
