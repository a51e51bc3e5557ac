/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Keeps the table true: notices the devices that fall silent, forgets them, and tells the log. */
#pragma once

#include "share/context.h"

/* RFC 6762, 10: the usual TTL of a service. */
#define LONGEST_TTL 4500

/* For an item that should answer a question that is being sent. */
void expect_answer(struct sharing *sharing, struct item *item);
/* After a change that a sweep has to see. */
void want_sweep(struct sharing *sharing);
/* After a new view. It forgets the links that no rule names. */
void upkeep_follow(struct sharing *sharing);
/* Sweeps the table, if that is due. */
void upkeep_work(struct sharing *sharing);
