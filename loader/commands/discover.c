// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/*
 * `discover`: collects broadcasts and multicasts from the links or from a capture file, asks a dry
 * run whether a rule carries them, and prints the survey.
 */
#include "commands/commands.h"

#include <poll.h>
#include <unistd.h>

#include "datapath/find.h"
#include "inspect/advice.h"
#include "inspect/capture.h"
#include "inspect/devices.h"
#include "inspect/names.h"
#include "inspect/survey.h"
#include "kernel/lock.h"
#include "kernel/snapshot.h"
#include "kernel/tap.h"
#include "util/signals.h"
#include "util/text.h"

#define DEFAULT_SECONDS 30
#define FRAMES_AT_A_TIME 256

struct discovery {
	struct instance instance;
	struct dry_run dry_run;
	struct datapath live;
	struct events events;
	struct survey survey;
	struct devices devices;
	struct frame *frame;
	text_list names;
	VEC(const struct link *) links;
};

static void discovery_free(struct discovery *discovery)
{
	events_close(&discovery->events);
	datapath_close(&discovery->live);
	dry_run_close(&discovery->dry_run);
	instance_close(&discovery->instance);
	survey_free(&discovery->survey);
	devices_free(&discovery->devices);
	text_list_free(&discovery->names);
	vec_free(&discovery->links);
	free(discovery->frame);
}

/* Whether a rule carries a flow is the real programs' verdict on its first packet. */
static void add_frame(struct discovery *discovery, const struct link *link)
{
	struct flow *flow =
		survey_add(&discovery->survey, link ? link->ifindex : 0, discovery->frame);

	devices_add(&discovery->devices, link ? link->ifindex : 0, discovery->frame);
	if (!flow || (!discovery->dry_run.instance &&
		      !snapshot_attached_program(&discovery->instance.snapshot)))
		return;
	if (!discovery->dry_run.instance || !link || discovery->frame->cut ||
	    dry_run_frame(&discovery->dry_run, link, discovery->frame)) {
		flow->carried = "?";
		return;
	}

	const struct decision *decision = main_decision(&discovery->dry_run.result);

	if (!decision || decision->outcome == FG_NO_RULE)
		return;
	flow->rule = decision->rule;
	if (flow->rule && flow->rule->policy.kind == FG_SHARE &&
	    decision->outcome != FG_RPF_FAILED) {
		flow->carried = "by kind";
		return;
	}
	if (outcome_is_sent(decision->outcome) || decision->outcome == FG_DUPLICATE ||
	    decision->outcome == FG_SUSPECTED_ECHO) {
		flow->carried = "yes";
		return;
	}
	flow->carried = outcome_name(decision->outcome);
	flow->advice =
		advise(&(struct packet_context){ &discovery->instance.plan, link, flow->packet },
		       decision);
}

static const struct link *chosen_link(const struct discovery *discovery, uint32_t ifindex)
{
	vec_each(link, &discovery->links)
		if ((*link)->ifindex == ifindex)
			return *link;
	return NULL;
}

/* The tap sees neither what XDP consumes, nor the unicast answers that `share` is given. */
static void add_event(const struct fg_event *event, void *data)
{
	struct discovery *discovery = data;
	const struct link *link = chosen_link(discovery, event->key.ifindex);
	const enum fg_outcome outcome = event->key.outcome;

	if (!link)
		return;
	event_frame(event, discovery->frame);
	if (event->hook == FG_HOOK_XDP && (outcome == FG_FORWARDED || outcome == FG_RPF_FAILED))
		add_frame(discovery, link);
	else if (frame_summary(discovery->frame).dest_port >= FG_FIRST_SEARCH_PORT)
		devices_add(&discovery->devices, link->ifindex, discovery->frame);
}

static void read_tap(struct discovery *discovery, int tap)
{
	static struct fg_event arrival;
	struct frame *frame = discovery->frame;
	uint32_t ifindex;
	ssize_t length;

	for (int i = 0;
	     i < FRAMES_AT_A_TIME &&
	     (length = tap_receive(tap, arrival.frame, sizeof(arrival.frame), &ifindex)) > 0;
	     i++) {
		const struct link *link = chosen_link(discovery, ifindex);

		if (!link)
			continue;
		arrival.captured = length;
		arrival.length = length + (length == sizeof(arrival.frame));
		arrival.ethernet = link_is_ethernet(link);
		arrival.time_ns = now_ns();
		event_frame(&arrival, frame);
		add_frame(discovery, link);
	}
}

static void show_progress(const struct survey *survey, uint64_t end_ns)
{
	const uint64_t now = now_ns();

	if (isatty(STDERR_FILENO))
		fprintf(stderr, "\r%lu packet%s so far, %lu s to go \033[K",
			(unsigned long)survey->packets, plural(survey->packets),
			(unsigned long)(end_ns > now ? (end_ns - now) / FG_SEC + 1 : 0));
}

/* What XDP forwards never reaches the tap. */
static void listen_to_datapath(struct discovery *discovery)
{
	const char *obstacle = NULL;

	if (datapath_find(&discovery->live, &discovery->instance.snapshot))
		return;
	if (datapath_meta(&discovery->live).layout != FG_LAYOUT)
		obstacle = "another release of floodgate is attached";
	else if (lock_try(LOCK_MONITOR))
		obstacle = "a monitor is listening";
	else if (events_open(&discovery->events, &discovery->live, add_event, discovery))
		obstacle = "floodgate's events cannot be read";
	if (obstacle)
		log_message("warning: %s, so what XDP forwards will be missing here", obstacle);
}

