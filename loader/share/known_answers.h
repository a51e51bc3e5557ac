/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Which of a type's instances need not answer the router's question (RFC 6762, 7.1): those that all
 * its askers have listed. The askers between two of its questions make a round.
 */
#pragma once

#include "share/packer.h"

void round_join(struct type *type, const struct message *message, const struct fg_share_set *rules);
/* Takes a known answer of the message's, for the service that it names. */
void round_take(const struct item *service, const struct type *type, const struct message *message,
		uint32_t ttl);
/* How many instances some asker of the round has not listed. */
uint32_t round_missing(const struct type *type, enum family family);
void round_end(struct type *type, enum family family);

/* Adds them for a question in the packer, and expects an answer of the others. Ends the round. */
void add_known_answers(struct packer *packer, const struct dns_name *name);
