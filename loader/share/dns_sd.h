/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* What a name stands for in DNS-SD (RFC 6763). Names are compared in whole labels and any case. */
#pragma once

#include "share/dns.h"

#define ALL_TYPES "_services._dns-sd._udp"

enum name_role {
	NAME_OF_HOST,	  /* or of anything else that is not DNS-SD */
	NAME_OF_TYPE,	  /* _ipp._tcp.local, or a subtype of it (7.1) */
	NAME_OF_INSTANCE, /* Office._ipp._tcp.local (4.1) */
	NAME_OF_TYPES,	  /* _services._dns-sd._udp.local (9) */
};

struct meaning {
	enum name_role role;
	uint16_t type_at;			    /* in the name's bytes */
	char type[DNS_MAX_LABEL + sizeof("._tcp")]; /* in lower case; empty for a host */
};

void name_meaning(const struct dns_name *name, struct meaning *meaning);
uint64_t name_hash(uint64_t seed, const struct dns_name *name);
/* Whether it ends in .local or has one label, and so is no name of the Internet's. */
bool name_is_of_link(const struct dns_name *name);
/* Returns false unless it is the reverse name of an address. */
bool name_to_address(const struct dns_name *name, struct fg_addr *addr);
void name_set(struct dns_name *name, const void *bytes, size_t size);
/* Takes a type such as _ipp._tcp, and gives its name in .local. */
void name_of_type(struct dns_name *name, const char *type);
/* The labels that start before `end`, with dots between them. It still needs text_printable(). */
char *name_text(const struct dns_name *name, size_t end);
/* Every dot ends a label. Returns false if a label or the name is too long, or a label empty. */
bool name_parse(const char *text, struct dns_name *name);

/* The value after `key`, such as "fn=", in a TXT record's data (RFC 6763, 6.4); or NULL. */
const char *text_value(const uint8_t *data, size_t size, const char *key, size_t *length);

/* The name that decides whose an entry is: the target of a PTR record, and else the owner. */
const struct dns_name *entry_subject(const struct dns_entry *entry);
/* Of what the entry asks or says, however it is compressed. `owner` is the hash of its owner. */
uint64_t entry_gist(const struct dns_entry *entry, const uint8_t *from, uint64_t owner);
