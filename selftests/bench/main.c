// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/*
 *	bench [--quick] [--milliseconds N] [--rounds N] [PATTERN...]
 *
 * Rounds go through all the workloads in turn, so that a slow spell touches them all alike.
 */
#include "bench/bench.h"

#include <fnmatch.h>
#include <unistd.h>

#include "util/columns.h"
#include "util/text.h"

#define MAX_ROUNDS 999
#define GROUP "239.2.3.1"
#define ALL "10.255.255.255"
#define ONES "255.255.255.255"
#define SUBNETS "subnets 10.0.0.0/8 udp 9 between in,out*"
#define FLOOD "flood " GROUP ",ff05::100 between in,out*"
#define RELAY "relay udp 9 between in,out*"
#define BCRELAY "bcrelay -i in -o $(echo $outs | tr \" \" \"|\")"
#define NRLSMF "nrlsmf instance $$ hash CRC32 push in,$(echo $outs | tr \" \" ,)"
#define UDP_RELAY "udpbroadcastrelay --id 1 --port 9 --dev in $(printf \" --dev %s\" $outs)"

/* clang-format off */
static const struct workload workloads[] = {
	{ "limit",			BARE_FANOUT,	1,  NULL, ALL },
	{ "directed",			FLOODGATE,	1,  "directed udp 9 from in to out0", "10.0.2.255" },
	{ "bc_forwarding",		BC_FORWARDING,	1,  NULL, "10.0.2.255" },
	{ "flood",			FLOODGATE,	1,  FLOOD, GROUP },
	{ "relay",			FLOODGATE,	1,  RELAY, ONES },
	{ "bcrelay",			USER_SPACE,	1,  BCRELAY, ONES },
	{ "directing ARP",		FLOODGATE,	1,  "arp router on in", "10.0.1.7", 0, ARP_REQUESTS },

	{ "limit",			BARE_FANOUT,	4,  NULL, ALL, 0, IN_QUICK_RUN },
	{ "subnets, dedup off",		FLOODGATE,	4,  SUBNETS " dedup off", ALL, 0, IN_QUICK_RUN },
	{ "subnets",			FLOODGATE,	4,  SUBNETS, ALL },
	{ "flood",			FLOODGATE,	4,  FLOOD, GROUP, 0, IN_QUICK_RUN },
	{ "flood, IPv6",		FLOODGATE,	4,  FLOOD, "ff05::100" },
	{ "flood, IPv6, fpi draft",	FLOODGATE,	4,  "set fpi draft\n" FLOOD, "ff05::100" },
	{ "flood, two CPUs",		FLOODGATE,	4,  FLOOD, GROUP, 0, ON_TWO_CPUS },
	{ "flood, dropping duplicates",	FLOODGATE,	4,  FLOOD, GROUP, 0, ALL_DUPLICATES },
	{ "relay",			FLOODGATE,	4,  RELAY, ONES, 0, IN_QUICK_RUN },
	{ "relay, 1000 rules",		FLOODGATE,	4,  RELAY, ONES, 0, WITH_1000_RULES },
	{ "relay, tc",			FLOODGATE,	4,  "set hook tc\n" RELAY, ONES },
	{ "bcrelay",			USER_SPACE,	4,  BCRELAY, ONES, 0, IN_QUICK_RUN },
	{ "nrlsmf",			USER_SPACE,	4,  NRLSMF, GROUP },
	{ "udpbroadcastrelay",		USER_SPACE,	4,  UDP_RELAY, ONES },

	{ "limit",			BARE_FANOUT,	4,  NULL, ALL, 1514 },
	{ "flood",			FLOODGATE,	4,  FLOOD, GROUP, 1514 },
	{ "flood, IPv6, fpi draft",	FLOODGATE,	4,  "set fpi draft\n" FLOOD, "ff05::100", 1514 },

	{ "limit",			BARE_FANOUT,	16, NULL, ALL },
	{ "flood",			FLOODGATE,	16, FLOOD, GROUP },
	{ "relay",			FLOODGATE,	16, RELAY, ONES },
};
/* clang-format on */

struct entry {
	struct stand stand;
	double rates[MAX_ROUNDS];
	const char *held;
};

static struct {
	bool quick;
	unsigned int milliseconds, rounds;
	char **patterns;
} choice = { .milliseconds = 200, .rounds = 21 };

static VEC(struct entry) entries;

