// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "daemon/job.h"

#include <errno.h>
#include <sys/param.h>
#include <sys/random.h>
#include <sys/socket.h>
#include <unistd.h>

#include "kernel/sandbox.h"
#include "util/text.h"

#define BYTES_AT_A_TIME (64 << 10)
/* One job's replies keep the others waiting for little more than this. */
#define TURN_NS (5 * FG_MSEC)
#define REPLIES_AT_A_TIME 16
/* For the requests that are left when a job stops. */
#define STOPPING_NS (2 * FG_SEC)

/* From one start to the next. A child that has lasted begins again with the first. */
#define FIRST_BACKOFF_NS (25 * FG_MSEC)
#define LAST_BACKOFF_NS (800 * FG_MSEC)
#define LASTED_NS (10 * FG_SEC)

/* A child hangs if one request takes it so many looks, unless it has only waited for a CPU. */
#define LOOK_NS (100 * FG_MSEC)
#define LOOKS_FOR_A_REQUEST 4
#define LOOKS_FOR_A_START 100

/* A sender that ends two children within this time is kept from the next for as long. */
#define BARRED_NS (10 * FG_SEC)

static const char *name_of(const struct job *job)
{
	return job->kind->code->name;
}

static bool is_from(const struct origin *a, const struct origin *b)
{
	return a->ifindex == b->ifindex && fg_mac_equal(&a->mac, &b->mac) &&
	       fg_addr_equal(&a->source, &b->source);
}

static void count_skipped(struct job *job, const struct origin *origin)
{
	const struct fg_trouble_key key = { { origin->ifindex, origin->rule_id, FG_CRASHED_CHILD },
					    0 };

	ledger_count(&job->ledger, &key, &origin->source, (struct fg_stats){ 1, origin->length });
}

bool job_bars(struct job *job, const struct origin *origin, uint64_t now)
{
	for (size_t i = 0; i < MAX_CULPRITS && now < job->barred_until; i++) {
		const struct culprit *culprit = &job->culprits[i];

		if (culprit->is_barred && now < culprit->last_ns + BARRED_NS &&
		    is_from(&culprit->origin, origin)) {
			count_skipped(job, origin);
			return true;
		}
	}
	return false;
}

/* Returns whether the sender is now barred. */
static bool note_culprit(struct job *job, const struct origin *origin, uint64_t now)
{
	struct culprit *place = job->culprits;

	for (struct culprit *known = job->culprits; known < job->culprits + MAX_CULPRITS; known++) {
		if (now < known->last_ns + BARRED_NS && is_from(&known->origin, origin)) {
			*known = (struct culprit){ *origin, now, true };
			job->barred_until = now + BARRED_NS;
			return true;
		}
		if (known->last_ns < place->last_ns)
			place = known;
	}
	*place = (struct culprit){ *origin, now, false };
	return false;
}

struct skipping {
	struct job *job;
	const struct envelope *fatal;
};

static bool is_skipped(void *data, const struct envelope *request)
{
	const struct skipping *skipping = data;

	if (request != skipping->fatal)
		return request->type == REQUEST_PACKET &&
		       job_bars(skipping->job, envelope_body(request), now_ns());
	count_skipped(skipping->job, envelope_body(request));
	return true;
}

static void note_end(struct job *job, const char *how, char *last_words)
{
	static const char prefix[] = "floodgate: ";
	const uint64_t now = now_ns();

	last_words[strcspn(last_words, "\n")] = '\0';
	if (!strncmp(last_words, prefix, strlen(prefix)))
		last_words += strlen(prefix);

	AUTO_FREE char *words = text_printable(last_words);

	snprintf(job->why_ended, sizeof(job->why_ended), "%s%s%s", how, *words ? ": " : "", words);
	job->ended_at = now;
	job->backoff_ns = now < job->started_at + LASTED_NS
				  ? MIN(MAX(2 * job->backoff_ns, FIRST_BACKOFF_NS), LAST_BACKOFF_NS)
				  : 0;
	job->due_at = job->started_at + job->backoff_ns;
}

/* `fault` is what was wrong with a reply to the first request. With neither, it has gone by itself.
 */
