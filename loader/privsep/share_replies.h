/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * What the child for `share` says. Its REQUEST_VIEW is a packed share_view, and its REQUEST_PACKET
 * a share_request.
 */
#pragma once

#include "privsep/envelope.h"

/* The arrival's packet follows. */
struct share_request {
	struct origin origin;
	uint64_t is_monitored;
	struct fg_arrival arrival;
};

/* REPLY_SEND. The payload follows. */
struct share_send {
	struct fg_addr source;
	struct fg_addr group; /* this and the next are not used for an answer to one asker */
	uint16_t dest_port;
	uint16_t search_port; /* that asker's, or 0 */
	uint16_t source_port;
	uint16_t id;
	uint32_t slot;
	uint32_t rule_id;
	uint32_t ttl;
};

/* REPLY_EXPECT: answers will come to a search port, for the packet's sender or for the router. */
struct share_expect {
	uint32_t wait_ms;
	uint16_t search_port;
	uint16_t protocol;
	uint32_t is_for_router;
};

/* REPLY_COUNT. For `monitor` an fg_event follows, of which only the frame and the words are used.
 */
struct share_count {
	struct fg_addr sender;
	uint32_t ifindex;
	uint32_t rule_id;
	uint32_t outcome;
	uint32_t detail;
	uint32_t bytes;
	uint32_t pad;
};
