/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Everything that can happen to a packet. The enum, the names in counters and the explanations all
 * come from this list. An outcome's kind says whether something was SENT, something was REFUSED, or
 * it is only INFO. Counters outlive an upgrade, so new outcomes go at the end.
 */
#pragma once

/* clang-format off */
#define FG_OUTCOMES(X) \
	X(FORWARDED, forwarded, SENT, "the rule forwards the packet") \
	X(ALSO_FORWARDED, also_forwarded, SENT, "another rule sent further copies of the packet") \
	X(NO_RULE, no_rule, INFO, "no rule matches this port and source on this interface") \
	X(BAD_HEADER, bad_header, REFUSED, "a header is truncated or has a wrong checksum") \
	X(MARTIAN, martian, REFUSED, "no sender can have this source address") \
	X(LINK_ONLY, link_only, REFUSED, "packets with this source or protocol must stay on their own link") \
	X(RPF_FAILED, rpf_failed, REFUSED, "the route back to the source does not use this interface") \
	X(DUPLICATE, duplicate, REFUSED, "the router has seen this packet before") \
	X(TTL_EXPIRED, ttl_expired, REFUSED, "the TTL or hop limit has run out") \
	X(RATE_LIMITED, rate_limited, REFUSED, "the rule's limit was reached") \
	X(NO_EGRESS, no_egress, REFUSED, "the rule has no other interface or peer to send to") \
	X(TOO_BIG, too_big, REFUSED, "a copy is larger than the MTU of its egress, and may not be fragmented") \
	X(EGRESS_DOWN, egress_down, REFUSED, "a copy was meant for an interface that is down") \
	X(SEND_FAILED, send_failed, REFUSED, "the egress refused a copy") \
	X(STRAY_FRAGMENT, stray_fragment, REFUSED, "a fragment came before the first of its datagram, and could not be held") \
	X(RECORD_EVICTED, record_evicted, INFO, "the duplicate table dropped a record early") \
	X(TABLE_FULL, table_full, REFUSED, "the duplicate table has no room to record the packet") \
	X(ARP_FOR_BROADCAST, arp_for_broadcast, REFUSED, "an ARP request asked for a broadcast address") \
	X(NOT_RETRANSMITTED, not_retransmitted, REFUSED, "a flooded packet was delivered locally, and not retransmitted") \
	X(ORIGINATED, originated, SENT, "a locally sent packet was copied to the rule's other interfaces") \
	X(MADE_UNIQUE, made_unique, INFO, "a locally sent flood repeated an identifier, and was given a new one") \
	X(NOT_UNIQUE, not_unique, INFO, "a locally sent flood repeated an identifier, and could not be given a new one") \
	X(ANSWER_RETURNED, answer_returned, SENT, "a reply to a masqueraded or shared query was passed back to the client") \
	X(CANNOT_MASQUERADE, cannot_masquerade, REFUSED, "the egress has no address, no source port is free, or the packet is not UDP") \
	X(ARP_TO_HELPER, arp_to_helper, SENT, "an ARP request was forwarded to a helper") \
	X(ARP_TO_NETWORK, arp_to_network, SENT, "an ARP request was forwarded to the target's network") \
	X(ARP_PUBLISHED, arp_published, SENT, "an ARP request was answered from a permanent neighbour entry") \
	X(ARP_NOT_PUBLISHED, arp_not_published, REFUSED, "the target is under 'arp publish', and has no permanent neighbour entry") \
	X(ARP_NO_ROUTE, arp_no_route, REFUSED, "there is no route to the target") \
	X(ARP_BEHIND_ROUTER, arp_behind_router, REFUSED, "the route to the target goes through another router") \
	X(ARP_OTHER_INTERFACE, arp_other_interface, REFUSED, "the target is on another interface") \
	X(ARP_HELPER_UNRESOLVED, arp_helper_unresolved, REFUSED, "the helper's MAC address is not known") \
	X(ARP_NOT_A_QUESTION, arp_not_a_question, INFO, "the request is an address probe or a gratuitous ARP, or has an invalid address") \
	X(ARP_LINK_BROADCAST, arp_link_broadcast, INFO, "the request is an ordinary broadcast, and is left to the kernel") \
	X(ARP_SAME_ADDRESS, arp_same_address, REFUSED, "the request would go back to the MAC address on which it arrived") \
	X(ARP_TOO_SOON, arp_too_soon, REFUSED, "the same request came within arp-interval") \
	X(ARP_TOO_MANY, arp_too_many, REFUSED, "the same request has reached arp-limit") \
	X(ARP_OWN_TO_HELPER, arp_own_to_helper, SENT, "a locally sent ARP request went to a helper") \
	X(REDIRECT_LEARNT, redirect_learnt, INFO, "an ICMP Redirect named a foreign next hop and its helper") \
	X(REDIRECT_IGNORED, redirect_ignored, REFUSED, "an ICMP Redirect was damaged, or not from the first hop") \
	X(REDIRECT_HELD, redirect_held, REFUSED, "an ICMP Redirect named a next hop that is not verified") \
	X(NOT_SEGMENTED, not_segmented, INFO, "a GSO packet could not be split, so its datagrams were handled as one") \
	X(ARP_OWN_TO_NETWORK, arp_own_to_network, SENT, "a locally sent ARP request went to the address in 'arp request'") \
	X(SUSPECTED_ECHO, suspected_echo, REFUSED, "it looks like a copy that another relay has sent back") \
	X(FRAGMENTED, fragmented, INFO, "a copy was larger than the MTU of its egress, and left in fragments") \
	X(ROUTED, routed, INFO, "a unicast copy was routed to a server") \
	X(NO_ROUTE, no_route, REFUSED, "there is no route to one of the rule's servers") \
	X(DAEMON_UNAVAILABLE, daemon_unavailable, REFUSED, "the daemon is not running, or is too far behind to take the packet") \
	X(FILTERED, filtered, INFO, "the message was shared, and some of it was left out") \
	X(OTHER_KIND, other_kind, REFUSED, "it is about a kind of device that the rule does not share") \
	X(WRONG_DIRECTION, wrong_direction, REFUSED, "it is a question from the devices' side, or an answer from the askers' side") \
	X(OWN_SERVICE, own_service, REFUSED, "it would name a service or host of the askers' own network") \
	X(UNKNOWN_HOST, unknown_host, REFUSED, "it is about a host that no shared service has named") \
	X(LINK_LOCAL, link_local, REFUSED, "its device has only a link-local address in this family, which is of no use on another link") \
	X(NAME_IN_USE, name_in_use, REFUSED, "another service of the same name is already known on the egress") \
	X(HELD, held, INFO, "it waits for its other fragments, for a check of its new name, or for its device to say what it is") \
	X(ALREADY_SHARED, already_shared, REFUSED, "the egress has just had this message, from this router or another") \
	X(BAD_MESSAGE, bad_message, REFUSED, "it is not a valid mDNS, SSDP or WS-Discovery message") \
	X(MESSAGE_TOO_LONG, message_too_long, REFUSED, "the message has more than 9000 bytes, or too many records or names") \
	X(TOO_MANY_NAMES, too_many_names, REFUSED, "the table of devices has no room for another name from this sender") \
	X(TOO_MANY_ASKERS, too_many_askers, REFUSED, "too many questions are waiting for unicast answers, or ask for unknown names") \
	X(HELLO_SENT, hello_sent, INFO, "the daemon sent a HELLO to its neighbours in the mesh") \
	X(HELLO_RECEIVED, hello_received, INFO, "the daemon took a neighbour's HELLO") \
	X(BAD_HELLO, bad_hello, REFUSED, "it is not a valid HELLO") \
	X(FOREIGN_HELLO, foreign_hello, REFUSED, "it is a message of a mesh protocol that does not elect relays by E-CDS") \
	X(HELLO_TOO_LONG, hello_too_long, REFUSED, "the HELLO has too many addresses or TLVs") \
	X(ADDRESS_IN_USE, address_in_use, REFUSED, "the sender of the HELLO claims an address of this node") \
	X(TOO_MANY_NEIGHBOURS, too_many_neighbours, REFUSED, "there is no room to remember another neighbour") \
	X(TOO_MANY_HELLOS, too_many_hellos, REFUSED, "HELLOs came faster than the daemon reads them") \
	X(CANNOT_READDRESS, cannot_readdress, REFUSED, "a copy needs another address, and its protocol has a checksum over the old one") \
	X(CRASHED_CHILD, crashed_child, REFUSED, "a packet from this sender made the process that read it crash or hang") \
	X(ASKED, asked, INFO, "the router sent a question of its own") \
	X(ALREADY_ASKED, already_asked, INFO, "the router has just asked the devices the same, or is about to") \
	X(WITHDRAWN, withdrawn, INFO, "the router said goodbye for devices that are no longer shared") \
	X(NOT_CHOSEN, not_chosen, REFUSED, "it is about a device that the rule's 'device' or 'except' leaves out") \
	X(NOT_JOINED, not_joined, INFO, "no host on the rule's egresses has joined this group, or wants this source") \
	X(ALREADY_SERVED, already_served, INFO, "the members get this stream from another router, or by another ingress") \
	X(IGMP_RECEIVED, igmp_received, INFO, "an IGMP or MLD message was given to the daemon") \
	X(IGMP_SENT, igmp_sent, INFO, "the daemon sent an IGMP or MLD message") \
	X(BAD_IGMP, bad_igmp, REFUSED, "it is not a valid IGMP or MLD message") \
	X(TOO_MANY_REPORTS, too_many_reports, REFUSED, "IGMP or MLD messages came faster than their sender's or their link's limit") \
	X(TOO_MANY_GROUPS, too_many_groups, REFUSED, "the host, its link or the router has no room for another group or source")
