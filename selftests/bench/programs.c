// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* The time that a packet spends inside the program on the ingress, from the kernel's statistics. */
#include "bench/bench.h"

#include <bpf/bpf.h>

#include "harness/hooks.h"
#include "util/columns.h"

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

/* After a record time at the full rate, old records expire as fast as new ones come. */
static void add_row(struct columns *columns, struct stand *stand)
{
	double times[MAX_ROUNDS];

	if (workload_fills_table(stand->workload))
		measure(stand, FILL_SECONDS);
	for (unsigned int round = 0; round < choice.rounds; round++)
		times[round] = nanoseconds_inside(stand, choice.milliseconds / 2000.0);
	columns_add(columns, PLAIN, "%s", stand->workload->name);
	columns_add(columns, PLAIN, "%.0f", median(times, choice.rounds));
}

void print_program_times(void)
{
	/* Statistics slow every program down, and last until this is closed. */
	AUTO_CLOSE int statistics = -1;
	struct columns columns = { .layout = "lr" };

	vec_each(entry, &entries) {
		if (choice.quick || !(entry->stand.workload->quirks & TIMED_INSIDE))
			continue;
		if (statistics < 0) {
			statistics = bpf_enable_stats(BPF_STATS_RUN_TIME);
			REQUIRE(statistics >= 0);
			putchar('\n');
			columns_title(&columns, "inside-the-program ns");
		}
		add_row(&columns, &entry->stand);
	}
	columns_print(&columns);
}
