/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Packs the router's own questions and records into mDNS messages that need no fragments. */
#pragma once

#include "share/copies.h"

/* The caller sets the first four. */
struct packer {
	struct sharing *sharing;
	struct message *message; /* that has caused them, or NULL */
	struct copy copy;	 /* all but its payload */
	bool is_response;
	uint64_t origin; /* see marks.h */
	uint64_t gist;
	unsigned int packets;
	bool is_open;
	char about[FG_ABOUT_BYTES];
};

/* Questions have to come before their known answers. */
void packer_add(struct packer *packer, const struct dns_entry *entry, const void *data);
void packer_ask(struct packer *packer, const struct dns_name *name, uint16_t type,
		bool wants_unicast);
/* Whether a further question would leave too little room for known answers. */
bool packer_is_half_full(const struct packer *packer);
void packer_flush(struct packer *packer);
