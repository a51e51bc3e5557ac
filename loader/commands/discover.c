// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/*
 * `discover`: collects broadcasts and multicasts from the links or from a capture file, asks a dry
 * run whether a rule carries them, and prints the survey. All but the collecting is the reader's.
 */
#include "commands/commands.h"

#include <signal.h>
#include <unistd.h>

#include "inspect/advice.h"
#include "inspect/capture.h"
#include "inspect/devices.h"
#include "inspect/listening.h"
#include "inspect/names.h"
#include "inspect/reader.h"
#include "inspect/survey.h"
#include "kernel/snapshot.h"
#include "util/text.h"

#define ASKING_SECONDS 5
#define PASSIVE_SECONDS 30

struct discovery {
	struct instance instance;
	struct dry_run dry_run;
	struct capture capture;
	int pipe;
	unsigned int seconds;
	bool asks, json;
	struct survey survey;
	struct devices devices;
	struct frame *frame;
	text_list names;
	link_list links;
};

static void discovery_free(struct discovery *discovery)
{
	capture_close(&discovery->capture);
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

/* The tap sees neither what XDP consumes, nor the unicast answers that `share` is given. */
static void add_heard(struct discovery *discovery, const struct heard_frame *heard)
{
	const struct fg_event *event = &heard->event;
	const struct link *link = snapshot_link(&discovery->instance.snapshot, event->key.ifindex);
	const enum fg_outcome outcome = event->key.outcome;

	event_frame(event, discovery->frame);
	if (heard->how == HEARD_BY_TAP ||
	    (event->hook == FG_HOOK_XDP && (outcome == FG_FORWARDED || outcome == FG_RPF_FAILED)))
		add_frame(discovery, link);
	else if (frame_summary(discovery->frame).dest_port >= FG_FIRST_SEARCH_PORT)
		devices_add(&discovery->devices, link->ifindex, discovery->frame);
}

static void show_progress(const struct survey *survey, uint64_t end_ns)
{
	const uint64_t now = now_ns();

	if (isatty(STDERR_FILENO))
		fprintf(stderr, "\r%lu packet%s so far, %lu s to go \033[K",
			(unsigned long)survey->packets, plural(survey->packets),
			(unsigned long)(end_ns > now ? (end_ns - now) / FG_SEC + 1 : 0));
}

static enum exit_status choose_links(struct discovery *discovery)
{
	const struct snapshot *snapshot = &discovery->instance.snapshot;
	const bool all = !discovery->names.count;

	if (find_links(snapshot, &discovery->names))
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

static void print_findings(struct discovery *discovery)
{
	const struct snapshot *snapshot = &discovery->instance.snapshot;
	const struct config *config = &discovery->instance.config;
	AUTO_FREE char *between = interfaces_for_rules(discovery);
	CLEANUP(text_list_free) text_list lines = {};
	json_object *top = discovery->json ? json_object_new_object() : NULL;

	if (top) {
		devices_json(json_list(top, "devices"), &discovery->devices, snapshot, config);
		survey_json(json_list(top, "traffic"), &discovery->survey, snapshot);
	} else {
		survey_print(&discovery->survey, snapshot);
		devices_print(&discovery->devices, snapshot, config);
	}
	devices_propose(&discovery->devices, snapshot, config,
			discovery->links.count || discovery->names.count ? between : "iot,lan",
			&lines);
	survey_propose(&discovery->survey, snapshot, between, &lines);
	survey_propose_streams(&discovery->survey, snapshot, config, &lines);

	json_object *rules = top ? json_list(top, "rules") : NULL;

	vec_each(line, &lines) {
		if (!top) {
			print_styled(PLAIN, "%s", *line);
			putchar('\n');
		} else if (**line && **line != '#') {
			json_text(rules, NULL, *line);
		}
	}
	if (top)
		json_print(top);
}

static int read_pipe(void *data)
{
	static struct heard_frame heard;
	struct discovery *discovery = data;
	struct survey *survey = &discovery->survey;
	const uint64_t end_ns = now_ns() + discovery->seconds * FG_SEC;

	log_message("%slistening on %zu interface%s for %u s; Ctrl-C stops early",
		    discovery->asks ? "asking and " : "", discovery->links.count,
		    plural(discovery->links.count), discovery->seconds);
	survey->first_ns = now_ns();
	while (read(discovery->pipe, &heard, sizeof(heard)) == sizeof(heard) &&
	       heard.how != HEARD_ALL) {
		if (heard.how == HEARD_NOTHING)
			show_progress(survey, end_ns);
		else
			add_heard(discovery, &heard);
	}
	survey->last_ns = now_ns();
	fputs(isatty(STDERR_FILENO) ? "\r\033[K" : "", stderr);
	print_findings(discovery);
	return EXIT_DONE;
}

/* A capture counts as heard on the first interface named, if this machine has it. */
static int read_capture(void *data)
{
	struct discovery *discovery = data;
	const struct link *link =
		discovery->names.count
			? snapshot_link_named(&discovery->instance.snapshot, discovery->names.at[0])
			: NULL;
	int got = capture_begin(&discovery->capture);

	if (!got && link && discovery->names.count > 1)
		log_message(
			"a capture does not name its interfaces, so all of it counts as heard on %s",
			link->name);
	while (got >= 0 && (got = capture_read(&discovery->capture, discovery->frame)) > 0)
		add_frame(discovery, link);
	if (!got || discovery->survey.flows.count)
		print_findings(discovery);
	return exit_status_of(got);
}

/* `input` is a descriptor or a negative errno. */
static pid_t start_reader(struct discovery *discovery, int input, reader_fn *read_input)
{
	return input < 0 ? input
			 : reader_start(&discovery->instance.config, &discovery->dry_run, input,
					discovery->devices.types, read_input, discovery);
}

static pid_t listen_for_reader(struct discovery *discovery)
{
	const struct snapshot *snapshot = &discovery->instance.snapshot;
	CLEANUP(inquiry_close) struct inquiry inquiry;
	CLEANUP(listening_close) struct listening listening;

	discovery->devices.types =
		inquiry_open(&inquiry, snapshot, discovery->asks ? &discovery->links : NULL);
	discovery->pipe = listening_open(&listening, snapshot, &discovery->links, &inquiry);

	const pid_t reader = start_reader(discovery, discovery->pipe, read_pipe);

	cleanup_close(&discovery->pipe);
	cleanup_close(&discovery->devices.types);
	if (reader > 0 && !listening_run(&listening, now_ns() + discovery->seconds * FG_SEC))
		kill(reader, SIGKILL);
	return reader;
}

enum exit_status command_discover(const struct arguments *arguments)
{
	const bool asks = !arguments_have(arguments, OPTION_PASSIVE);
	CLEANUP(discovery_free)
	struct discovery discovery = { .seconds = asks ? ASKING_SECONDS : PASSIVE_SECONDS,
				       .asks = asks,
				       .json = arguments_have(arguments, OPTION_JSON),
				       .devices.types = -1,
				       .frame = allocate(sizeof(struct frame)) };
	const char *path = arguments->values[OPTION_PCAP];

	if (!arguments_number(arguments, OPTION_FOR, 1, 86400, &discovery.seconds))
		return EXIT_USAGE;
	read_link_names(arguments, &discovery.names);

	enum exit_status status = prepare(arguments, &discovery);

	if (status == EXIT_DONE && !path)
		status = choose_links(&discovery);
	if (status != EXIT_DONE)
		return status;

	const pid_t reader = path ? start_reader(&discovery, capture_open(&discovery.capture, path),
						 read_capture)
				  : listen_for_reader(&discovery);

	return reader < 0 ? exit_status_of(reader) : (enum exit_status)reader_wait(reader);
}
