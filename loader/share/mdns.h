/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Shares mDNS. */
#pragma once

#include "share/context.h"

/* mdns.c */
void mdns_share(struct sharing *sharing, struct message *message);
/* Reads a message into sharing->mdns. Returns FG_NOT_REFUSED, or the outcome that refuses it. */
enum fg_outcome mdns_read(struct sharing *sharing, const struct message *message);

/* mdns_learning.c. Both give the subjects their items, and only the first changes the table. */
void mdns_learn(struct sharing *sharing, struct message *message);
void mdns_recall(struct sharing *sharing, const struct message *message);

/* mdns_queries.c and mdns_responses.c. They note in the subjects what becomes of each entry. */
void mdns_share_query(struct sharing *sharing, struct message *message);
void mdns_share_response(struct sharing *sharing, struct message *message);

/* The key in sharing->recent of a link's question for a host's IPv6 addresses. */
static inline uint64_t ipv6_wish(uint64_t name_hash, uint32_t ifindex)
{
	return key_of(name_hash + DNS_AAAA, ifindex);
}

static inline bool mdns_is_query(const struct mdns *mdns)
{
	return !(mdns->dns.flags & DNS_RESPONSE);
}

/* RFC 6762, 6.7. */
static inline bool is_from_resolver(const struct message *message)
{
	return message->received.head.source_port != bpf_htons(FG_MDNS_PORT);
}

/* The section without which a copy is pointless. A response may go on in a second message. */
static inline enum dns_section main_section(const struct mdns *mdns)
{
	if (mdns_is_query(mdns))
		return DNS_QUESTION;
	for (size_t i = 0; i < mdns->dns.count; i++)
		if (mdns->dns.entries[i].section == DNS_ANSWER)
			return DNS_ANSWER;
	return DNS_ADDITIONAL;
}
