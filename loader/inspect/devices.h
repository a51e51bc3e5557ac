/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The devices that `discover` hears and the `share` lines for them. */
#pragma once

#include "plan/plan.h"
#include "util/frame.h"
#include "util/json.h"

#define MAX_DEVICES 2000

/* One kind of service under one name. */
struct device {
	uint32_t ifindex; /* 0 in a capture of unknown origin */
	struct fg_addr sender;
	struct fg_mac mac;
	char *name;    /* as people see it; not yet safe to print */
	char *host;    /* of its SRV record, or NULL */
	bool has_name; /* of mDNS, which tells it from others */
	char *type;    /* the first that was heard */
	char *kind;    /* as a rule would have it */
};

struct devices {
	struct intern keys;
	VEC(struct device) list;
	bool has_more;
	int types; /* takes the DNS-SD types that are listed, for inquiry.h; or -1 */
};

void devices_add(struct devices *devices, uint32_t ifindex, const struct frame *frame);
/* These two sort them, which the third needs. */
void devices_print(struct devices *devices, const struct snapshot *snapshot,
		   const struct config *config);
void devices_json(json_object *list, struct devices *devices, const struct snapshot *snapshot,
		  const struct config *config);
/* `links` are two or more interfaces, with commas. In a capture, the devices are on the first. */
void devices_propose(const struct devices *devices, const struct snapshot *snapshot,
		     const struct config *config, const char *links, text_list *lines);
void devices_free(struct devices *devices);
