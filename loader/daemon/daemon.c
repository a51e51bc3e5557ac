// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "daemon/daemon.h"

#include <poll.h>
#include <signal.h>
#include <sys/param.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <unistd.h>

#include "daemon/jobs.h"
#include "daemon/learning.h"
#include "daemon/relay_probes.h"
#include "daemon/stream_mapper.h"
#include "kernel/groups.h"
#include "kernel/lock.h"
#include "kernel/pulse.h"
#include "kernel/watch.h"
#include "util/outlet.h"
#include "util/signals.h"
#include "util/text.h"

/* Events come in bursts, and one rescan serves them all. */
#define SETTLE_NS (20 * FG_MSEC)
/* Route events wait this long for others, so that a stream of them wakes us less often. */
#define ROUTE_REST_NS (10 * FG_MSEC)
#define RETRY_NS (5 * FG_SEC)
/* Rescans take at most a part of the time, however fast things change. */
#define REST_FACTOR 2
/* A macvlan or ipvlan that comes up in another namespace makes no event here, so we look again. */
#define FIRST_RECHECK_NS (250 * FG_MSEC)
#define LAST_RECHECK_NS (16 * FG_SEC)

struct daemon {
	struct instance *instance;
	const struct daemon_options *options;
	struct watch watch;
	struct groups groups;
	struct learning learning;
	struct jobs jobs;
	struct relay_probes relay_probes;
	struct stream_mapper stream_mapper;
	struct outlet out, log; /* a reader that has stopped must not stop us */
	int signals;
	int pulse;
	struct listings listings;
	uint64_t rescan_at;
	uint64_t rested_at;
	uint64_t recheck_ns;
	uint64_t routes_rested_at;
	text_list logged; /* the limits and refusals that the log has, and that still hold */
};

static void want_rescan(struct daemon *daemon, uint64_t delay_ns)
{
	daemon->rescan_at = MIN(daemon->rescan_at, MAX(now_ns() + delay_ns, daemon->rested_at));
}

static bool is_listed(const text_list *list, const char *text)
{
	vec_each(item, list)
		if (!strcmp(*item, text))
			return true;
	return false;
}

/* The other findings come and go with the links, and are left to `status`. */
static void log_new_limits(struct daemon *daemon, bool quietly)
{
	text_list holding = {};

	vec_each(finding, &daemon->instance->plan.findings) {
		if (!finding->is_limit && !finding->fatal)
			continue;

		AUTO_FREE char *text = text_printable(finding->text);

		if (!quietly && !is_listed(&daemon->logged, text))
			log_message("warning: %s", text);
		vec_push(&holding, text_copy(text));
	}
	text_list_free(&daemon->logged);
	daemon->logged = holding;
}

static void follow_plan(struct daemon *daemon)
{
	const struct plan *plan = &daemon->instance->plan;
	const uint64_t until = datapath_knob(&daemon->instance->datapath, FG_KNOB_EARLIER_UNTIL);

	/* A rescan frees the earlier duplicate tables. */
	if (until > now_ns())
		daemon->rescan_at = MIN(daemon->rescan_at, until);
	else if (until)
		want_rescan(daemon, RETRY_NS);
	/* Such a plan is not applied, and may lack groups that the rules in force need. */
	if (!plan->overflowed) {
		groups_follow(&daemon->groups, plan);
		relay_probes_follow(&daemon->relay_probes);
		if (stream_mapper_follow(&daemon->stream_mapper, daemon->instance))
			want_rescan(daemon, RETRY_NS);
		if (jobs_follow(&daemon->jobs))
			want_rescan(daemon, RETRY_NS);
	}
	if (daemon->instance->follower.needs_dump)
		want_rescan(daemon, FIRST_RECHECK_NS);
	if (plan->copies_routes && !daemon->instance->follower.journal.lists_changes)
		want_rescan(daemon, RETRY_NS);
	if (learning_follow(&daemon->learning))
		want_rescan(daemon, 0);
	return_free_memory();
}

