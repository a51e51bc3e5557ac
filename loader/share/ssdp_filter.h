/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Shares an SSDP message, which crosses unchanged or not at all.
 *
 * A device announces itself in several messages, and the first, for upnp:rootdevice and for its
 * UUID, do not say what it is. Such a message is held for a few seconds, until another says so.
 */
#pragma once

#include "share/copies.h"
#include "share/heard.h"

#define MAX_HELD 64
#define MAX_HELD_BYTES 1024

struct held {
	uint64_t expires_ns;
	uint64_t device, location;
	bool is_due; /* its device has turned out to be of a shared kind */
	struct received received;
	uint8_t payload[MAX_HELD_BYTES];
};

struct ssdp_filter {
	struct copies *copies;
	struct heard *heard;
	uint64_t seed;
	struct cache
		searched; /* the links that we have searched ourselves, and for which devices */
	struct held held[MAX_HELD];
	size_t next_held;
	bool may_release; /* so that other messages need not look at each */
};

void ssdp_filter_init(struct ssdp_filter *filter, struct copies *copies, struct heard *heard,
		      uint64_t seed);
void ssdp_filter_free(struct ssdp_filter *filter);
void ssdp_share(struct ssdp_filter *filter, struct message *message, bool may_hold);
/* Returns a held message that is now to be shared, or NULL. It lasts until the next is held. */
const struct received *ssdp_release(struct ssdp_filter *filter, uint64_t now_ns);
