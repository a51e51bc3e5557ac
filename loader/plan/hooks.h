/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Chooses where XDP is used. A redirect to a device that cannot transmit XDP frames is lost
 * silently, so in any doubt the copies go through tc. An XDP program costs a NIC a reset and jumbo
 * frames, so a link gets one only if that makes some packet faster, and takes no offload from the
 * rest. XDP cannot see a VLAN tag that has been stripped, so it forwards only where none is.
 *
 * Most drivers transmit XDP frames only while they have a program. So the choice is made as if
 * every link had one, and the tables are then filled for the programs that are there and will stay.
 */
#pragma once

#include "plan/plan.h"

/*
 * Needs the rules. Sets plan->uses_xdp; and `hook`, `why`, `wants_xdp`, `has_idle_xdp`,
 * `is_xdp_egress`, FG_IFACE_LEFT_TO_TC and FG_IFACE_NO_XDP_TX of each interface.
 */
void plan_hooks(struct plan *plan);
