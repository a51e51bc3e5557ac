/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * The daemon's second thread, which serves the jobs. It never waits for netlink, a lock or the log,
 * so nothing that the main thread does holds up a packet. It starts with the first job.
 *
 * All these functions are for the main thread. That touches a running job only between
 * supervisor_pause() and supervisor_resume(), and does nothing slow there.
 */
#pragma once

#include <pthread.h>
#include <semaphore.h>

#include "daemon/job.h"
#include "datapath/arrivals.h"

/* It must not move. */
struct supervisor {
	bool is_running, must_end;
	bool holds_counts;
	pthread_t thread;
	int wakeup;
	sem_t paused, resumed;
	int child_signals;
	int log[2]; /* a pipe, by which its messages reach the main thread */
	size_t count;
	struct job *jobs[MAX_CHILDREN];
};

/* Starts the job, unless it runs as that user. After a failure, which is logged, it is stopped. */
int supervisor_run_job(struct supervisor *supervisor, struct job *job, const struct user *user);
/* The job is then the main thread's again. Returns false if it was not running. */
bool supervisor_take_job(struct supervisor *supervisor, struct job *job);
/* The same, and it has no child. That is told first if it `leaves`. */
void supervisor_stop_job(struct supervisor *supervisor, struct job *job, bool leaves);
void supervisor_pause(struct supervisor *supervisor);
void supervisor_resume(struct supervisor *supervisor);
/* arrivals_are_in(), for the ring of a job that may be running. */
bool supervisor_has_ring(struct supervisor *supervisor, const struct arrivals *arrivals,
			 const struct map *rings);

/* Around a change to the datapath. The second returns whether any count had to wait. */
void supervisor_hold_counts(struct supervisor *supervisor);
bool supervisor_release_counts(struct supervisor *supervisor, const struct datapath *datapath);

/* A descriptor to poll, or -1; and what to do when it is ready. */
int supervisor_log_fd(const struct supervisor *supervisor);
void supervisor_copy_log(const struct supervisor *supervisor);
void supervisor_describe(struct supervisor *supervisor, struct children *children);
/* After the last job has been stopped. */
void supervisor_end(struct supervisor *supervisor);
