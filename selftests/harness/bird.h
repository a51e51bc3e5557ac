/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* A real BIRD on a node of a shared link, configured as in docs/examples. */
#pragma once

#include "harness/shared_link.h"

/* `example` is a name such as "ospf", and `edits` a script for sed -E with no single quote. */
pid_t start_bird(const char *node, const char *example, const char *edits);
void reconfigure_bird(const char *node, const char *example, const char *edits);
/* Runs floodgate with `arp learn` on eth0, and more statements. */
pid_t learn(const char *node, const char *more);
/* Whether floodgate has a route that reads like this. */
bool has_route(const char *node, const char *route);
/* Takes the first three numbers of a /24 for which h has learnt a route. */
void check_own_network_wins(const char *network);
