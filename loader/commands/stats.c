// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* `stats`: prints the counters as a table, as JSON or as Prometheus metrics. */
#include "commands/commands.h"

#include <unistd.h>

#include "datapath/counters.h"
#include "inspect/metrics.h"
#include "inspect/names.h"
#include "util/columns.h"
#include "util/json.h"
#include "util/signals.h"
#include "util/text.h"

#define WATCH_MSEC 1000

struct reading {
	counter_list counters;
	uint64_t time_ns;
};

struct stats {
	struct instance instance;
	struct reading now, before;
	bool per_cpu;
	bool watch;
};

static void stats_free(struct stats *stats)
{
	instance_close(&stats->instance);
	vec_free(&stats->now.counters);
	vec_free(&stats->before.counters);
}

static double rate_of(const struct stats *stats, const struct counter *counter)
{
	const struct counter *before =
		vec_search(&stats->before.counters, counter, counter_compare);
	const uint64_t earlier = before ? before->stats.packets : 0;

	if (!stats->before.time_ns || counter->stats.packets < earlier)
		return 0;
	return (double)(counter->stats.packets - earlier) * FG_SEC /
	       (double)(stats->now.time_ns - stats->before.time_ns);
}

static void print_text(const struct stats *stats)
{
	char layout[8];
	struct columns columns = { .layout = layout };

	if (!stats->now.counters.count) {
		puts("No packet has been counted yet.");
		return;
	}
	snprintf(layout, sizeof(layout), "ll%srr%sl", stats->per_cpu ? "r" : "",
		 stats->watch ? "r" : "");
	columns_title(&columns, stats->per_cpu ? "interface outcome cpu" : "interface outcome");
	columns_title(&columns, stats->watch ? "packets bytes rate rule" : "packets bytes rule");
	vec_each(counter, &stats->now.counters) {
		columns_add(&columns, PLAIN, "%s",
			    snapshot_link_name(&stats->instance.snapshot, counter->key.ifindex).s);
		columns_add(&columns, outcome_style(counter->key.outcome), "%s",
			    outcome_name(counter->key.outcome));
		if (stats->per_cpu)
			columns_add(&columns, PLAIN, "%d", counter->cpu);
		columns_add(&columns, PLAIN, "%s", count_text((double)counter->stats.packets).s);
		columns_add(&columns, PLAIN, "%s", bytes_text(counter->stats.bytes).s);
		if (stats->watch)
			columns_add(&columns, PLAIN, "%s/s", count_text(rate_of(stats, counter)).s);
		columns_add(&columns, PLAIN, "%s",
			    rule_name(&stats->instance.config, counter->key.rule));
	}
	columns_print(&columns);
}

static void print_json(const struct stats *stats)
{
	json_object *top = json_object_new_object();
	json_object *totals = json_dict(top, "totals"), *rows = json_list(top, "counters");
	uint64_t sums[FG_OUTCOME_COUNT] = {};

	vec_each(counter, &stats->now.counters) {
		json_object *row = json_dict(rows, NULL);

		json_text(row, "interface",
			  snapshot_link_name(&stats->instance.snapshot, counter->key.ifindex).s);
		json_text(row, "rule", rule_name(&stats->instance.config, counter->key.rule));
		json_text(row, "outcome", outcome_name(counter->key.outcome));
		if (stats->per_cpu)
			json_number(row, "cpu", counter->cpu);
		json_number(row, "packets", counter->stats.packets);
		json_number(row, "bytes", counter->stats.bytes);
		if (stats->watch)
			json_object_object_add(row, "rate",
					       json_object_new_double(rate_of(stats, counter)));
		if (counter->key.outcome < FG_OUTCOME_COUNT)
			sums[counter->key.outcome] += counter->stats.packets;
	}
	for (enum fg_outcome outcome = 0; outcome < FG_OUTCOME_COUNT; outcome++)
		json_number(totals, outcome_name(outcome), sums[outcome]);
	if (stats->watch)
		json_print_line(top);
	else
		json_print(top);
}

static enum exit_status show(const struct arguments *arguments, struct stats *stats)
{
	const struct reading spare = stats->before;

	instance_close(&stats->instance);
	stats->before = stats->now;
	stats->now = spare;

	CLEANUP(checkup_free) struct checkup checkup = {};
	const enum exit_status status =
		arguments_have(arguments, OPTION_PROMETHEUS)
			? open_with_checkup(&stats->instance, stats->per_cpu, &stats->now.counters,
					    &checkup)
			: open_with_counters(&stats->instance, stats->per_cpu,
					     &stats->now.counters);

	if (status != EXIT_DONE)
		return status;
	stats->now.time_ns = now_ns();
	counters_merge_gone(&stats->now.counters, &stats->instance.snapshot);
	if (arguments_have(arguments, OPTION_JSON)) {
		print_json(stats);
	} else if (arguments_have(arguments, OPTION_PROMETHEUS)) {
		print_metrics(&stats->instance, &stats->now.counters, &checkup);
	} else {
		if (stats->watch)
			fputs(isatty(STDOUT_FILENO)   ? "\033[H\033[J"
			      : stats->before.time_ns ? "\n"
						      : "",
			      stdout);
		print_text(stats);
	}
	return EXIT_DONE;
}

enum exit_status command_stats(const struct arguments *arguments)
{
	CLEANUP(stats_free)
	struct stats stats = { .per_cpu = arguments_have(arguments, OPTION_PER_CPU),
			       .watch = arguments_have(arguments, OPTION_WATCH) };
	enum exit_status status;

	if (arguments_have(arguments, OPTION_PROMETHEUS) &&
	    (stats.watch || arguments_have(arguments, OPTION_JSON)))
		return usage_error(arguments,
				   "--prometheus cannot be combined with --json or --watch");
	if (!stats.watch)
		return show(arguments, &stats);

	AUTO_CLOSE int signals = signals_open(false);

	do
		status = signals < 0 ? EXIT_FAILED : show(arguments, &stats);
	while (status == EXIT_DONE && !fflush(stdout) && !signals_wait(signals, WATCH_MSEC));
	return status;
}
