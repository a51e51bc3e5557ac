/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * The warnings and refusals that planning produces. `line` is that of the statement in the
 * configuration. If no statement is to blame, it is 0 for a warning, and 1 for a refusal, which is
 * printed with its line. The same text is kept only once.
 */
#pragma once

#include "plan/plan.h"

void plan_warn(struct plan *plan, unsigned int line, const char *format, ...) PRINTF(3);
/* For a link whose packets may never reach the rules. `explain` repeats such warnings. */
void plan_warn_link(struct plan *plan, const struct link *link, const char *format, ...) PRINTF(3);
/* Sets plan->refused. Planning goes on, so that every reason is reported. */
void plan_refuse(struct plan *plan, unsigned int line, const char *format, ...) PRINTF(3);
/* Refuses a plan that needs more than `limit` of `what`, and sets plan->overflowed. */
void plan_overflow(struct plan *plan, const char *what, size_t limit);
/* These are for limits that hold up one feature, and leave the other rules alone. */
void plan_warn_limit(struct plan *plan, const char *format, ...) PRINTF(2);
void plan_exceed(struct plan *plan, const char *what, size_t limit);
