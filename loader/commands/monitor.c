// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* `monitor`: prints the datapath's events as they come, and can write their packets to a file. */
#include "commands/commands.h"

#include <poll.h>
#include <signal.h>
#include <time.h>
#include <unistd.h>

#include "inspect/capture.h"
#include "inspect/events.h"
#include "inspect/names.h"
#include "kernel/lock.h"
#include "kernel/privilege.h"
#include "util/json.h"
#include "util/text.h"

struct monitor {
	struct instance instance;
	struct events events;
	struct capture capture;
	struct fg_plan *plans[2]; /* for the names of the slots */
	struct frame *frame;
	uint64_t epoch_ns; /* the wall clock when the datapath's read 0 */
	const char *only;
	bool json;
};

#define SECONDS_TO_STOP 2

static volatile sig_atomic_t stopping;

/* A pipe that nobody reads may hold us up for good, and then the alarm ends the process. */
static void handle_signal(int signal UNUSED)
{
	stopping = true;
	alarm(SECONDS_TO_STOP);
}

static void monitor_free(struct monitor *monitor)
{
	events_close(&monitor->events);
	capture_close(&monitor->capture);
	instance_close(&monitor->instance);
	free(monitor->plans[0]);
	free(monitor->plans[1]);
	free(monitor->frame);
}

static void list_egresses(const struct monitor *monitor, const struct fg_event *event,
			  text_list *names)
{
	const struct snapshot *snapshot = &monitor->instance.snapshot;

	for (uint32_t slot = 0; slot < FG_MAX_IFACES; slot++)
		if (fg_iface_set_has(&event->egress, slot))
			vec_push(names, text_copy(snapshot_link_name(snapshot,
								     monitor->plans[event->bank & 1]
									     ->ifaces[slot]
									     .ifindex)
							  .s));
	if (event->detail && outcome_is_about_a_copy(event->key.outcome))
		vec_push(names, text_copy(snapshot_link_name(snapshot, event->detail).s));
}

static void print_json(const struct monitor *monitor, const struct fg_event *event,
		       const struct summary *packet, const text_list *egresses)
{
	json_object *top = json_object_new_object();

	json_number(top, "time_ns", monitor->frame->time_ns);
	json_text(top, "interface",
		  snapshot_link_name(&monitor->instance.snapshot, event->key.ifindex).s);
	json_text(top, "hook", hook_name(event->hook));
	json_text(top, "outcome", outcome_name(event->key.outcome));
	json_text(top, "rule", rule_name(&monitor->instance.config, event->key.rule));
	json_text(top, "source", addr_text(&packet->source).s);
	json_text(top, "destination", addr_text(&packet->dest).s);
	if (packet->has_ports)
		json_number(top, "port", packet->dest_port);
	if (packet->type != ETH_P_ARP)
		json_number(top, "ttl", packet->ttl);
	json_number(top, "length", event->length);

	json_object *names = json_list(top, "egress");

	vec_each(name, egresses)
		json_text(names, NULL, *name);
	if (*event->about)
		json_text(top, "about", event->about);
	if (*event->left_out)
		json_text(top, "left_out", event->left_out);
	json_print_line(top);
}

static void print_text(const struct monitor *monitor, const struct fg_event *event,
		       const struct summary *packet, const text_list *egresses)
{
	const char *rule = rule_name(&monitor->instance.config, event->key.rule);
	const time_t seconds = (time_t)(monitor->frame->time_ns / FG_SEC);
	AUTO_FREE char *text = summary_text(packet);
	char clock[16];

	strftime(clock, sizeof(clock), "%T", localtime(&seconds));
	print_styled(PLAIN, "%s.%03u  %-6s  %-3s  ", clock,
		     (unsigned int)(monitor->frame->time_ns % FG_SEC / FG_MSEC),
		     snapshot_link_name(&monitor->instance.snapshot, event->key.ifindex).s,
		     hook_name(event->hook));
	print_styled(outcome_style(event->key.outcome), "%-12s", outcome_name(event->key.outcome));
	printf("  %s", text);
	vec_each(name, egresses)
		print_styled(PLAIN, "%s%s", name == egresses->at ? "  to " : ",", *name);
	if (*rule)
		print_styled(PLAIN, "  [%s]", rule);
	if (*event->about)
		print_styled(PLAIN, "  %s", event->about);
	if (*event->left_out)
		print_styled(PLAIN, "  left out: %s", event->left_out);
	putchar('\n');
}

