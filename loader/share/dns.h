/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Reads DNS messages as mDNS uses them (RFC 1035, 4.1; RFC 6762, 18). Anyone on a link may have
 * written one, so nothing in it is believed, and the work is bounded by DNS_MAX_ENTRIES.
 */
#pragma once

#include "outcomes.h"
#include "util/net.h"

#define DNS_HEADER_BYTES 12
#define DNS_MAX_ENTRIES 512
#define DNS_MAX_LABEL 63
#define DNS_MAX_LABELS 127
/* With the root's zero (RFC 6762, appendix C). */
#define DNS_MAX_NAME 256
#define DNS_POINTER 0xc000

#define DNS_RESPONSE 0x8000
#define DNS_OPCODE 0x7800
#define DNS_AUTHORITATIVE 0x0400
#define DNS_TRUNCATED 0x0200
#define DNS_RCODE 0x000f
#define DNS_CLASS_IN 1
/* The top bit of the class, in a question and in a record. */
#define DNS_QU 0x8000
#define DNS_FLUSH 0x8000
/* Priority, weight and port, before the target. */
#define DNS_SRV_FIELDS 6

enum dns_type {
	DNS_A = 1,
	DNS_PTR = 12,
	DNS_TXT = 16,
	DNS_AAAA = 28,
	DNS_SRV = 33,
	DNS_OPT = 41,
	DNS_NSEC = 47,
	DNS_TSIG = 250,
	DNS_ANY = 255,
};

enum dns_section {
	DNS_QUESTION,
	DNS_ANSWER,
	DNS_AUTHORITY,
	DNS_ADDITIONAL,
	DNS_SECTIONS
};

/* As on the wire, without compression. */
struct dns_name {
	uint16_t size;
	uint8_t bytes[DNS_MAX_NAME];
};

/* A question or a record. */
struct dns_entry {
	enum dns_section section;
	uint16_t type;
	uint16_t class;
	uint32_t ttl;
	uint16_t data_at;
	uint16_t data_size;
	uint16_t rest_at; /* of the data that follows `target` */
	struct dns_name owner;
	struct dns_name target; /* the first name in the data, if its type has any */
};

struct dns_message {
	const uint8_t *bytes;
	size_t size;
	uint16_t id;
	uint16_t flags;
	size_t count;
	struct dns_entry entries[DNS_MAX_ENTRIES];
};

/* Where a type's data has names that may be compressed: `names` of them, after `before` bytes. */
struct dns_layout {
	uint8_t before;
	uint8_t names;
};

/* Returns FG_NOT_REFUSED, or the outcome that refuses it. The message points into `bytes`. */
enum fg_outcome dns_read(struct dns_message *message, const uint8_t *bytes, size_t size);
/* Reads a name that starts at *at and has no part beyond `end`, and moves *at past it. */
bool dns_read_name(const uint8_t *bytes, size_t *at, size_t end, struct dns_name *name);
struct dns_layout dns_layout_of(uint16_t type);
/* Returns false unless it is an A or AAAA record. */
bool dns_address(const struct dns_message *message, const struct dns_entry *entry,
		 struct fg_addr *addr);
/* OPT and TSIG are about the message, and not about a name. */
bool dns_is_data(const struct dns_entry *entry);
struct short_text dns_type_text(uint16_t type);
