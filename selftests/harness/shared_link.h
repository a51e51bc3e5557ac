/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Several IP networks on one link, whose broadcasts reach only their own network. A router with
 * addresses in two networks hears both, and is heard by both.
 */
#pragma once

#include "harness/sockets.h"

void shared_link_build(void);
/* `addresses` is a list such as "10.1.0.1 10.2.0.1", each of a /24. With several, it forwards. */
void shared_link_add(const char *node, const char *addresses);
/* h 10.1.0.2 and t 10.2.0.2, whose default routes lead to r 10.1.0.1 and 10.2.0.1. */
void shared_link_build_three(void);
/* Stops or restores all frames from one node to another. */
void shared_link_block(const char *from, const char *to, bool blocked);
/* Whether a ping is answered, with none of its packets passing through `router`. */
bool goes_straight(const char *node, const char *address, const char *router);
bool pings(const char *node, const char *address);
