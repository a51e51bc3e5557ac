/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Everything that can happen to a packet. The enum, the names in counters and the explanations
 * all come from this list. Counters outlive an upgrade, so new outcomes go at the end.
 */
#pragma once

/* clang-format off */
#define FG_OUTCOMES(X) \
	X(FORWARDED, forwarded, "copies were sent") \
	X(ALSO_FORWARDED, also_forwarded, "a further rule sent copies of a forwarded packet") \
	X(NO_RULE, no_rule, "no rule takes this port and source from this interface") \
	X(BAD_HEADER, bad_header, "a header is truncated or has a wrong checksum") \
	X(MARTIAN, martian, "the source address cannot belong to a sender") \
	X(LINK_ONLY, link_only, "the source or the protocol has a meaning on its own link only") \
	X(RPF_FAILED, rpf_failed, "the route to the source does not lead back the way it came") \
	X(DUPLICATE, duplicate, "the packet has been here before") \
	X(TTL_EXPIRED, ttl_expired, "the TTL or hop limit is spent") \
	X(RATE_LIMITED, rate_limited, "the rule's limit was reached") \
	X(NO_EGRESS, no_egress, "the rule has no other interface or peer to send to") \
	X(TOO_BIG, too_big, "a copy is larger than the MTU of its egress") \
	X(EGRESS_DOWN, egress_down, "a copy was meant for an interface that is down") \
	X(SEND_FAILED, send_failed, "the egress refused a copy") \
	X(STRAY_FRAGMENT, stray_fragment, "a fragment came without the first, which has the port") \
	X(RECORD_EVICTED, record_evicted, "the duplicate table dropped a record early") \
	X(TABLE_FULL, table_full, "the duplicate table is full, and its emergency limit reached") \
	X(ARP_FOR_BROADCAST, arp_for_broadcast, "an ARP request asked for a broadcast address") \
	X(NOT_RETRANSMITTED, not_retransmitted, "a flood was delivered here and not sent on") \
	X(ORIGINATED, originated, "this node's own packet left on all the rule's interfaces") \
	X(MADE_UNIQUE, made_unique, "an own flood was given a new identifier") \
	X(NOT_UNIQUE, not_unique, "an own flood repeats an identifier, and has no room for another") \
	X(ANSWER_RETURNED, answer_returned, "an answer to a masqueraded packet went to its asker") \
	X(CANNOT_MASQUERADE, cannot_masquerade, "the egress has no address, or no port is free")
/* clang-format on */

enum fg_outcome {
#define X(id, name, meaning) FG_##id,
	FG_OUTCOMES(X)
#undef X
	FG_OUTCOME_COUNT
};

/* Why XDP leaves a packet to tc. */
/* clang-format off */
#define FG_HANDOFFS(X) \
	X(NONE, "") \
	X(MIXED_RULES, "its rules treat it in different ways") \
	X(NOT_FORWARDED, "it is not forwarded, so it goes up the stack") \
	X(LOCAL_COPY, "the router gets a copy too") \
	X(SLOW_EGRESS, "an egress cannot take XDP frames") \
	X(REWRITE, "masquerade and peers work in tc") \
	X(SIZE, "it is larger than an egress MTU or than one buffer") \
	X(CHECKSUM, "its checksum may still be waiting for offload")
/* clang-format on */

enum fg_handoff {
#define X(id, meaning) FG_HANDOFF_##id,
	FG_HANDOFFS(X)
#undef X
};
