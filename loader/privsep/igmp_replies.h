/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * What the child for `multicast` hears and says. Its REQUEST_VIEW is a struct igmp_view, its
 * REQUEST_PACKET has an IP packet after the origin, and its REQUEST_PIECE has entries of
 * fg_members.
 *
 * REPLY_MEMBER is a struct member_entry, REPLY_COUNT the outcome of the packet in hand as 32 bits,
 * and REPLY_PIECE a struct igmp_row, in answer to REQUEST_WALK. REPLY_EXPECT is a struct
 * membership, which comes back in REQUEST_MISSED unless its group is arriving.
 */
#pragma once

#include "igmp/proxy.h"
#include "privsep/envelope.h"

/* REPLY_SEND. The message follows, without its IP header. */
struct igmp_send {
	uint32_t ifindex;
	struct fg_addr dest;
};
