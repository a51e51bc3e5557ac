/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * What the child for `share` says. Its REQUEST_VIEW is a packed share_view, and its REQUEST_PACKET
 * a share_request. REPLY_UNSAVED and REPLY_NEW_CLAIMS have no body, and ask for a walk.
 */
#pragma once

#include "privsep/envelope.h"

/* The arrival's packet follows. */
struct share_request {
	struct origin origin;
	uint64_t is_monitored;
	struct fg_arrival arrival;
};

/*
 * REQUEST_TICK and REQUEST_WALK. The next view follows the first page of WALK_WITHDRAW. A walk is
 * answered by any REPLY_PIECEs, and by REPLY_PAGE with a uint32_t unless it has ended.
 */
struct share_step {
	uint64_t is_monitored;
	uint32_t walk, page;
};

/* REPLY_SEND. The payload follows. */
struct share_send {
	struct fg_addr source;
	struct fg_addr group; /* this and the next are not used for an answer to one asker */
	uint16_t dest_port;
	uint16_t asker; /* its index, or NO_ASKER */
	uint16_t source_port;
	uint16_t id;
	uint32_t slot;
	uint32_t rule_id;
	uint16_t ttl;
	uint16_t is_own; /* it is no copy of a message, and is counted by itself */
};

/* REPLY_EXPECT: answers will come to a search port, for the packet's sender or for the router. */
struct share_expect {
	uint32_t wait_ms, asker_wait_ms;
	uint16_t search_port;
	uint16_t protocol;
	uint32_t asker; /* the index by which answers will name the sender, or NO_ASKER */
};

/* REPLY_LOG */
struct share_news {
	struct fg_addr addr;
	uint32_t ifindex;
	uint32_t news;
	char name[128];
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
