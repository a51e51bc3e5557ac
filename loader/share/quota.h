/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Who pays for the memory of the table. Each byte counts against its sender's address, MAC and
 * link, and against the whole. So a host that invents names, or addresses too, fills only its own
 * part.
 */
#pragma once

#include "share/message.h"
#include "util/hash_table.h"

struct quota {
	struct quota *wider; /* NULL for the whole */
	uint64_t key;
	uint64_t refused_ns; /* when it was last full */
	uint32_t bytes, limit;
};

struct quotas {
	struct hash_table by_key;
};

/* Returns the quota that has paid, or NULL if there is no room. */
struct quota *quota_charge(struct quotas *quotas, const struct message *message, size_t bytes);
/* Has a quota that has paid pay more. */
bool quota_extend(struct quota *quota, size_t bytes, uint64_t now_ns);
void quota_refund(struct quotas *quotas, struct quota *quota, size_t bytes);
/* Whether it, or a wider one, has been full since then. */
bool quota_was_full(const struct quota *quota, uint64_t since_ns);
/* After the last refund. */
void quotas_free(struct quotas *quotas);