/* clang-format on */

enum fg_outcome {
#define X(id, name, kind, meaning) FG_##id,
	FG_OUTCOMES(X)
#undef X
	FG_OUTCOME_COUNT,
	/* No outcome. A check has passed, or nothing has refused the message so far. */
	FG_NOT_REFUSED,
};

/* Why XDP leaves a packet to tc. */
/* clang-format off */
#define FG_HANDOFFS(X) \
	X(NONE, "") \
	X(MIXED_RULES, "it matches several rules with different options") \
	X(NOT_FORWARDED, "XDP passes on a packet that a rule does not forward") \
	X(LOCAL_COPY, "the router itself needs a copy too") \
	X(SLOW_EGRESS, "an egress does not support XDP transmit") \
	X(REWRITE, "'masquerade', 'peers', 'unicast' and servers need tc") \
	X(SUBNETS, "an egress has several subnets, and each gets a copy") \
	X(SIZE, "it is larger than the MTU of an egress, or than one XDP buffer") \
	X(CHECKSUM, "its sender may have left the checksum to offload, which XDP cannot finish") \
	X(SHARE, "'share' needs tc") \
	X(NO_DEVMAP, "the daemon has not yet made a devmap for the members' links")
/* clang-format on */

enum fg_handoff {
#define X(id, meaning) FG_HANDOFF_##id,
	FG_HANDOFFS(X)
#undef X
};
