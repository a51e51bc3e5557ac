// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "daemon/jobs.h"

#include "daemon/beacons.h"
#include "daemon/elector.h"
#include "daemon/sharer.h"
#include "datapath/arrivals.h"
#include "kernel/sandbox.h"
#include "util/text.h"

#define RETRY_NS (30 * FG_SEC)

int jobs_prepare(const struct config *config, struct user *user)
{
	if (!user_find(config, user))
		return ERROR_REFUSED;
	if (config_find_rule(config, FG_SHARE) || config->settings.retransmit == RETRANSMIT_AUTO)
		return sandbox_check_privilege();
	return 0;
}

static int run_sharer(struct jobs *jobs)
{
	if (!jobs->instance->plan.shares.count)
		return 0;
	return sharer_follow(&jobs->sharer, &jobs->supervisor, jobs->instance, &jobs->user);
}

static int run_elector(struct jobs *jobs)
{
	if (!elector_is_wanted(jobs->instance))
		return 0;
	/* `floodgate set` may have asked for it, which jobs_prepare() cannot know. */
	if (!jobs->elector && sandbox_check_privilege())
		return -EPERM;
	return elector_follow(&jobs->elector, &jobs->supervisor, jobs->instance, &jobs->user);
}

int jobs_anticipate(struct jobs *jobs)
{
	int err = run_sharer(jobs);

	note_failure(&err, run_elector(jobs));
	return err;
}

static void plan_check(struct jobs *jobs)
{
	const struct instance *instance = jobs->instance;

	jobs->check_at = iface_set_size(&instance->plan.mesh)
				 ? now_ns() + instance->config.settings.hello_interval * FG_MSEC
				 : NEVER;
}

int jobs_follow(struct jobs *jobs)
{
	const struct instance *instance = jobs->instance;

	if (!instance->plan.shares.count) {
		sharer_stop(&jobs->sharer, &jobs->supervisor);
		arrivals_end(&instance->datapath);
	}
	if (!elector_is_wanted(instance))
		elector_stop(&jobs->elector, &jobs->supervisor, true);
	plan_check(jobs);
	return jobs_anticipate(jobs);
}

void jobs_check(struct jobs *jobs)
{
	supervisor_copy_log(&jobs->supervisor);
	if (now_ns() < jobs->check_at)
		return;
	plan_check(jobs);
	if (!elector_is_wanted(jobs->instance)) {
		elector_stop(&jobs->elector, &jobs->supervisor, true);
		if (!beacons_send(jobs->instance, &jobs->beacon_sender))
			jobs->check_at += RETRY_NS;
	} else if ((!jobs->elector || elector_lacks_radio(jobs->elector)) && run_elector(jobs)) {
		jobs->check_at += RETRY_NS;
	}
}

void jobs_end(struct jobs *jobs, bool leaves)
{
	elector_stop(&jobs->elector, &jobs->supervisor, leaves);
	sharer_stop(&jobs->sharer, &jobs->supervisor);
	supervisor_end(&jobs->supervisor);
	cleanup_close(&jobs->beacon_sender);
}