static void end_child(struct job *job, const char *fault, const char *stuck)
{
	const pid_t pid = job->child.pid;
	struct child_page page;
	AUTO_FREE char *how = child_end(&job->child, &page);
	const struct envelope *fatal = fault ? queue_first(&job->channel.requests)
				       : page.in_hand
					       ? channel_waiting(&job->channel, page.in_hand - 1)
					       : NULL;

	note_end(job, fault ?: stuck ?: how, page.last_words);
	if (fatal && fatal->type == REQUEST_PACKET) {
		const struct origin *origin = envelope_body(fatal);
		const struct short_text sender = fg_addr_is_unspecified(&origin->source)
							 ? mac_text(&origin->mac)
							 : addr_text(&origin->source);

		log_message("%s (pid %d) was reading a packet from %s, and %s", name_of(job), pid,
			    sender.s, job->why_ended);
		if (note_culprit(job, origin, now_ns()))
			log_message(
				"that was the second from %s, so its packets are skipped for %llu s",
				sender.s, BARRED_NS / FG_SEC);
		channel_skip(&job->channel, is_skipped, &(struct skipping){ job, fatal });
	} else {
		log_message("%s (pid %d) %s", name_of(job), pid, job->why_ended);
	}
	if (job->kind->child_ended)
		job->kind->child_ended(job->data);
}

static void start_child(struct job *job)
{
	struct start start = { 0, job->user.uid, job->user.gid, getpid(), 0 };
	const int err = getrandom(&start.secret, sizeof(start.secret), GRND_INSECURE) < 0
				? -errno
				: child_spawn(&job->child, job->kind->code);

	job->started_at = now_ns();
	job->due_at = NEVER;
	job->progress = job->stalled = 0;
	if (!err) {
		channel_begin(&job->channel, &start, job->started_at);
		return;
	}

	AUTO_FREE char *reason = text_copy(strerror(-err));

	note_end(job, "could not be started", reason);
	log_message("%s %s", name_of(job), job->why_ended);
}

/* Returns how the child is stuck, or NULL. */
static const char *look_at_child(struct job *job)
{
	const struct child_activity activity = child_activity(&job->child);
	const uint32_t in_hand = child_read_page(&job->child).in_hand;
	/* It could claim any number, so one that is not waiting is not believed. */
	const uint32_t progress = in_hand && channel_waiting(&job->channel, in_hand - 1)
					  ? in_hand
					  : job->channel.done;
	const unsigned int looks =
		in_hand || job->channel.done ? LOOKS_FOR_A_REQUEST : LOOKS_FOR_A_START;
	/* It may sleep while we work through its replies. */
	const bool sleeps = !activity.is_runnable && !job->has_replied;

	job->has_replied = false;
	if (!job->stalled || (int32_t)(progress - job->progress) > 0) {
		job->progress = progress;
		job->progress_cpu_ns = activity.cpu_ns;
		job->stalled = 1;
		return NULL;
	}
	if (++job->stalled > LOOKS_FOR_A_REQUEST && activity.is_stopped)
		return "was stopped";
	if (job->stalled > looks &&
	    (sleeps || activity.cpu_ns - job->progress_cpu_ns >= (looks - 1) * LOOK_NS))
		return "hung";
	return NULL;
}

static void watch_child(struct job *job)
{
	const uint64_t now = now_ns();

	if (channel_is_idle(&job->channel)) {
		job->due_at = NEVER;
		job->stalled = 0;
	} else if (job->due_at == NEVER) {
		job->due_at = now + LOOK_NS;
	} else if (now >= job->due_at) {
		const char *stuck = look_at_child(job);

		job->due_at = now + LOOK_NS;
		if (stuck)
			end_child(job, NULL, stuck);
	}
}

/* Returns false if the child has gone. */
static bool read_replies(struct job *job)
{
	struct queue *replies = &job->channel.replies;
	const ssize_t size = recv(job->child.socket, queue_room(replies, BYTES_AT_A_TIME),
				  BYTES_AT_A_TIME, MSG_DONTWAIT);

	replies->bytes.count += MAX(size, 0);
	return size > 0 || (size < 0 && errno == EAGAIN);
}

