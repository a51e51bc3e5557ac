/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Reads SSDP messages (UPnP Device Architecture 2.0, section 1). Anyone on a link may have written
 * one. Headers are taken in any case and spacing, and lines may end in a bare LF.
 */
#pragma once

#include "util/net.h"

#define SSDP_MAX_VALUE 255
#define SSDP_ALL "ssdp:all"
#define SSDP_ROOT "upnp:rootdevice"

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
	unsigned int max_age;
	bool is_goodbye;
	bool is_link_local; /* LOCATION */
	bool has_type_in_usn;
	char type[SSDP_MAX_VALUE + 1];
	char device[SSDP_MAX_VALUE + 1]; /* "uuid:...", or empty */
	char location[SSDP_MAX_VALUE + 1];
	char server[SSDP_MAX_VALUE + 1];
};

/* Returns false if it is no SSDP message. */
bool ssdp_read(struct ssdp_message *message, const uint8_t *bytes, size_t size);
/* Returns false unless the URL's host is an address. */
bool url_address(const char *url, size_t length, struct fg_addr *addr);
/* Returns 0 unless it is a URL of HTTP. */
uint16_t url_port(const char *url, size_t length);

char *ssdp_search_text(const struct fg_addr *group, const char *target);
/* `headers` come after NT and NTS, each with its line end. */
char *ssdp_notify_text(const struct fg_addr *group, const char *type, bool is_goodbye,
		       const char *headers);
/* Says by NOTIFY what an answer has said. */
char *ssdp_answer_as_notify(const struct ssdp_message *answer, const uint8_t *bytes,
			    const struct fg_addr *group);
