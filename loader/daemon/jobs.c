// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "daemon/jobs.h"

#include "daemon/beacons.h"
#include "daemon/elector.h"
#include "daemon/igmp_job.h"
#include "daemon/sharer.h"
#include "datapath/arrivals.h"
#include "datapath/openings.h"
#include "kernel/sandbox.h"
#include "util/text.h"

#define RETRY_NS (30 * FG_SEC)

int jobs_prepare(const struct config *config, struct user *user)
{
	if (!user_find(config, user))
		return ERROR_REFUSED;
	if (config_find_rule(config, FG_SHARE) || config_find_rule(config, FG_MULTICAST) ||
	    config->settings.retransmit == RETRANSMIT_AUTO)
		return sandbox_check_privilege();
	return 0;
}

static int run_sharer(struct jobs *jobs, bool is_in_force)
{
	if (!jobs->instance->plan.shares.count)
		return 0;
	return sharer_follow(&jobs->sharer, &jobs->supervisor, jobs->instance, &jobs->user,
			     is_in_force);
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

static int run_igmp(struct jobs *jobs, bool is_in_force)
{
	if (!jobs->instance->plan.bpf->settings.has_multicast)
		return 0;
	return igmp_job_follow(&jobs->igmp, &jobs->supervisor, jobs->instance, &jobs->user,
			       is_in_force);
}

static int run_jobs(struct jobs *jobs, bool is_in_force)
{
	int err = run_sharer(jobs, is_in_force);

	note_failure(&err, run_elector(jobs));
	note_failure(&err, run_igmp(jobs, is_in_force));
	return err;
}

int jobs_anticipate(struct jobs *jobs)
{
	return run_jobs(jobs, false);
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
		sharer_stop(&jobs->sharer, &jobs->supervisor, true);
		sharer_withdraw_saved(&instance->datapath);
		arrivals_end(&instance->datapath, FG_RING_SHARE);
		openings_end(&instance->datapath);
	}
	if (!instance->plan.bpf->settings.has_multicast) {
		igmp_job_stop(&jobs->igmp, &jobs->supervisor, true);
		arrivals_end(&instance->datapath, FG_RING_IGMP);
	}
	if (!elector_is_wanted(instance))
		elector_stop(&jobs->elector, &jobs->supervisor, true);
	plan_check(jobs);
	return run_jobs(jobs, true);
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

void jobs_list(struct jobs *jobs, enum listing_kind kind, int asker)
{
	if (kind == LISTING_DEVICES)
		sharer_list(jobs->sharer, &jobs->supervisor, asker);
	else
		igmp_job_list(jobs->igmp, &jobs->supervisor, asker);
}

void jobs_end(struct jobs *jobs, bool leaves)
{
	igmp_job_stop(&jobs->igmp, &jobs->supervisor, leaves);
	elector_stop(&jobs->elector, &jobs->supervisor, leaves);
	sharer_stop(&jobs->sharer, &jobs->supervisor, leaves);
	supervisor_end(&jobs->supervisor);
	cleanup_close(&jobs->beacon_sender);
}
