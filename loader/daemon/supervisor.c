// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "daemon/supervisor.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <sys/eventfd.h>
#include <sys/param.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include "kernel/netlink.h"
#include "util/outlet.h"
#include "util/signals.h"
#include "util/text.h"

#define STACK_BYTES (512 << 10)

/* The places in the list for poll(). */
enum {
	AT_WAKEUP,
	AT_CHILD_SIGNALS,
	AT_JOBS,
};

static void await(sem_t *semaphore)
{
	while (sem_wait(semaphore))
		;
}

static void take_turn(struct supervisor *supervisor)
{
	struct pollfd fds[AT_JOBS + MAX_CHILDREN * JOB_FDS] = {
		[AT_WAKEUP] = { supervisor->wakeup, POLLIN, 0 },
		[AT_CHILD_SIGNALS] = { supervisor->child_signals, POLLIN, 0 },
	};
	uint64_t deadline = NEVER;
	eventfd_t wakeups;

	for (size_t i = 0; i < supervisor->count; i++) {
		const uint64_t due_at = job_poll(supervisor->jobs[i], fds + AT_JOBS + i * JOB_FDS);

		deadline = MIN(deadline, due_at);
	}
	poll(fds, AT_JOBS + supervisor->count * JOB_FDS, milliseconds_until(deadline));

	/* A child that is stopped while it is idle shows in no other way. */
	const bool suspects =
		fds[AT_CHILD_SIGNALS].revents && signals_wait(supervisor->child_signals, 0);

	for (size_t i = 0; i < supervisor->count; i++) {
		if (suspects)
			job_ping(supervisor->jobs[i]);
		job_work(supervisor->jobs[i], fds + AT_JOBS + i * JOB_FDS);
		if (!supervisor->holds_counts)
			ledger_write(&supervisor->jobs[i]->ledger);
	}
	if (fds[AT_WAKEUP].revents && !eventfd_read(supervisor->wakeup, &wakeups)) {
		sem_post(&supervisor->paused);
		await(&supervisor->resumed);
	}
}

static void *supervise(void *data)
{
	struct supervisor *supervisor = data;
	struct outlet log = { .fd = supervisor->log[1] };

	log_outlet = &log;
	while (!supervisor->must_end)
		take_turn(supervisor);
	requests_end();
	vec_free(&log.backlog);
	log_outlet = NULL;
	return NULL;
}

static void close_all(struct supervisor *supervisor)
{
	cleanup_close(&supervisor->wakeup);
	cleanup_close(&supervisor->child_signals);
	cleanup_close(&supervisor->log[0]);
	cleanup_close(&supervisor->log[1]);
}

static int start_thread(struct supervisor *supervisor)
{
	pthread_attr_t attributes;
	sigset_t child;

	/* If it were ignored, a child that has ended would leave no status. */
	signal(SIGCHLD, SIG_DFL);
	sigemptyset(&child);
	sigaddset(&child, SIGCHLD);
	sigprocmask(SIG_BLOCK, &child, NULL);
	supervisor->child_signals = signalfd(-1, &child, SFD_NONBLOCK | SFD_CLOEXEC);
	supervisor->wakeup = eventfd(0, EFD_CLOEXEC);
	supervisor->log[0] = supervisor->log[1] = -1;
	sem_init(&supervisor->paused, 0, 0);
	sem_init(&supervisor->resumed, 0, 0);
	pthread_attr_init(&attributes);
	pthread_attr_setstacksize(&attributes, STACK_BYTES);

	const int err =
		supervisor->child_signals < 0 || supervisor->wakeup < 0 ||
				pipe2(supervisor->log, O_NONBLOCK | O_CLOEXEC)
			? -errno
			: -pthread_create(&supervisor->thread, &attributes, supervise, supervisor);

	pthread_attr_destroy(&attributes);
	supervisor->is_running = !err;
	if (!err)
		return 0;
	close_all(supervisor);
	return log_errno(err, "cannot start a thread");
}

