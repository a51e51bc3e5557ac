/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * IGMP and MLD on the wire, with Multicast Router Discovery (RFC 4286). MLD is IGMP with longer
 * addresses, so one code serves both: MLDv1 counts as version 2 here, and MLDv2 as version 3.
 */
#pragma once

#include "state.h"
#include "util/frame.h"

/* With the Router Alert option. */
#define IGMP_IP_HEADER(ipv6) ((ipv6) ? 48 : 24)
#define REPORT_HEADER_BYTES 8

/* RFC 3376, 8 */
#define ROBUSTNESS 2
#define QUERY_INTERVAL_NS (125 * FG_SEC)
#define RESPONSE_INTERVAL_NS (10 * FG_SEC)
#define LAST_MEMBER_INTERVAL_NS FG_SEC
#define LAST_MEMBER_TIME_NS (ROBUSTNESS * LAST_MEMBER_INTERVAL_NS)
#define MEMBERSHIP_INTERVAL_NS (ROBUSTNESS * QUERY_INTERVAL_NS + RESPONSE_INTERVAL_NS)
#define UNSOLICITED_INTERVAL_NS FG_SEC
/* RFC 4286, 3.1 */
#define ADVERTISEMENT_INTERVAL_NS (20 * FG_SEC)

enum igmp_kind {
	IGMP_UNKNOWN,
	IGMP_QUERY,
	IGMP_REPORT, /* of any version, or a leave */
	IGMP_ADVERTISEMENT,
	IGMP_SOLICITATION,
	IGMP_TERMINATION,
};

/* RFC 3376, 4.2.12 */
enum record_type {
	IS_INCLUDE = 1,
	IS_EXCLUDE,
	TO_INCLUDE,
	TO_EXCLUDE,
	ALLOW_SOURCES,
	BLOCK_SOURCES,
};

typedef VEC(struct fg_addr) addr_list;

/* An older report reads as IS_EXCLUDE with no source, and a leave as TO_INCLUDE (RFC 3376, 7.3.2).
 */
struct group_record {
	uint8_t type;
	struct fg_addr group;
	const uint8_t *sources;
	size_t source_count;
};

struct igmp_message {
	enum igmp_kind kind;
	bool ipv6;
	uint8_t version;
	struct fg_addr source;
	struct group_record record; /* what a query asks for, or the last that was taken */
	const uint8_t *next_record;
	size_t records_left;

	uint64_t response_ns;
	uint64_t interval_ns; /* of queries or advertisements; 0 if it does not say */
	uint8_t robustness;   /* likewise */
	uint64_t router_id;   /* floodgate's advertisements have one */
};

/* Takes an IP packet, to which the message then points. Returns false unless all of it is sound. */
bool igmp_read(struct igmp_message *message, const uint8_t *packet, size_t length);
/* Puts a report's next record in message->record. Returns false after the last. */
bool igmp_next_record(struct igmp_message *message);
/* Fills the list with those that a sender can have, in order and each once. */
void record_sources(const struct group_record *record, addr_list *sources);
bool group_is_source_specific(const struct fg_addr *group);
int addr_order(const void *a, const void *b);
void addrs_tidy(addr_list *addrs);

/* A message without its IP header and its checksum. It is empty when zeroed. */
struct igmp_draft {
	struct fg_addr dest;
	VEC(uint8_t) bytes;
};

/* These begin the draft anew. A query for the unspecified address is a general one. */
void draft_query(struct igmp_draft *draft, const struct fg_addr *group, const addr_list *sources,
		 uint64_t response_ns, bool suppresses);
void draft_old_report(struct igmp_draft *draft, const struct fg_addr *group, unsigned int version,
		      bool leaves);
void draft_discovery(struct igmp_draft *draft, bool ipv6, enum igmp_kind kind, uint64_t router_id);
/* Begins a report of version 3 if the draft is empty. */
void draft_add_record(struct igmp_draft *draft, enum record_type type, const struct fg_addr *group,
		      const struct fg_addr *sources, size_t count);
size_t record_bytes(bool ipv6, size_t sources);
struct fg_addr unspecified_addr(bool ipv6);

/* The kind that a message's first byte stands for. */
enum igmp_kind igmp_kind_of(bool ipv6, uint8_t type);
/* Makes a frame of a draft's bytes. Its source MAC address is left to the link. */
void igmp_frame(struct frame *frame, const struct fg_addr *source, const struct fg_addr *dest,
		const void *bytes, size_t size);
