/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Writes a DNS message, and compresses its names anew. They keep their letter case. */
#pragma once

#include "share.h"
#include "share/dns.h"

/* What FG_MAX_MESSAGE leaves after the IPv4 and UDP headers. */
#define DNS_MAX_BYTES (FG_MAX_MESSAGE - 28)
#define DNS_SUFFIXES 512

struct dns_writer {
	size_t size;
	bool overflowed;
	bool for_resolver; /* which knows compression only in the types of RFC 1035 */
	uint16_t counts[DNS_SECTIONS];
	struct {
		uint16_t hash;
		uint16_t at;
	} suffixes[DNS_SUFFIXES]; /* of the names so far, by their hash */
	uint8_t bytes[DNS_MAX_BYTES];
};

void dns_write_header(struct dns_writer *writer, uint16_t id, uint16_t flags, bool for_resolver);
/* Entries have to come in the order of their sections. `from` holds this one's data. */
void dns_write_entry(struct dns_writer *writer, const uint8_t *from, const struct dns_entry *entry);
void dns_write_flags(struct dns_writer *writer, uint16_t flags);
/* Fills in all but the names, for data that stands alone and has no target in it. */
void dns_make_entry(struct dns_entry *entry, enum dns_section section, uint16_t type, uint32_t ttl,
		    size_t data_size);
