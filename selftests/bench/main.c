// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/*
 *	bench [--quick] [--milliseconds N] [--rounds N] [PATTERN...]
 *
 * A pattern matches NAME/FANOUT, which ends in /large for full-size frames, /video for 1316 bytes
 * of payload, /batched for 64 frames to a poll, and /spread or /scattered for traffic to 250 or
 * 10,000 sets of links. It may also match "memory" or a name in sections[], or "multicast-rates"
 * for the rows of `multicast` with their baselines and peers.
 *
 * Rounds go through all the workloads in turn, so that a slow spell touches them all alike.
 */
#include "bench/bench.h"

#include <fnmatch.h>
#include <unistd.h>

#include "util/text.h"

struct bench_choice choice = { .milliseconds = 70, .rounds = 63 };
entry_list entries;

/* Each starts in an empty lab. */
static const struct {
	const char *name;
	void (*print)(void);
} sections[] = {
	{ "costs", print_costs },
	{ "costs", print_routed_tcp },
	{ "mark", print_mark_costs },
	{ "reloads", print_reload_delays },
	{ "share", print_share_rates },
	{ "multicast-delays", print_join_delays },
	{ "multicast-memory", print_multicast_memory },
	{ "mesh", print_mesh_figures },
	{ "routes", print_route_costs },
};

static bool is_chosen(const char *path, bool in_quick_run)
{
	for (char **pattern = choice.patterns; pattern && *pattern; pattern++)
		if (!fnmatch(*pattern, path, 0))
			return true;
	return !choice.patterns && (!choice.quick || in_quick_run);
}

static bool is_row_chosen(const struct workload *workload)
{
	return is_chosen(workload_path(workload), workload->quirks & IN_QUICK_RUN) ||
	       ((workload->quirks & FOR_MULTICAST) && is_chosen("multicast-rates", false));
}

/*
 * Short rounds cannot fill the table, and an untouched one would flatter the row. So it first gets
 * the full rate for longer than its record time. Returns whether it kept every record.
 */
static const char *fill_table(struct stand *stand)
{
	if (!workload_fills_table(stand->workload))
		return "";
	measure(stand, FILL_SECONDS);

	const double all = (double)total(stand->router, "forwarded"),
		     early = (double)total(stand->router, "record_evicted");

	if (total(stand->router, "table_full"))
		return text("no: %.2f%% early, %.2f%% refused", 100 * early / all,
			    100 * (double)total(stand->router, "table_full") / all);
	return early ? text("%.2f%% early", 100 * early / all) : "yes";
}

static void run_rounds(void)
{
	for (unsigned int round = 0; round < choice.rounds; round++) {
		if (isatty(STDERR_FILENO))
			fprintf(stderr, "round %u of %u\r", round + 1, choice.rounds);
		vec_each(entry, &entries)
			keep_members(&entry->stand);
		vec_each(entry, &entries) {
			if (entry->stand.workload->contender == USER_SPACE)
				measure_nearby_loads(entry, round);
			else
				entry->rates[round] =
					measure(&entry->stand, choice.milliseconds / 1000.0);
		}
	}
	vec_each(entry, &entries)
		if (entry->stand.workload->contender == USER_SPACE)
			keep_best_load(entry);
}

static void print_delays(void)
{
	putchar('\n');
	vec_each(entry, &entries) {
		const struct workload *workload = entry->stand.workload;

		if (workload->fanout == 1 && strstr(workload->name, "relay"))
			printf("latency of one packet, %s: %.1f us\n", workload->name,
			       measure_latency(&entry->stand) / 1000);
		if (workload->quirks & WITH_1000_RULES) {
			const uint64_t start = now_ns();

			sh(entry->stand.router, "floodgate attach -c /run/lab/%s.conf",
			   entry->stand.router);
			printf("attaching 1000 rules on 64 interfaces again: %.0f ms\n",
			       (double)(now_ns() - start) / 1e6);
		}
	}
}

static bool parse_arguments(char **argv)
{
	for (argv++; *argv && **argv == '-'; argv++) {
		unsigned int *number = !strcmp(*argv, "--milliseconds") ? &choice.milliseconds
				       : !strcmp(*argv, "--rounds")	? &choice.rounds
									: NULL;

		if (!strcmp(*argv, "--quick"))
			choice.quick = true;
		else if (!number || !*++argv || !number_parse(*argv, 1, MAX_ROUNDS, number))
			return false;
	}
	choice.patterns = *argv ? argv : NULL;
	return true;
}

int main(int argc UNUSED, char **argv)
{
	if (!parse_arguments(argv))
		return log_error(
			2,
			"usage: bench [--quick] [--milliseconds N] [--rounds N] [NAME/FANOUT...]");
	setlinebuf(stdout);
	lab_isolate();
	pin_to_cpu(0);
	for (size_t i = 0; i < workload_count; i++) {
		struct entry entry = {};

		if (!is_row_chosen(&workloads[i]) ||
		    !stand_build(&entry.stand, &workloads[i], (int)i))
			continue;
		if (workloads[i].contender == USER_SPACE)
			find_best_load(&entry.stand);
		entry.held = fill_table(&entry.stand);
		measure(&entry.stand, 0.2);
		vec_push(&entries, entry);
	}
	run_rounds();
	if (entries.count)
		print_rates();
	print_program_times();
	if (!choice.quick && !choice.patterns)
		print_delays();
	if (is_chosen("memory", false))
		print_map_memory();
	for (size_t i = 0; i < ARRAY_SIZE(sections); i++) {
		if (is_chosen(sections[i].name, false)) {
			lab_clear();
			sections[i].print();
		}
	}
	return 0;
}
