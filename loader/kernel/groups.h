/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Group memberships, which make the kernel send IGMP and MLD reports. They end with the process.
 * A socket holds only a few, so there are as many sockets as it takes.
 */
#pragma once

#include "plan/plan.h"

struct groups {
	VEC(int) sockets;
	uint64_t digest;
};

/* Returns a socket that is a member for as long as it is open, or -1. */
int group_join(const struct membership *membership);
/* Joins the plan's groups, and leaves the others. A failure is only a warning. */
void groups_follow(struct groups *groups, const struct plan *plan);
void groups_leave(struct groups *groups);
