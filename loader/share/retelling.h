/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Says again what the table has of an item, in its protocol's words: to save it, or as a goodbye.
 */
#pragma once

#include "share/context.h"

struct retelling {
	enum family family;
	bool is_goodbye;
	bool is_aliased; /* the host */
	/* The first takes each record of mDNS, and the second each message of another protocol. */
	void (*add_record)(void *data, const struct dns_entry *entry, const void *bytes);
	void (*add_text)(void *data, uint16_t protocol, const char *text);
	void *data;
};

void retell(struct sharing *sharing, const struct item *item, const struct retelling *retelling);