/* What follows the switch may take seconds. A job that fails holds up only a new configuration. */
static int before_switch(void *data, enum apply_mode mode)
{
	const int err = jobs_anticipate(&((struct daemon *)data)->jobs);

	return mode == APPLY_NEW ? err : 0;
}

static int apply(struct daemon *daemon, enum apply_mode mode)
{
	struct supervisor *supervisor = &daemon->jobs.supervisor;
	struct instance *instance = daemon->instance;

	watch_neighbours(&daemon->watch, config_uses_arp(&instance->config));

	int err = lock_wait(LOCK_STATE);

	if (err)
		return err;
	supervisor_hold_counts(supervisor);
	err = mode == APPLY_NEW ? instance_start(instance) : instance_apply(instance, mode);
	/* After a reload that has failed, these maps may be unused. A rescan comes next. */
	if ((!err || mode == APPLY_FOLLOW) &&
	    supervisor_release_counts(supervisor, &instance->datapath) && !err)
		counters_retire(&instance->datapath, &instance->plan);
	lock_release(LOCK_STATE);
	return err;
}

static void rescan(struct daemon *daemon)
{
	const uint64_t start = now_ns();
	const int err = apply(daemon, APPLY_FOLLOW);

	daemon->rescan_at = NEVER;
	daemon->rested_at = now_ns() + MIN(REST_FACTOR * (now_ns() - start), FG_SEC);
	if (err)
		want_rescan(daemon, RETRY_NS);
	if (daemon->recheck_ns <= LAST_RECHECK_NS) {
		want_rescan(daemon, daemon->recheck_ns);
		daemon->recheck_ns *= 4;
	}
	log_new_limits(daemon, err == ERROR_REFUSED);
	follow_plan(daemon);
}

static int start(struct daemon *daemon)
{
	const int err = apply(daemon, APPLY_NEW);

	if (err)
		return err;
	log_new_limits(daemon, true);
	relay_probes_reset(&daemon->relay_probes);
	follow_plan(daemon);
	return 0;
}

static int switch_config(struct daemon *daemon)
{
	CLEANUP(config_free) struct config other = {};
	struct instance *instance = daemon->instance;
	const struct config old = instance->config;
	const struct user old_user = daemon->jobs.user;
	struct user user;

	if (!daemon->options->reread(daemon->options->source, &other))
		return ERROR_REFUSED;

	int err = jobs_prepare(&other, &user);

	if (err)
		return err;
	instance->config = other;
	instance->follower.needs_dump = config_uses_arp(&other);
	daemon->jobs.user = user;
	err = start(daemon);
	if (err) {
		instance->config = old;
		daemon->jobs.user = old_user;
		rescan(daemon);
	} else {
		other = old;
	}
	return err;
}

static void reload(struct daemon *daemon)
{
	struct reload_reply reply;

	reload_reply_begin(&reply);

	const int err = switch_config(daemon);

	if (!err)
		log_message("reloaded");
	else if (instance_is_in_force(daemon->instance))
		log_message("not reloaded; the old rules stay in force");
	else
		log_message(
			"not reloaded, but the new rules are in force until the old ones can be put back");
	reload_reply_end(&reply, err);
}

static bool handle_neighbour(const struct neighbour *neighbour, bool deleted, void *data)
{
	struct daemon *daemon = data;
	const struct instance *instance = daemon->instance;
	const struct hop hop = { neighbour->ifindex, neighbour->addr };
	const struct neighbour *known =
		snapshot_neighbour(&instance->snapshot, hop.ifindex, hop.addr);
	const uint32_t flags = plan_iface_flags(&instance->plan, hop.ifindex);

	if (learning_handle_neighbour(&daemon->learning, neighbour))
		return true;
	if (vec_search(&instance->plan.managed, &hop, hop_compare))
		return deleted || !known || known->valid != neighbour->valid ||
		       known->managed != neighbour->managed ||
		       (neighbour->valid && !fg_mac_equal(&known->mac, &neighbour->mac));
	if ((flags & FG_IFACE_ARP_ROUTER) && (neighbour->permanent || (known && known->permanent)))
		return true;
	return (flags & FG_IFACE_ARP_VERIFY) && (deleted || !known) &&
	       !snapshot_subnet_of(&instance->snapshot, hop.ifindex, hop.addr);
}