static bool is_chosen(const struct workload *workload)
{
	for (char **pattern = choice.patterns; pattern && *pattern; pattern++)
		if (!fnmatch(*pattern,
			     text(workload->frame_size ? "%s/%d/large" : "%s/%d", workload->name,
				  workload->fanout),
			     0))
			return true;
	return !choice.patterns && (!choice.quick || (workload->quirks & IN_QUICK_RUN));
}

/* A user-space relay may do worse when it is swamped, so it gets the load that suits it best. */
static void find_best_load(struct stand *stand)
{
	double best = 0, best_load = 0;

	measure(stand, 0.5);
	for (unsigned int load = 20000; load < 500000; load += load / 6) {
		stand->offered = load;

		const double rate = measure(stand, 0.25);

		if (rate > best) {
			best = rate;
			best_load = load;
		}
	}
	stand->offered = best_load;
}

/* Short rounds cannot fill the table, so it gets the full rate for longer than its record time. */
static const char *table_holds(struct stand *stand)
{
	const struct workload *workload = stand->workload;

	if (workload->contender != FLOODGATE || strstr(workload->setup, "dedup off") ||
	    strstr(workload->setup, "directed") ||
	    (workload->quirks & (ARP_REQUESTS | ALL_DUPLICATES)))
		return "";
	measure(stand, 6);

	const double all = (double)total(stand->router, "forwarded"),
		     early = (double)total(stand->router, "record_evicted");

	if (total(stand->router, "table_full"))
		return text("no: %.2f%% early, %.2f%% refused", 100 * early / all,
			    100 * (double)total(stand->router, "table_full") / all);
	return early ? text("%.2f%% early", 100 * early / all) : "yes";
}

/* Round by round, against the limit for the same fan-out and size. */
static double ratio_to_limit(const struct entry *entry)
{
	const struct workload *own = entry->stand.workload;
	double ratios[MAX_ROUNDS];

	vec_each(limit, &entries) {
		const struct workload *other = limit->stand.workload;

		if (other->contender != BARE_FANOUT || other->fanout != own->fanout ||
		    other->frame_size != own->frame_size)
			continue;
		for (unsigned int round = 0; round < choice.rounds; round++)
			ratios[round] = entry->rates[round] / limit->rates[round];
		return median(ratios, choice.rounds);
	}
	return 0;
}

static void print_rates(void)
{
	struct columns columns = { .layout = "lrrrrrl" };

	columns_title(&columns, "work fan-out bytes kpps range of-limit table-held");
	vec_each(entry, &entries) {
		const struct workload *workload = entry->stand.workload;
		double sorted[MAX_ROUNDS];

		memcpy(sorted, entry->rates, sizeof(sorted));
		columns_add(&columns, PLAIN, "%s", workload->name);
		columns_add(&columns, PLAIN, "%d", workload->fanout);
		columns_add(&columns, PLAIN, "%d",
			    workload->frame_size
				    ?: strchr(workload->to, ':') ? 84
								 : 64);
		columns_add(&columns, PLAIN, "%.0f", median(sorted, choice.rounds) / 1000);
		columns_add(&columns, PLAIN, "%.0f-%.0f", sorted[0] / 1000,
			    sorted[choice.rounds - 1] / 1000);
		columns_add(&columns, PLAIN, "%.2f", ratio_to_limit(entry));
		columns_add(&columns, PLAIN, "%s", entry->held);
	}
	columns_print(&columns);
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
	lab_isolate(true);
	pin_to_cpu(0);
	for (size_t i = 0; i < ARRAY_SIZE(workloads); i++) {
		struct entry entry = {};

		if (!is_chosen(&workloads[i]) || !stand_build(&entry.stand, &workloads[i], (int)i))
			continue;
		if (workloads[i].contender == USER_SPACE)
			find_best_load(&entry.stand);
		measure(&entry.stand, 0.5);
		vec_push(&entries, entry);
	}
	for (unsigned int round = 0; round < choice.rounds; round++) {
		if (isatty(STDERR_FILENO))
			fprintf(stderr, "round %u of %u\r", round + 1, choice.rounds);
		vec_each(entry, &entries)
			entry->rates[round] = measure(&entry->stand, choice.milliseconds / 1000.0);
	}
	vec_each(entry, &entries)
		entry->held = choice.quick ? "" : table_holds(&entry->stand);
	print_rates();
	if (!choice.quick && !choice.patterns)
		print_delays();
	if (!choice.quick && (!choice.patterns || !strcmp(*choice.patterns, "costs"))) {
		lab_clear();
		print_costs();
	}
	return 0;
}
