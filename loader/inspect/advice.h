/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Puts the datapath's decisions into words. Nothing here decides anything. */
#pragma once

#include "inspect/dry_run.h"

/* One packet on trial. */
struct packet_context {
	const struct plan *plan;
	const struct link *ingress;
	struct summary packet;
};

enum check_result {
	CHECK_PASSED,
	CHECK_FAILED,
	CHECK_OFF,
};

struct check {
	const char *name;
	enum check_result result;
};

typedef VEC(struct check) check_list;

/* advice.c. The checks that a rule made on its way to a decision, in their order. */
void list_checks(const struct decision *decision, check_list *checks);
/* What to change, or NULL if there is nothing to. */
char *advise(const struct packet_context *context, const struct decision *decision);

/* miss.c. Why no rule had a say, and the rule that came nearest, which may be NULL. */
char *nearest_miss(const struct packet_context *context, const struct rule **nearest);
