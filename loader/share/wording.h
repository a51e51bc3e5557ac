/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Puts an item, or the kinds of a rule, into the words of questions. */
#pragma once

#include "share/questions.h"

/* Asks an item to speak. For a service, `type` may be DNS_PTR, which browses its type. */
void ask_item(struct sharing *sharing, const struct item *item, uint16_t type, enum family family);
/* The same in mDNS, with the QU bit. */
void ask_item_for_unicast(struct sharing *sharing, const struct item *item, uint16_t type,
			  enum family family);
/*
 * Asks for the types of one protocol that the rules share, or for all. `asking` lacks the name, and
 * `message` may be NULL.
 */
void ask_kinds(struct sharing *sharing, struct message *message, const struct fg_share_set *rules,
	       struct asking asking);