static void take_replies(struct job *job)
{
	const uint64_t until = now_ns() + TURN_NS;
	const char *fault = NULL;

	if (!channel_has_reply(&job->channel) && !read_replies(job)) {
		end_child(job, NULL, NULL);
		return;
	}
	while (!fault && channel_has_reply(&job->channel)) {
		job->has_replied = true;
		fault = channel_take_replies(&job->channel, REPLIES_AT_A_TIME,
					     job->kind->take_reply, job->data);
		if (now_ns() >= until)
			break;
	}
	if (fault)
		end_child(job, fault, NULL);
}

/* If the child has gone, the next read says so. */
static void write_requests(struct job *job)
{
	struct channel *channel = &job->channel;
	const ssize_t size = channel->unwritten
				     ? send(job->child.socket, channel_unwritten(channel),
					    channel->unwritten, MSG_DONTWAIT | MSG_NOSIGNAL)
				     : 0;

	channel->unwritten -= MAX(size, 0);
}

static struct pollfd poll_child(const struct job *job)
{
	return (struct pollfd){ job->child.socket, POLLIN | (job->channel.unwritten ? POLLOUT : 0),
				0 };
}

static void await_child(struct job *job, uint64_t until)
{
	while (job->child.pid && !channel_is_idle(&job->channel) && now_ns() < until) {
		write_requests(job);

		struct pollfd ready = poll_child(job);

		poll(&ready, 1, channel_has_reply(&job->channel) ? 0 : LOOK_NS / FG_MSEC);
		take_replies(job);
		if (job->child.pid)
			watch_child(job);
	}
}

int job_start(struct job *job, const struct user *user)
{
	job->user = *user;
	start_child(job);
	await_child(job, NEVER);
	return job->child.pid ? 0 : -ECHILD;
}

bool job_await(struct job *job)
{
	await_child(job, now_ns() + STOPPING_NS);
	return job->child.pid && channel_is_idle(&job->channel);
}

void job_stop(struct job *job)
{
	struct child_page page;

	job_await(job);
	if (!job->child.pid)
		return;
	free(child_end(&job->child, &page));
	if (job->kind->child_ended)
		job->kind->child_ended(job->data);
}

/* The programs count this too, but only while the ring is full. */
void job_count_unserved(struct job *job, const struct origin *origin)
{
	const struct fg_stats_key key = { origin->ifindex, origin->rule_id, FG_DAEMON_UNAVAILABLE };

	counters_tally(&job->ledger.counts, &key, (struct fg_stats){ 1, origin->length });
}

static bool is_dropped(void *job, const struct envelope *request)
{
	if (request->type == REQUEST_PACKET)
		job_count_unserved(job, envelope_body(request));
	return true;
}

void job_free(struct job *job)
{
	channel_skip(&job->channel, is_dropped, job);
	channel_free(&job->channel);
	ledger_close(&job->ledger);
}

uint64_t job_poll(const struct job *job, struct pollfd *fds)
{
	fds[0] = poll_child(job);
	fds[1] = (struct pollfd){ -1, POLLIN, 0 };
	if (!job->child.pid)
		return job->due_at;
	if (channel_has_reply(&job->channel))
		return 0;
	if (!channel_is_idle(&job->channel))
		return job->due_at == NEVER ? 0 : job->due_at;
	return job->kind->poll(job->data, &fds[1].fd);
}

/* Packets are fetched only for an idle child. Until then they wait in the kernel, which counts. */
void job_work(struct job *job, const struct pollfd *fds)
{
	if (job->child.pid && ((fds[0].revents & ~POLLOUT) || channel_has_reply(&job->channel)))
		take_replies(job);
	if (!job->child.pid && now_ns() >= job->due_at) {
		job->restarts++;
		start_child(job);
	}
	if (!job->child.pid)
		return;
	if (channel_is_idle(&job->channel))
		job->kind->request(job->data);
	write_requests(job);
	watch_child(job);
}

void job_ping(struct job *job)
{
	if (job->child.pid && channel_is_idle(&job->channel))
		channel_request(&job->channel, REQUEST_PING, 0, now_ns());
}

struct child_state job_state(const struct job *job)
{
	struct child_state state = { .ended_ns = job->ended_at,
				     .pid = job->child.pid,
				     .uid = job->user.uid,
				     .restarts = job->restarts,
				     .has_seccomp = kernel_has_seccomp() };

	snprintf(state.name, sizeof(state.name), "%s", name_of(job));
	snprintf(state.why_ended, sizeof(state.why_ended), "%s", job->why_ended);
	return state;
}
