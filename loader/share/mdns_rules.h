/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Which questions and records of an mDNS message may cross, and what is learnt from them. */
#pragma once

#include "share/dns_sd.h"
#include "share/heard.h"

/* Whom one entry of the message is about. */
struct subject {
	struct meaning meaning;
	uint64_t name; /* hashes */
	uint64_t owner;
	bool is_probe;
	bool crossed;		 /* to some egress */
	enum fg_outcome refusal; /* by some egress; else FG_NOT_REFUSED */
};

struct mdns {
	struct heard *heard;
	uint64_t seed;
	struct dns_message dns;
	struct subject subjects[DNS_MAX_ENTRIES];
};

/* One entry, on its way by one rule to one egress. */
struct crossing {
	const struct mdns *mdns;
	const struct message *message;
	const struct dns_entry *entry;
	const struct subject *subject;
	const struct share *share;
	uint32_t devices, askers; /* the ifindex of each side */
};

bool mdns_is_query(const struct mdns *mdns);
/* For a message that has been read. The others need this first. */
void mdns_find_subjects(struct mdns *mdns);
/* Of what the entry asks or says, however it is compressed. */
uint64_t mdns_entry_hash(const struct mdns *mdns, const struct dns_entry *entry);
/* Returns false if a name finds no room. */
bool mdns_learn(struct mdns *mdns, const struct message *message);
/* Returns FG_NOT_REFUSED, or why the entry is left out. */
enum fg_outcome mdns_check(const struct crossing *crossing);