static void show_event(const struct fg_event *event, void *data)
{
	CLEANUP(text_list_free) text_list egresses = {};
	struct monitor *monitor = data;

	if (monitor->only &&
	    strcmp(monitor->only,
		   snapshot_link_name(&monitor->instance.snapshot, event->key.ifindex).s) != 0)
		return;
	event_frame(event, monitor->frame);
	monitor->frame->time_ns += monitor->epoch_ns;
	if (monitor->capture.dumper)
		capture_write(&monitor->capture, monitor->frame,
			      event->length + (event->ethernet ? 0 : ETH_HLEN));

	const struct summary packet = frame_summary(monitor->frame);

	list_egresses(monitor, event, &egresses);
	(monitor->json ? print_json : print_text)(monitor, event, &packet, &egresses);
}

static void report_losses(struct monitor *monitor)
{
	const uint64_t lost = events_lost(&monitor->events);

	if (lost && monitor->json) {
		json_object *top = json_object_new_object();

		json_number(top, "lost", lost);
		json_print_line(top);
	} else if (lost) {
		print_styled(BAD, "lost %lu event%s", (unsigned long)lost, plural(lost));
		putchar('\n');
	}
}

static uint32_t ring_id(const struct instance *instance)
{
	const struct map *map = datapath_map(&instance->datapath, FG_MAP_EVENTS);

	return map ? map->info.id : 0;
}

/* Names, rules and even the maps may change while we listen. */
static enum exit_status refresh(struct monitor *monitor)
{
	CLEANUP(instance_close) struct instance other = {};
	const enum exit_status status = open_attached(&other);
	const bool same_ring = ring_id(&other) == ring_id(&monitor->instance);

	if (status != EXIT_DONE)
		return status;
	if (!same_ring)
		events_close(&monitor->events);

	const struct instance fresh = other;

	other = monitor->instance;
	monitor->instance = fresh;
	for (uint32_t bank = 0; bank < 2; bank++)
		bpf_map_lookup_elem(datapath_fd(&fresh.datapath, FG_MAP_PLANS), &bank,
				    monitor->plans[bank]);
	if (!same_ring)
		return exit_status_of(events_open(&monitor->events, &monitor->instance.datapath,
						  show_event, monitor));
	events_renew(&monitor->events);
	return EXIT_DONE;
}

static enum exit_status listen_until_stopped(struct monitor *monitor)
{
	uint64_t refreshed_ns = now_ns();
	uint32_t bank = datapath_bank(&monitor->instance.datapath);
	enum exit_status status = EXIT_DONE;
	bool stopped = false;

	while (status == EXIT_DONE && !stopped) {
		stopped = stopping;
		poll(&(struct pollfd){ events_fd(&monitor->events), POLLIN, 0 }, 1,
		     stopped ? 0 : 1000);
		if (now_ns() > refreshed_ns + FG_SEC ||
		    bank != datapath_bank(&monitor->instance.datapath)) {
			report_losses(monitor);
			status = refresh(monitor);
			refreshed_ns = now_ns();
			bank = datapath_bank(&monitor->instance.datapath);
		}
		events_drain(&monitor->events);
		stopped |= fflush(stdout) != 0;
		if (status == EXIT_DONE)
			status = exit_status_of(capture_flush(&monitor->capture));
	}
	report_losses(monitor);
	return status;
}

enum exit_status command_monitor(const struct arguments *arguments)
{
	CLEANUP(monitor_free)
	struct monitor monitor = {
		.plans = { allocate(sizeof(struct fg_plan)), allocate(sizeof(struct fg_plan)) },
		.frame = allocate(sizeof(struct frame)),
		.only = arguments->values[OPTION_INTERFACE],
		.json = arguments_have(arguments, OPTION_JSON),
	};
	const char *path = arguments->values[OPTION_PCAP];
	const struct link *link;
	struct timespec wall;

	if (path && !strcmp(path, "-"))
		return usage_error(
			arguments,
			"--pcap takes a file or a named pipe; standard output is used for the decisions");
	if (check_privilege())
		return EXIT_FAILED;
	if (lock_try(LOCK_MONITOR))
		return exit_status_of(log_error(
			-EBUSY,
			"another 'monitor' or 'discover' is listening; there can be one at a time"));
	signal(SIGINT, handle_signal);
	signal(SIGTERM, handle_signal);
	signal(SIGPIPE, SIG_IGN);
	clock_gettime(CLOCK_REALTIME, &wall);
	monitor.epoch_ns = wall.tv_sec * FG_SEC + wall.tv_nsec - now_ns();

	enum exit_status status = refresh(&monitor);

	if (status == EXIT_DONE && monitor.only)
		status = find_link(&monitor.instance.snapshot, monitor.only, &link);
	if (status == EXIT_DONE && path)
		status = exit_status_of(capture_create(&monitor.capture, path));
	if (status != EXIT_DONE)
		return status;
	log_message("listening; Ctrl-C stops");
	return listen_until_stopped(&monitor);
}