void supervisor_pause(struct supervisor *supervisor)
{
	if (supervisor->is_running && !eventfd_write(supervisor->wakeup, 1))
		await(&supervisor->paused);
}

void supervisor_resume(struct supervisor *supervisor)
{
	if (supervisor->is_running)
		sem_post(&supervisor->resumed);
}

bool supervisor_has_ring(struct supervisor *supervisor, const struct arrivals *arrivals,
			 const struct map *rings)
{
	supervisor_pause(supervisor);

	const bool has_ring = arrivals_are_in(arrivals, rings);

	supervisor_resume(supervisor);
	return has_ring;
}

/* Only the main thread changes the list. */
static struct job **find_job(struct supervisor *supervisor, const struct job *job)
{
	for (size_t i = 0; i < supervisor->count; i++)
		if (supervisor->jobs[i] == job)
			return &supervisor->jobs[i];
	return NULL;
}

int supervisor_run_job(struct supervisor *supervisor, struct job *job, const struct user *user)
{
	if (find_job(supervisor, job) && job->user.uid == user->uid && job->user.gid == user->gid)
		return 0;
	supervisor_stop_job(supervisor, job, false);

	int err = supervisor->is_running ? 0 : start_thread(supervisor);

	if (!err)
		err = job_start(job, user);
	if (err)
		return err;
	supervisor_pause(supervisor);
	supervisor->jobs[supervisor->count++] = job;
	supervisor_resume(supervisor);
	return 0;
}

bool supervisor_take_job(struct supervisor *supervisor, struct job *job)
{
	struct job **place = find_job(supervisor, job);

	if (!place)
		return false;
	supervisor_pause(supervisor);
	*place = supervisor->jobs[--supervisor->count];
	supervisor_resume(supervisor);
	return true;
}

void supervisor_stop_job(struct supervisor *supervisor, struct job *job, bool leaves)
{
	if (!supervisor_take_job(supervisor, job))
		return;
	if (leaves)
		channel_request(&job->channel, REQUEST_LEAVE, 0, now_ns());
	job_stop(job);
}

void supervisor_hold_counts(struct supervisor *supervisor)
{
	supervisor_pause(supervisor);
	supervisor->holds_counts = true;
	supervisor_resume(supervisor);
}

bool supervisor_release_counts(struct supervisor *supervisor, const struct datapath *datapath)
{
	bool any = false;

	supervisor_pause(supervisor);
	supervisor->holds_counts = false;
	for (size_t i = 0; i < supervisor->count; i++) {
		struct ledger *ledger = &supervisor->jobs[i]->ledger;

		any |= ledger->counts.count;
		ledger_follow(ledger, datapath);
		ledger_write(ledger);
	}
	supervisor_resume(supervisor);
	return any;
}

int supervisor_log_fd(const struct supervisor *supervisor)
{
	return supervisor->is_running ? supervisor->log[0] : -1;
}

void supervisor_copy_log(const struct supervisor *supervisor)
{
	char text[PIPE_BUF + 1];

	for (ssize_t size;
	     supervisor->is_running && (size = read(supervisor->log[0], text, PIPE_BUF)) > 0;) {
		text[size] = '\0';
		log_text(text);
	}
}

void supervisor_describe(struct supervisor *supervisor, struct children *children)
{
	supervisor_pause(supervisor);
	children->count = supervisor->count;
	for (size_t i = 0; i < supervisor->count; i++)
		children->at[i] = job_state(supervisor->jobs[i]);
	supervisor_resume(supervisor);
}

void supervisor_end(struct supervisor *supervisor)
{
	if (!supervisor->is_running)
		return;
	supervisor_pause(supervisor);
	supervisor->must_end = true;
	supervisor_resume(supervisor);
	pthread_join(supervisor->thread, NULL);
	supervisor_copy_log(supervisor);
	close_all(supervisor);
	supervisor->is_running = false;
}
