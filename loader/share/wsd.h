/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Reads and writes the messages of WS-Discovery (April 2005), by which Windows and sane-airscan
 * find computers, printers and scanners. It takes the few elements that it needs by their local
 * names.
 */
#pragma once

#include "util/net.h"

#define WSD_MAX_VALUE 255
#define WSD_TYPES 3

enum wsd_action {
	WSD_HELLO,
	WSD_BYE,
	WSD_PROBE,
	WSD_RESOLVE,
	WSD_PROBE_MATCHES,
	WSD_RESOLVE_MATCHES,
	WSD_OTHER, /* such as one of another version */
};

struct wsd_message {
	enum wsd_action action;
	unsigned int types; /* a bit for each of wsd_types */
	bool has_types, has_other_types;
	uint32_t sequence[2];		   /* InstanceId and MessageNumber */
	unsigned int version;		   /* of the metadata */
	size_t relation_at, relation_size; /* of the text of RelatesTo */
	char id[WSD_MAX_VALUE + 1];
	char endpoint[WSD_MAX_VALUE + 1];
	char urls[WSD_MAX_VALUE + 1]; /* XAddrs, as many as fit */
};

/* As the kinds list them. */
extern const char *const wsd_types[WSD_TYPES];

/* Returns false if it is no such message, or speaks of several endpoints. */
bool wsd_read(struct wsd_message *message, const uint8_t *bytes, size_t size);
/* `random` makes the message's ID. This is a Resolve, or with no endpoint a Probe for devices. */
char *wsd_question_text(uint64_t random, const char *endpoint);
/* Writes a Hello or a Bye. */
char *wsd_announcement_text(uint64_t random, const struct wsd_message *message);
