// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* The time that a packet spends inside the program on the ingress, from the kernel's statistics. */
#include "bench/bench.h"

#include <bpf/bpf.h>

#include "harness/hooks.h"
#include "util/columns.h"

#define WARM_UP_SLICE 0.1

static struct bpf_prog_info program_info(const struct stand *stand)
{
	const bool in_tc = strstr(stand->workload->setup, "set hook tc");
	AUTO_CLOSE int program = bpf_prog_get_fd_by_id(
		in_tc ? tc_id_of(stand->router, "in", INGRESS) : xdp_id_of(stand->router, "in"));
	struct bpf_prog_info info = {};

	REQUIRE(!bpf_obj_get_info_by_fd(program, &info, &(uint32_t){ sizeof(info) }));
	return info;
}

static double nanoseconds_inside(struct stand *stand, double seconds)
{
	const struct bpf_prog_info before = program_info(stand);

	measure(stand, seconds);

	const struct bpf_prog_info after = program_info(stand);

	REQUIRE(after.run_cnt > before.run_cnt);
	return (double)(after.run_time_ns - before.run_time_ns) /
	       (double)(after.run_cnt - before.run_cnt);
}

/*
 * The two take turns from a record time before the first round, so that each table has live
 * records, and old ones expire as fast as new ones come.
 */
static void add_row(struct columns *columns, struct stand *current, struct stand *first)
{
	const double seconds = choice.milliseconds / 2000.0;
	const int warm_up =
		workload_fills_table(current->workload) ? (int)(FILL_SECONDS / WARM_UP_SLICE) : 0;
	double times[MAX_ROUNDS], first_times[MAX_ROUNDS];

	for (int slice = 0; slice < warm_up; slice++)
		measure(slice % 2 ? first : current, WARM_UP_SLICE);
	for (unsigned int round = 0; round < choice.rounds; round++) {
		times[round] = nanoseconds_inside(current, seconds);
		first_times[round] = nanoseconds_inside(first, seconds);
	}

	const double ratio = median_ratio(times, first_times);

	columns_add(columns, PLAIN, "%s", current->workload->name);
	columns_add(columns, PLAIN, "%.0f", median(times, choice.rounds));
	columns_add(columns, PLAIN, "%.0f", median(first_times, choice.rounds));
	columns_add(columns, PLAIN, "%.2f", ratio);
}

void print_program_times(void)
{
	/* Statistics slow every program down, and last until this is closed. */
	AUTO_CLOSE int statistics = -1;
	struct columns columns = { .layout = "lrrr" };

	vec_each(entry, &entries) {
		struct entry *first = first_release_of(entry);

		if (!first)
			continue;
		if (statistics < 0) {
			statistics = bpf_enable_stats(BPF_STATS_RUN_TIME);
			REQUIRE(statistics >= 0);
			putchar('\n');
			columns_title(&columns, "inside-the-program ns first-release of-first");
		}
		add_row(&columns, &entry->stand, &first->stand);
	}
	columns_print(&columns);
}
