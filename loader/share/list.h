/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The table as rows for `devices`, `status` and the metrics, which join them into devices. */
#pragma once

#include "share/items.h"

/* How good a name is for its device. The lowest is the best. */
enum name_rank {
	RANK_FRIENDLY,
	RANK_OF_KIND,
	RANK_OF_SERVICE,
	RANK_OF_HOST,
	RANK_OF_SOFTWARE,
	RANK_OF_ID,
};

enum row_text {
	ROW_NAME,
	ROW_TYPE, /* empty for a host with no service */
	ROW_SERVICE,
	ROW_HOST,
	ROW_TEXTS
};

/* What the bits of the rows' sets stand for. The daemon writes it, and then each row's envelope. */
struct list_head {
	uint32_t ifindexes[FG_MAX_IFACES];
	uint32_t rule_ids[FG_MAX_SHARES];
};

/* One service, or one type of an endpoint. Its addresses follow, and then its texts with their
 * NULs. */
struct device_row {
	struct fg_iface_set shared_with;
	struct fg_share_set rules;
	uint64_t heard_ns;
	uint32_t ifindex;
	uint32_t host; /* the same for all rows of one host */
	struct fg_mac mac;
	uint8_t rank, address_count;
};

struct sharing;

/* Writes the rows of some items from `first` on. Returns the next, or 0 after the last. */
uint32_t list_write(struct sharing *sharing, uint32_t first);
/* The item that has the best name for a host. */
const struct item *naming_item(const struct item *host);
