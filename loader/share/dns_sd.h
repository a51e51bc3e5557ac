/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* What a name stands for in DNS-SD (RFC 6763). Names are compared in whole labels and any case. */
#pragma once

#include "share/dns.h"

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
bool name_is_local(const struct dns_name *name);
/* Whether it is the reverse name of any address, and of a link-local one. */
bool name_is_reverse(const struct dns_name *name);
bool name_is_link_local(const struct dns_name *name);
/* The labels that start before `end`, with dots between them. It still needs text_printable(). */
char *name_text(const struct dns_name *name, size_t end);
/* Every dot ends a label. Returns false if a label or the name is too long, or a label empty. */
bool name_parse(const char *text, struct dns_name *name);

/* The name that decides whose an entry is: the target of a PTR record, and else the owner. */
const struct dns_name *entry_subject(const struct dns_entry *entry);
