/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Everything that can happen to a packet. The enum, the names in counters and the explanations all
 * come from this list. An outcome's kind says whether something was SENT, something was REFUSED, or
 * it is only INFO. Counters outlive an upgrade, so new outcomes go at the end.
 */
#pragma once

/* clang-format off */
#define FG_OUTCOMES(X) \
	X(FORWARDED, forwarded, SENT, "copies were sent") \
	X(ALSO_FORWARDED, also_forwarded, SENT, "a further rule sent copies of a forwarded packet") \
	X(NO_RULE, no_rule, INFO, "no rule takes this port and source from this interface") \
	X(BAD_HEADER, bad_header, REFUSED, "a header is truncated or has a wrong checksum") \
	X(MARTIAN, martian, REFUSED, "the source address cannot belong to a sender") \
	X(LINK_ONLY, link_only, REFUSED, "the source or the protocol has a meaning on its own link only") \
	X(RPF_FAILED, rpf_failed, REFUSED, "the route to the source does not lead back the way it came") \
	X(DUPLICATE, duplicate, REFUSED, "the packet has been here before") \
	X(TTL_EXPIRED, ttl_expired, REFUSED, "the TTL or hop limit is spent") \
	X(RATE_LIMITED, rate_limited, REFUSED, "the rule's limit was reached") \
	X(NO_EGRESS, no_egress, REFUSED, "the rule has no other interface or peer to send to") \
	X(TOO_BIG, too_big, REFUSED, "a copy is larger than the MTU of its egress") \
	X(EGRESS_DOWN, egress_down, REFUSED, "a copy was meant for an interface that is down") \
	X(SEND_FAILED, send_failed, REFUSED, "the egress refused a copy") \
	X(STRAY_FRAGMENT, stray_fragment, REFUSED, "a fragment came without the first, which has the port") \
	X(RECORD_EVICTED, record_evicted, INFO, "the duplicate table dropped a record early") \
	X(TABLE_FULL, table_full, REFUSED, "the duplicate table is full, and its emergency limit reached") \
	X(ARP_FOR_BROADCAST, arp_for_broadcast, REFUSED, "an ARP request asked for a broadcast address") \
	X(NOT_RETRANSMITTED, not_retransmitted, REFUSED, "a flood was delivered here and not sent on") \
	X(ORIGINATED, originated, SENT, "this node's own packet left on all the rule's interfaces") \
	X(MADE_UNIQUE, made_unique, INFO, "an own flood was given a new identifier") \
	X(NOT_UNIQUE, not_unique, INFO, "an own flood repeats an identifier, and has no room for another") \
	X(ANSWER_RETURNED, answer_returned, SENT, "an answer to a masqueraded packet went to its asker") \
	X(CANNOT_MASQUERADE, cannot_masquerade, REFUSED, "the egress has no address, or no port is free") \
	X(ARP_TO_HELPER, arp_to_helper, SENT, "an ARP request was sent on to a helper") \
	X(ARP_TO_NETWORK, arp_to_network, SENT, "an ARP request was sent on to the target's network") \
	X(ARP_PUBLISHED, arp_published, SENT, "an ARP request was answered from the administered table") \
	X(ARP_NOT_PUBLISHED, arp_not_published, REFUSED, "the administered table lacks the target") \
	X(ARP_NO_ROUTE, arp_no_route, REFUSED, "there is no route to the target") \
	X(ARP_BEHIND_ROUTER, arp_behind_router, REFUSED, "the target lies behind a next hop") \
	X(ARP_OTHER_INTERFACE, arp_other_interface, REFUSED, "the target lies on another interface") \
	X(ARP_HELPER_UNRESOLVED, arp_helper_unresolved, REFUSED, "the helper's link address is not known") \
	X(ARP_NOT_A_QUESTION, arp_not_a_question, INFO, "a probe, an announcement, or no host's address") \
	X(ARP_LINK_BROADCAST, arp_link_broadcast, INFO, "a request that came as a broadcast is not directed") \
	X(ARP_SAME_ADDRESS, arp_same_address, REFUSED, "the request would go to the address that it came to") \
	X(ARP_TOO_SOON, arp_too_soon, REFUSED, "the same request came within arp-interval") \
	X(ARP_TOO_MANY, arp_too_many, REFUSED, "the same request has reached arp-limit") \
	X(ARP_OWN_TO_HELPER, arp_own_to_helper, SENT, "this node's own request went to a helper") \
	X(REDIRECT_LEARNT, redirect_learnt, INFO, "an ICMP Redirect named a foreign next hop and its helper") \
	X(REDIRECT_IGNORED, redirect_ignored, REFUSED, "an ICMP Redirect was damaged, or not from the first hop") \
	X(REDIRECT_HELD, redirect_held, REFUSED, "an ICMP Redirect named a next hop that is not verified") \
	X(NOT_SEGMENTED, not_segmented, INFO, "the datagrams of a GSO packet were judged as one") \
	X(ARP_OWN_TO_NETWORK, arp_own_to_network, SENT, "this node's own request went to the address in 'arp request'")
/* clang-format on */

enum fg_outcome {
#define X(id, name, kind, meaning) FG_##id,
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
