// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* What the daemon costs on a router with a large routing table that keeps changing. */
#include "bench/bench.h"

#include <signal.h>
#include <time.h>

#include "state.h"
#include "util/columns.h"
#include "util/text.h"

#define SECONDS 10
#define CONFIG "relay mdns between lan,iot\narp host on lan"

static void write_route(FILE *batch, const char *verb, unsigned int number)
{
	fprintf(batch, "route %s %u.%u.%u.0/24 via 10.0.1.%u\n", verb, 20 + number / 65536,
		number / 256 % 256, number % 256, 2 + number % 4);
}

static FILE *open_batch(void)
{
	enter("big");

	FILE *batch = popen("ip -batch -", "we"); /* NOLINT(cert-env33-c) */

	REQUIRE(batch);
	return batch;
}

static double cpu_seconds(pid_t process)
{
	struct timespec used = {};
	clockid_t clock;

	REQUIRE(!clock_getcpuclockid(process, &clock) && !clock_gettime(clock, &used));
	return (double)used.tv_sec + (double)used.tv_nsec / 1e9;
}

/* Withdraws routes and announces them again, evenly spaced. Returns the daemon's share of a core.
 */
static double share_under_churn(pid_t daemon, unsigned int routes, unsigned int rate)
{
	const double before = cpu_seconds(daemon);
	const uint64_t start = now_ns();
	FILE *batch = open_batch();

	for (uint64_t i = 0; i < (uint64_t)SECONDS * rate; i++) {
		const uint64_t due = start + i * FG_SEC / rate, now = now_ns();

		if (due > now)
			nanosleep(&(struct timespec){ 0, (long)(due - now) }, NULL);
		write_route(batch, i / rate % 2 ? "add" : "del", i % rate * 7919 % routes);
		fflush(batch);
	}
	pclose(batch);
	return (cpu_seconds(daemon) - before) / ((double)(now_ns() - start) / 1e9);
}

static void add_row(struct columns *columns, unsigned int routes, unsigned int rate)
{
	wire("big", "lan", "10.0.1.1/24", "big-a", NULL);
	wire("big", "iot", "10.0.2.1/24", "big-b", NULL);

	FILE *batch = open_batch();

	for (unsigned int i = 0; i < routes; i++)
		write_route(batch, "add", i);
	pclose(batch);

	const uint64_t start = now_ns();
	const pid_t daemon = spawn("big", "big", "floodgate run -c %s", config_file("big", CONFIG));

	EVENTUALLY(strstr(log_of("big"), "ready\n"));
	columns_add(columns, PLAIN, "%u", routes);
	columns_add(columns, PLAIN, "%u", rate);
	columns_add(columns, PLAIN, "%.1f", (double)(now_ns() - start) / 1e9);
	columns_add(columns, PLAIN, "%.1f", 100 * share_under_churn(daemon, routes, rate));
	columns_add(columns, PLAIN, "%.0f",
		    field_of(text("/proc/%d/status", daemon), "VmRSS:") / 1000);
	columns_add(
		columns, PLAIN, "%.0f",
		field_of(text("/proc/self/fdinfo/%d", map_of("big", FG_MAP_ROUTES)), "memlock:") /
			1e6);
	stop(daemon, SIGTERM);
	lab_clear();
}

void print_route_costs(void)
{
	struct columns columns = { .layout = "rrrrrr" };

	putchar('\n');
	columns_title(&columns, "routes changes/s start-s core-% resident-MB fg_routes-MB");
	add_row(&columns, 200000, 1000);
	add_row(&columns, 2000000, 1000);
	add_row(&columns, 2000000, 10000);
	columns_print(&columns);
}
