/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Which jobs the daemon runs. This is the main thread's only way to them. */
#pragma once

#include "daemon/supervisor.h"
#include "instance/instance.h"

/* It must not move. */
struct jobs {
	const struct instance *instance;
	struct supervisor supervisor;
	struct user user;
	struct sharer *sharer;
	struct elector *elector;
	struct igmp_job *igmp;
	int beacon_sender; /* or -1 */
	uint64_t check_at; /* whether `floodgate set` has been run, or a HELLO has come */
};

/* Finds the user for a new configuration. If it fails, nothing has changed. */
int jobs_prepare(const struct config *config, struct user *user);
/* Has every job that the instance's plan needs ready for it, and stops none. */
int jobs_anticipate(struct jobs *jobs);
/* Once the plan is in force. */
int jobs_follow(struct jobs *jobs);
/* After a wait, which has to end by `check_at`. */
void jobs_check(struct jobs *jobs);
/* Takes over the connection of a command that wants a job's table. */
void jobs_list(struct jobs *jobs, enum listing_kind kind, int asker);
/* If the node `leaves`, its neighbours, its upstream routers and the askers of its devices are
 * told. */
void jobs_end(struct jobs *jobs, bool leaves);