static void handle_changes(struct daemon *daemon)
{
	const unsigned int changes = watch_read(&daemon->watch, handle_neighbour, daemon);

	if (changes & CHANGED_LINK)
		daemon->recheck_ns = FIRST_RECHECK_NS;
	if (changes)
		want_rescan(daemon, SETTLE_NS);
}

static void handle_routes(struct daemon *daemon)
{
	bool more;

	if (instance_follow_routes(daemon->instance, &more))
		want_rescan(daemon, SETTLE_NS);
	daemon->routes_rested_at = more ? 0 : now_ns() + ROUTE_REST_NS;
}

enum waiting {
	ROUTES_WAIT = 1 << 0,
	COMMANDS_WAIT = 1 << 1,
	DEVICES_ASKED = 1 << 2,
	GROUPS_ASKED = 1 << 3,
};

/* The places in the list for poll(). */
enum {
	AT_SIGNALS,
	AT_PULSE,
	AT_DEVICES,
	AT_GROUPS,
	AT_OUT,
	AT_LOG,
	AT_WATCH,
	AT_ROUTES = AT_WATCH + ARRAY_SIZE(((struct watch *)0)->sockets),
	AT_SUPERVISOR,
	AT_RELAY_PROBES,
	AT_STREAM_MAPPER,
	AT_LEARNING,
	POLLED = AT_LEARNING + LEARNING_FDS
};

/* Returns a set of enum waiting. */
static unsigned int wait_for_work(const struct daemon *daemon)
{
	const bool resting = now_ns() < daemon->routes_rested_at;
	struct pollfd fds[POLLED] = {
		[AT_SIGNALS] = { daemon->signals, POLLIN, 0 },
		[AT_PULSE] = { daemon->pulse, POLLIN, 0 },
		[AT_DEVICES] = { daemon->listings.listeners[LISTING_DEVICES], POLLIN, 0 },
		[AT_GROUPS] = { daemon->listings.listeners[LISTING_GROUPS], POLLIN, 0 },
		[AT_OUT] = outlet_poll(&daemon->out),
		[AT_LOG] = outlet_poll(&daemon->log),
		[AT_ROUTES] = { resting ? -1 : instance_routes_socket(daemon->instance), POLLIN,
				0 },
		[AT_SUPERVISOR] = { supervisor_log_fd(&daemon->jobs.supervisor), POLLIN, 0 },
		[AT_RELAY_PROBES] = { relay_probes_fd(&daemon->relay_probes), POLLIN, 0 },
		[AT_STREAM_MAPPER] = { -1, POLLIN, 0 },
	};
	const uint64_t mapper_at =
		stream_mapper_poll(&daemon->stream_mapper, &fds[AT_STREAM_MAPPER].fd);
	const uint64_t learning_at = learning_poll(&daemon->learning, fds + AT_LEARNING);
	const uint64_t deadline =
		MIN(MIN(MIN(daemon->rescan_at, learning_at), daemon->relay_probes.due_ns),
		    MIN(daemon->jobs.check_at, resting ? daemon->routes_rested_at : NEVER));

	for (size_t i = 0; i < ARRAY_SIZE(daemon->watch.sockets); i++)
		fds[AT_WATCH + i] = (struct pollfd){ daemon->watch.sockets[i], POLLIN, 0 };
	poll(fds, ARRAY_SIZE(fds), milliseconds_until(MIN(deadline, mapper_at)));
	return (fds[AT_ROUTES].revents ? ROUTES_WAIT : 0) |
	       (fds[AT_PULSE].revents ? COMMANDS_WAIT : 0) |
	       (fds[AT_DEVICES].revents ? DEVICES_ASKED : 0) |
	       (fds[AT_GROUPS].revents ? GROUPS_ASKED : 0);
}

