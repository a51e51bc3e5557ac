/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * A job is a protocol that hosts can speak to the daemon. Its child reads their packets, and has
 * nothing else. The daemon keeps the sockets and the maps, gives the child its packets, and checks
 * and carries out what it replies. This file keeps a child going for a job of any kind.
 */
#pragma once

#include <poll.h>

#include "daemon/child.h"
#include "daemon/ledger.h"
#include "kernel/pulse.h"
#include "kernel/user.h"
#include "privsep/channel.h"

#define JOB_FDS 2
#define MAX_CULPRITS 8

/* Each function gets the job's `data`. None may block. */
struct job_kind {
	const struct child_code *code;
	/* For an idle child. The first sets what to wait for, and returns until when, or NEVER. */
	uint64_t (*poll)(void *data, int *fd);
	void (*request)(void *data);
	reply_handler *take_reply;
	void (*child_ended)(void *data); /* or NULL */
};

/* The sender of a packet that a child did not survive. */
struct culprit {
	struct origin origin;
	uint64_t last_ns;
	bool is_barred;
};

/* Its owner sets the first two, and gives the ledger its maps. */
struct job {
	const struct job_kind *kind;
	void *data;
	struct user user;
	struct child child;
	struct channel channel;
	struct ledger ledger;

	uint64_t started_at, backoff_ns;
	uint64_t due_at;      /* of the next start, or of the next look at a busy child */
	uint32_t progress;    /* the requests that it had begun at the last look */
	unsigned int stalled; /* the looks since that has grown */
	uint64_t progress_cpu_ns;
	bool has_replied; /* since the last look */

	struct culprit culprits[MAX_CULPRITS];
	uint64_t barred_until; /* any of them */
	uint32_t restarts;
	uint64_t ended_at;
	char why_ended[WHY_ENDED_BYTES];
};

/*
 * These wait for the child, and so are not for the supervisor. The first fails after a message. The
 * second returns whether it has finished its requests. The third keeps the rest for another start.
 */
int job_start(struct job *job, const struct user *user);
bool job_await(struct job *job);
void job_stop(struct job *job);
/* After the last stop. */
void job_free(struct job *job);

/* Fills JOB_FDS descriptors to wait for. Returns the now_ns() to wait until, or NEVER. */
uint64_t job_poll(const struct job *job, struct pollfd *fds);
/* After a wait. It returns soon even under a storm. */
void job_work(struct job *job, const struct pollfd *fds);
/* Makes an idle child show that it is alive. */
void job_ping(struct job *job);
/* Whether a packet is to be kept from the child. It has then been counted. */
bool job_bars(struct job *job, const struct origin *origin, uint64_t now_ns);
/* For a packet that no child will get. */
void job_count_unserved(struct job *job, const struct origin *origin);
struct child_state job_state(const struct job *job);
