/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Whose name is it? Before a name first crosses, the router asks the askers' links for it, as the
 * device would there (RFC 6762, 8.1). A namesake that may have moved away has to answer too.
 *
 * Silence frees a name, so each question is sent with the QU bit and without. An owner that spoke
 * in the last second, perhaps before the router listened, answers only by unicast (6), and
 * systemd-resolved ignores a message in which all questions are QU.
 */
#pragma once

#include "share/context.h"

/* For an item that has just been heard. Returns until when its messages have to wait, or 0. */
uint64_t check_name(struct sharing *sharing, struct item *item);
/* Has an item lose its name to a namesake, unless it answers. */
void doubt(struct sharing *sharing, struct item *item);
/* Asks for the SRV records that name a host, so that askers learn whether it has an alias. */
void ask_for_targets(struct sharing *sharing, const struct item *host);
/* Returns when the next is due. */
uint64_t checks_work(struct sharing *sharing);
