/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* All that `share` needs of the system. */
#pragma once

#include "share/searches.h"
#include "util/frame.h"

#define NO_ASKER UINT16_MAX

struct share_report {
	enum fg_outcome outcome;
	uint32_t rule_id;
	struct fg_iface_set egress;
	uint32_t detail; /* an ifindex: the egress of one copy, or the message's `came_from` */
	const char *about, *left_out;
};

/* One datagram, for one egress. On a tunnel, one for a group stands for a copy to each peer. */
struct outgoing {
	uint32_t slot;
	uint32_t rule_id;
	uint16_t asker; /* the index of the one that it answers, or NO_ASKER */
	bool is_own;	/* it is no copy of the message in hand */
	struct datagram datagram;
};

enum device_news {
	DEVICE_CAME,
	DEVICE_FELL_SILENT,
	DEVICE_WENT,
	DEVICE_UNSHARED,
	DEVICE_NEWS_COUNT
};

struct share_io {
	/* Returns FG_NOT_REFUSED, or why it has not left. */
	enum fg_outcome (*send)(void *data, const struct outgoing *outgoing);
	/* For an own datagram, `received` is that, as if it had come in by its egress. */
	void (*report)(void *data, const struct received *received,
		       const struct share_report *report);
	/* Has the datapath hand over a search's answers. An asker is the message's sender. */
	void (*expect)(void *data, const struct search *search, uint16_t asker, uint64_t until_ns);
	void (*log)(void *data, enum device_news news, uint32_t ifindex, const struct fg_addr *addr,
		    const char *name);
	/* Takes a piece of the saved table, or a row of the list. */
	void (*write)(void *data, const void *bytes, size_t size);
	void *data;
	bool wants_words; /* whether reports are to say what a message is about */
	bool is_passive;  /* no answer can come, so the router asks nothing for itself */
};