static int listen_for(struct discovery *discovery, unsigned int seconds)
{
	AUTO_CLOSE int signals = signals_open(false);
	AUTO_CLOSE int tap = tap_open();
	struct survey *survey = &discovery->survey;
	uint64_t shown_ns = 0;

	if (signals < 0 || tap < 0)
		return -EIO;
	vec_each(link, &discovery->links)
		tap_set_allmulti(tap, (*link)->ifindex);
	listen_to_datapath(discovery);
	log_message("listening on %zu interface%s for %u s; Ctrl-C stops early",
		    discovery->links.count, plural(discovery->links.count), seconds);
	survey->first_ns = now_ns();
	for (const uint64_t end_ns = survey->first_ns + seconds * FG_SEC; now_ns() < end_ns;) {
		struct pollfd ready[] = { { signals, POLLIN, 0 },
					  { tap, POLLIN, 0 },
					  { events_fd(&discovery->events), POLLIN, 0 } };

		poll(ready, ARRAY_SIZE(ready), 200);
		read_tap(discovery, tap);
		events_drain(&discovery->events);
		if (ready[0].revents)
			break;
		if (now_ns() > shown_ns + FG_SEC / 4) {
			shown_ns = now_ns();
			events_renew(&discovery->events);
			show_progress(survey, end_ns);
		}
	}
	survey->last_ns = now_ns();
	fputs(isatty(STDERR_FILENO) ? "\r\033[K" : "", stderr);
	return 0;
}

/* A capture counts as heard on the first interface named, if this machine has it. */
static int read_capture(struct discovery *discovery, const char *path)
{
	const struct link *link =
		discovery->names.count
			? snapshot_link_named(&discovery->instance.snapshot, discovery->names.at[0])
			: NULL;
	CLEANUP(capture_close) struct capture capture = {};
	int got = capture_open(&capture, path);

	if (!got && link && discovery->names.count > 1)
		log_message(
			"a capture does not name its interfaces, so all of it counts as heard on %s",
			link->name);

	while (got >= 0 && (got = capture_read(&capture, discovery->frame)) > 0)
		add_frame(discovery, link);
	return got;
}

static enum exit_status choose_links(struct discovery *discovery)
{
	const struct snapshot *snapshot = &discovery->instance.snapshot;
	const bool all = !discovery->names.count;
	const struct link *named;

	vec_each(name, &discovery->names)
		if (!name_is_glob(*name) && find_link(snapshot, *name, &named))
			return EXIT_USAGE;
	vec_each(link, &snapshot->links)
		if (all ? link_is_up(link) && !link->master && !(link->flags & IFF_LOOPBACK)
			: names_match(&discovery->names, link->name))
			vec_push(&discovery->links, link);
	return discovery->links.count
		       ? EXIT_DONE
		       : exit_status_of(log_error(-ENODEV, "there is no interface to listen on"));
}

/* A rule needs two sides. Where only one is known, the other is a name to replace. */
static char *interfaces_for_rules(const struct discovery *discovery)
{
	const size_t count =
		discovery->links.count ? discovery->links.count : discovery->names.count;
	size_t length;
	char *text;
	FILE *out = text_stream(&text, &length);

	for (size_t i = 0; i < count; i++)
		fprintf(out, "%s%s", i ? "," : "",
			discovery->links.count ? discovery->links.at[i]->name
					       : discovery->names.at[i]);
	fputs(count > 1 ? "" : count ? ",OTHER" : "lan,iot", out);
	fclose(out);
	return text;
}

/* Without a configuration and without privileges there is still a table to print. */
static enum exit_status prepare(const struct arguments *arguments, struct discovery *discovery)
{
	struct instance *instance = &discovery->instance;
	const bool given = arguments_have(arguments, OPTION_CONFIG) ||
			   arguments_have(arguments, OPTION_STATEMENT);

	if (!given && snapshot_take(&instance->snapshot, SNAPSHOT_FOR_RULES))
		return EXIT_FAILED;
	if (!given && (!snapshot_attached_program(&instance->snapshot) || geteuid()))
		return EXIT_DONE;

	const enum exit_status status = open_given_or_attached(arguments, instance);

	if (status != EXIT_DONE)
		return status;
	return exit_status_of(dry_run_open(&discovery->dry_run, instance, MANY_FRAMES));
}

enum exit_status command_discover(const struct arguments *arguments)
{
	CLEANUP(discovery_free)
	struct discovery discovery = { .frame = allocate(sizeof(struct frame)) };
	AUTO_FREE char *names = text_copy(arguments->values[OPTION_INTERFACE] ?: "");
	const char *path = arguments->values[OPTION_PCAP];
	unsigned int seconds = DEFAULT_SECONDS;
	char *rest = NULL;

	if (!arguments_number(arguments, OPTION_FOR, 1, 86400, &seconds))
		return EXIT_USAGE;
	for (char *name = strtok_r(names, ", ", &rest); name; name = strtok_r(NULL, ", ", &rest))
		vec_push(&discovery.names, text_copy(name));

	enum exit_status status = prepare(arguments, &discovery);

	if (status == EXIT_DONE && !path)
		status = choose_links(&discovery);
	if (status != EXIT_DONE)
		return status;

	const int err = path ? read_capture(&discovery, path) : listen_for(&discovery, seconds);
	AUTO_FREE char *between = interfaces_for_rules(&discovery);

	if (!err || discovery.survey.flows.count) {
		survey_print(&discovery.survey, &discovery.instance.snapshot);
		devices_print(&discovery.devices, &discovery.instance.snapshot,
			      &discovery.instance.config,
			      discovery.links.count || discovery.names.count ? between : "iot,lan");
		survey_propose(&discovery.survey, &discovery.instance.snapshot, between);
	}
	return exit_status_of(err);
}
