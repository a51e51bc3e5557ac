/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * RFC 922, 5 and 7: a node must recognise the all-subnets address as a broadcast. A broadcast route
 * tells the kernel so, which then delivers such packets and neither routes nor answers them. The
 * node's own broadcasts leave by that route's interface, so it should be an ingress of every
 * statement for the network.
 */
#pragma once

#include "plan/plan.h"

/* Adds no route if the network has one already, or if all its interfaces are down. */
void plan_all_subnets_route(struct plan *plan, const struct prefix *network);
