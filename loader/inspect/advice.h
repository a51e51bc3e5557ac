/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Puts the datapath's decisions into words, for `explain` and `discover`. It decides nothing. */
#pragma once

#include "inspect/dry_run.h"

/* A packet, where it arrives, and the plan that it meets. */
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

/* advice.c. Appends the checks that led to a decision, in their order. */
void list_checks(const struct decision *decision, check_list *checks);
/* Returns what the user could change, or NULL if there is nothing. */
char *advise(const struct packet_context *context, const struct decision *decision);

/* miss.c. Returns why no rule matched, and sets the rule that came nearest, which may be NULL. */
char *nearest_miss(const struct packet_context *context, const struct rule **nearest);
