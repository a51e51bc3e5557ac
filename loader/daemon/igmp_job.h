/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * The job for `multicast`: gives its child the IGMP and MLD messages that tc hands over, sends the
 * child's own, and keeps fg_members as it says. Each new child starts from that map.
 */
#pragma once

#include "daemon/supervisor.h"
#include "instance/instance.h"

struct igmp_job;

/* Starts it if `*place` is NULL. Its child gets the plan only once that `is_in_force`. */
int igmp_job_follow(struct igmp_job **place, struct supervisor *supervisor,
		    const struct instance *instance, const struct user *user, bool is_in_force);
/* If it `leaves`, the memberships end here and upstream. Otherwise the streams go on. */
void igmp_job_stop(struct igmp_job **place, struct supervisor *supervisor, bool leaves);
/* Takes over the connection of a command that wants the members and queriers. `igmp` may be NULL.
 */
void igmp_job_list(struct igmp_job *igmp, struct supervisor *supervisor, int asker);
