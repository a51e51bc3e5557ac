/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * IGMP and MLD messages as text, written from the RFCs. Nothing here comes from the code under
 *test.
 *
 *	query1, query2, query3	a general query; or with GROUP, and for the last with SOURCES
 *	quick			a general query of version 3, from a querier that asks each second
 *	report1, report2, leave GROUP
 *	IS_IN, IS_EX, TO_IN, TO_EX, ALLOW, BLOCK GROUP [SOURCES], with "; " between the records
 *	advertisement [ID], solicitation, termination
 *
 * MLDv1 counts as 2, and MLDv2 as 3. A query with the S flag ends in " S".
 */
#pragma once

#include "harness/sockets.h"

/* Makes a frame. The source address says which family it is in. */
void build_igmp(struct wire_frame *frame, const char *mac, const char *source, const char *message);
/* Returns "" for any other frame, and fails the test if a header breaks a rule of the RFCs. */
const char *igmp_text(const uint8_t *frame, size_t length);

/* As that host would, by its eth0. */
void say_igmp(const char *host, const char *source, const char *message);
/* What has come to a tap since the last call, with "\n" after each message. */
const char *heard_igmp(int tap);
/* Waits for a message that has this text in it. */
void await_igmp(int tap, const char *part);
