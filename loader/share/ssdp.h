/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Reads SSDP messages (UPnP Device Architecture 2.0, section 1). Anyone on a link may have written
 * one. Headers are taken in any case and spacing, and lines may end in a bare LF.
 */
#pragma once

#include "util/net.h"

#define SSDP_MAX_VALUE 255
#define SSDP_ALL "ssdp:all"

enum ssdp_method {
	SSDP_SEARCH,
	SSDP_NOTIFY,
	SSDP_ANSWER,
};

/* What ST or NT names. */
enum ssdp_target {
	TARGET_ALL,
	TARGET_ROOT, /* upnp:rootdevice */
	TARGET_UUID,
	TARGET_SERVICE, /* urn:...:service:... */
	TARGET_OTHER,	/* a device's type, or a maker's own word */
};

struct ssdp_message {
	enum ssdp_method method;
	enum ssdp_target target;
	size_t size;	       /* up to the empty line; SSDP has no body */
	unsigned int wait_sec; /* MX */
	bool is_link_local;    /* LOCATION */
	char type[SSDP_MAX_VALUE + 1];
	char device[SSDP_MAX_VALUE + 1]; /* "uuid:...", in lower case; or empty */
	char location[SSDP_MAX_VALUE + 1];
	char server[SSDP_MAX_VALUE + 1];
};

/* Returns false if it is no SSDP message. */
bool ssdp_read(struct ssdp_message *message, const uint8_t *bytes, size_t size);
/* Returns the text of a search, or of an announcement, for one type. */
char *ssdp_text(enum ssdp_method method, const struct fg_addr *group, const char *type);
