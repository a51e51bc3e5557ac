/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Makes whole, checked datagrams of the packets that the datapath hands over. */
#pragma once

#include "share/message.h"

#define MAX_PARTIAL 8
#define FRAGMENT_BLOCK 8

struct partial {
	uint64_t began_ns; /* 0 if it is free */
	struct received received;
	size_t have, length;
	bool has_block[FG_MAX_MESSAGE / FRAGMENT_BLOCK];
	uint8_t bytes[FG_MAX_MESSAGE];
};

struct reassembly {
	struct partial partial[MAX_PARTIAL];
};

/*
 * Returns FG_NOT_REFUSED and fills `received`, which lasts until the next call; or the outcome that
 * refuses the packet; or FG_HELD if the rest is still to come.
 */
enum fg_outcome reassemble(struct reassembly *reassembly, const struct fg_arrival *arrival,
			   uint64_t now_ns, struct received *received);
