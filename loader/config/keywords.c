// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "config/keywords.h"

#include <stddef.h>

const char *const kind_words[] = { "directed", "subnets",   "relay", "flood",
				   "share",    "multicast", NULL };
const char *const rpf_words[] = { "off", "loose", "strict", NULL };
const char *const dedup_words[] = { "off", "loops", "all", NULL };
const char *const local_words[] = { "never", "auto", "always", NULL };
const char *const as_words[] = { "sent", "subnet", "all-ones", NULL };

const char *const arp_words[] = { "router",  "host",   "helper", "request",
				  "publish", "verify", "learn",	 NULL };