static void answer_commands(struct daemon *daemon)
{
	struct children children = {};

	supervisor_describe(&daemon->jobs.supervisor, &children);
	pulse_answer(daemon->pulse, daemon->log.backlog.count ? PULSE_LOG_FULL : PULSE_UP,
		     &children);
}

static void answer_listing(struct daemon *daemon, enum listing_kind kind)
{
	jobs_list(&daemon->jobs, kind,
		  accept4(daemon->listings.listeners[kind], NULL, NULL, SOCK_CLOEXEC));
}

static void serve(struct daemon *daemon)
{
	for (;;) {
		const unsigned int waiting = wait_for_work(daemon);

		if (waiting & ROUTES_WAIT)
			handle_routes(daemon);

		const int signal = signals_wait(daemon->signals, 0);

		handle_changes(daemon);
		if (signal == SIGHUP)
			reload(daemon);
		else if (signal)
			return;
		if (learning_work(&daemon->learning))
			want_rescan(daemon, 0);
		if (now_ns() >= daemon->rescan_at)
			rescan(daemon);
		jobs_check(&daemon->jobs);
		relay_probes_work(&daemon->relay_probes);
		stream_mapper_work(&daemon->stream_mapper, daemon->instance);
		outlet_flush(&daemon->out);
		outlet_flush(&daemon->log);
		if (waiting & COMMANDS_WAIT)
			answer_commands(daemon);
		if (waiting & DEVICES_ASKED)
			answer_listing(daemon, LISTING_DEVICES);
		if (waiting & GROUPS_ASKED)
			answer_listing(daemon, LISTING_GROUPS);
	}
}

/* Every twenty memberships take a socket. */
static void allow_many_files(void)
{
	struct rlimit files;

	if (!getrlimit(RLIMIT_NOFILE, &files)) {
		files.rlim_cur = files.rlim_max;
		setrlimit(RLIMIT_NOFILE, &files);
	}
}

int daemon_run(struct instance *instance, const struct daemon_options *options)
{
	AUTO_CLOSE int signals = signals_open(true);
	AUTO_CLOSE int deletions = deletions_open();
	CLEANUP(pulse_close) int pulse = pulse_open();
	struct daemon daemon = { instance,
				 options,
				 .watch = { { -1, -1, -1 } },
				 .jobs = { instance, .beacon_sender = -1, .check_at = NEVER },
				 .out.fd = STDOUT_FILENO,
				 .log.fd = STDERR_FILENO,
				 .signals = signals,
				 .pulse = pulse,
				 .rescan_at = NEVER,
				 .recheck_ns = NEVER };

	log_outlet = &daemon.log;
	allow_many_files();
	relay_probes_init(&daemon.relay_probes, instance);
	learning_init(&daemon.learning, instance);
	instance->deletions = &deletions;
	instance->before_switch = before_switch;
	instance->data = &daemon;

	int err = listings_open(&daemon.listings);

	if (!err)
		err = MIN(MIN(signals, pulse), 0);
	if (!err)
		err = jobs_prepare(&instance->config, &daemon.jobs.user);
	/* Listening starts before the first snapshot, so that no change falls between the two. */
	if (!err)
		err = watch_open(&daemon.watch);
	if (!err)
		err = start(&daemon);
	if (!err) {
		outlet_write(&daemon.out, "ready\n");
		notify_supervisor("READY=1");
		serve(&daemon);
		notify_supervisor("STOPPING=1");
		jobs_end(&daemon.jobs, !options->keep);
		if (!options->keep)
			err = lock_wait(LOCK_STATE);
		if (!options->keep && !err)
			err = instance_detach();
	}
	jobs_end(&daemon.jobs, false);
	stream_mapper_end(&daemon.stream_mapper);
	relay_probes_free(&daemon.relay_probes);
	learning_free(&daemon.learning);
	text_list_free(&daemon.logged);
	groups_leave(&daemon.groups);
	watch_close(&daemon.watch);
	listings_close(&daemon.listings);
	instance->deletions = NULL;
	instance->before_switch = NULL;
	outlet_close(&daemon.out);
	outlet_close(&daemon.log);
	log_outlet = NULL;
	return err;
}
