/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Finds out what `device` and `except` need to know, and acts when a device is judged anew. */
#pragma once

#include "share/context.h"

/* For a new item's names and addresses: the MX of the router's searches, and some more. */
#define DECISION_NS (1500 * FG_MSEC)
/* For the name of a device that has only just been turned on. */
#define STARTING_NS (30 * FG_SEC)

/* Brings its rules up to date, before a message about it crosses. */
void decide_on(struct sharing *sharing, struct item *item);
/* Asks for what is missing. Returns until when its messages should wait for that, or 0. */
uint64_t await_decision(struct sharing *sharing, const struct message *message,
			const struct item *item);
/* Returns whether it has to wait, until then or behind its sender's last. */
bool hold_for_decision(struct sharing *sharing, struct message *message, uint64_t until_ns);
/* Why none of these rules shares it: FG_NOT_CHOSEN, or else `otherwise`. */
enum fg_outcome why_unshared(const struct sharing *sharing, const struct item *item,
			     const struct fg_share_set *rules, enum fg_outcome otherwise);
/* Withdraws what is no longer chosen, and has what has come to be chosen announced. */
void decisions_work(struct sharing *sharing);
