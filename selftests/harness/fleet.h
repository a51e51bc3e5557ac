/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Many printers behind the links v1 to vN of three_lans()' router, as one responder for each link.
 */
#pragma once

#include "harness/sharing.h"

#define MAX_FLEET_LINKS 50

struct fleet {
	int links, each;
	int sockets[MAX_FLEET_LINKS];
	int asker; /* on lan */
};

void fleet_build(struct fleet *fleet, int links);
/* One rule for all the links, or one for each. */
const char *fleet_config(const struct fleet *fleet, bool has_rule_each);
/* Answers the router's questions until the asker has heard of all, or time is up. Returns how many.
 */
int fleet_serve(const struct fleet *fleet);
