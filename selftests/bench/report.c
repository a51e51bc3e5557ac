// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* The table of rates. */
#include "bench/bench.h"

#include "util/columns.h"

/* The median of the ratios of each round. */
static double median_ratio(const double *values, const double *bases)
{
	double ratios[MAX_ROUNDS];

	for (unsigned int round = 0; round < choice.rounds; round++)
		ratios[round] = bases[round] ? values[round] / bases[round] : 0;
	return median(ratios, choice.rounds);
}

static struct entry *entry_at(const char *path)
{
	vec_each(entry, &entries)
		if (!strcmp(workload_path(entry->stand.workload), path))
			return entry;
	return NULL;
}

static const struct entry *baseline_of(const struct entry *entry)
{
	struct workload bare = *entry->stand.workload;

	bare.name = "bare XDP";
	return entry_at(workload_path(&bare));
}

static const char *ratio_text(const struct entry *entry, const struct entry *base)
{
	return base ? text("%.2f", median_ratio(entry->rates, base->rates)) : "";
}

static void print_comparison(const char *path, const char *base_path)
{
	const struct entry *entry = entry_at(path), *base = entry_at(base_path);

	if (entry && base)
		printf("%s is %s times as fast as %s\n", path, ratio_text(entry, base), base_path);
}

static void print_loads(void)
{
	vec_each(entry, &entries) {
		const struct stand *stand = &entry->stand;
		const struct arrivals arrivals = stand_arrivals(stand);
		const double copies = (double)arrivals.frames / (double)stand->sequence;

		/* The rate takes it that each packet went to its members, and nowhere else. */
		if ((stand->workload->quirks & FOR_MULTICAST) &&
		    (copies < 0.99 * stand->workload->fanout ||
		     copies > 1.01 * stand->workload->fanout))
			printf("%s is wrong: it made %.2f copies of each packet\n",
			       workload_path(stand->workload), copies);
		if (stand->workload->quirks & BATCHED)
			printf("%s had %.1f frames to a poll\n", workload_path(stand->workload),
			       (double)arrivals.frames / (double)arrivals.polls);
		if (stand->workload->contender == USER_SPACE)
			printf("%s was offered %s\n", workload_path(stand->workload),
			       stand->offered ? text("%.0f kpps", stand->offered / 1000)
					      : "all that the sender can do");
	}
}

static void print_multicast_comparisons(void)
{
	print_comparison("multicast/4", "smcroute/4");
	print_comparison("multicast/4", "smcroute, tc sinks/4");
	print_comparison("multicast/4/video", "smcroute/4/video");
	print_comparison("multicast/4/video", "smcroute, tc sinks/4/video");
	for (size_t i = 0; i < workload_count; i++)
		if (workloads[i].contender == FLOODGATE_DAEMON &&
		    (workloads[i].quirks & MANY_GROUPS))
			print_comparison(workload_path(&workloads[i]), "multicast/4");
	print_comparison("bare XDP/4/spread", "bare XDP/4");
	print_comparison("bare XDP/4/scattered", "bare XDP/4");
}

void print_rates(void)
{
	struct columns columns = { .layout = "lrrrrrl" };

	columns_title(&columns, "work fan-out bytes kpps range of-bare table-held");
	vec_each(entry, &entries) {
		const struct workload *workload = entry->stand.workload;
		const char *manner = workload_manner(workload);
		double sorted[MAX_ROUNDS];

		memcpy(sorted, entry->rates, sizeof(sorted));
		columns_add(&columns, PLAIN, "%s%s", workload->name,
			    manner ? text(", %s", manner) : "");
		columns_add(&columns, PLAIN, "%d", workload->fanout);
		columns_add(&columns, PLAIN, "%d",
			    workload->frame_size
				    ?: strchr(workload->to, ':') ? 84
								 : 64);
		columns_add(&columns, PLAIN, "%.0f", median(sorted, choice.rounds) / 1000);
		columns_add(&columns, PLAIN, "%.0f-%.0f", sorted[0] / 1000,
			    sorted[choice.rounds - 1] / 1000);
		columns_add(&columns, PLAIN, "%s", ratio_text(entry, baseline_of(entry)));
		columns_add(&columns, PLAIN, "%s", entry->held);
	}
	columns_print(&columns);
	putchar('\n');
	print_loads();
	print_comparison("relay/4", "bcrelay/4");
	print_comparison("relay/4", "udpbroadcastrelay/4");
	print_comparison("flood/4", "nrlsmf/4");
	print_comparison("flood/4", "nftables dup/4");
	print_comparison("flood/4", "nftables dup, tc sinks/4");
	print_comparison("directed/1", "bc_forwarding/1");
	print_comparison("directed/1", "bc_forwarding, tc sinks/1");
	print_multicast_comparisons();
}
