// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* The kernel memory in the maps that one attach or one daemon creates, with default settings. */
#include "bench/bench.h"

#include <bpf/bpf.h>
#include <glob.h>
#include <unistd.h>

#include "harness/children.h"
#include "util/columns.h"

/* A program that the loader has closed holds its maps for an RCU grace period more. */
#define SETTLE_MICROSECONDS 300000
#define CHANNELS 20
#define CHANNEL_PORT 5004

static const char *const configs[] = {
	"directed wol from lan to iot",
	"relay mdns between lan,iot",
	"arp router on lan",
	"flood 239.2.3.1 between lan,iot",
};

/* The kernel gives out ids in rising order. */
static uint32_t newest_map(void)
{
	uint32_t id = 0;

	while (!bpf_map_get_next_id(id, &id))
		;
	return id;
}

/* The kernel's list also has inner maps and .rodata, which floodgate does not name. */
static double bytes_in_maps_after(uint32_t id)
{
	double bytes = 0;

	while (!bpf_map_get_next_id(id, &id)) {
		AUTO_CLOSE int map = bpf_map_get_fd_by_id(id);

		if (map >= 0)
			bytes += field_of(text("/proc/self/fdinfo/%d", map), "memlock:");
	}
	return bytes;
}

static double bytes_for(const char *config)
{
	static int routers;
	const char *router = text("memory%d", routers++);

	for (int i = 0; i < 2; i++) {
		const char *host = text("%s-%s", router, lan_hosts[i]);

		wire(router, lan_links[i], text("10.0.%d.1/24", i + 1), host, NULL);
		make_fast(host);
	}
	sh(router, "echo 1 >/proc/sys/net/ipv4/ip_forward");

	const uint32_t before = newest_map();

	attach_with_defaults(router, config);
	usleep(SETTLE_MICROSECONDS);
	return bytes_in_maps_after(before);
}

void print_map_memory(void)
{
	struct columns columns = { .layout = "lr" };

	putchar('\n');
	columns_title(&columns, "memory-in-maps MB");
	for (size_t i = 0; i < ARRAY_SIZE(configs); i++) {
		columns_add(&columns, PLAIN, "%s", configs[i]);
		columns_add(&columns, PLAIN, "%.2f", bytes_for(configs[i]) / 1e6);
	}
	columns_print(&columns);
}

/* Of the daemon and its children together. */
static double process_megabytes(pid_t daemon, const char *file, const char *name)
{
	CLEANUP(globfree) glob_t processes = {};
	double kilobytes = 0;

	REQUIRE(!glob("/proc/[1-9]*", 0, NULL, &processes));
	for (size_t i = 0; i < processes.gl_pathc; i++) {
		const pid_t pid = (pid_t)strtol(processes.gl_pathv[i] + strlen("/proc/"), NULL, 10);

		if (pid == daemon || strtol(process_status(pid, "PPid"), NULL, 10) == daemon)
			kilobytes += field_of(text("/proc/%d/%s", pid, file), name);
	}
	return kilobytes * 1024 / 1e6;
}

static void add_daemon(struct columns *columns, const char *name, pid_t daemon, uint32_t before)
{
	usleep(SETTLE_MICROSECONDS);
	columns_add(columns, PLAIN, "%s", name);
	columns_add(columns, PLAIN, "%.2f", bytes_in_maps_after(before) / 1e6);
	columns_add(columns, PLAIN, "%.1f", process_megabytes(daemon, "smaps_rollup", "\nPss:"));
	columns_add(columns, PLAIN, "%.1f", process_megabytes(daemon, "smaps_rollup", "\nRss:"));
	columns_add(columns, PLAIN, "%.1f", process_megabytes(daemon, "status", "\nVmHWM:"));
}

static const char *channel(int number)
{
	return text("239.7.0.%d", number);
}

/* A third of the channels are watched on lan, a third on kids, and a third on both. */
static void add_home(struct columns *columns)
{
	static struct wire_frame frame;
	int viewers[2 * CHANNELS], count = 0;

	build_home();

	const uint32_t before = newest_map();
	const pid_t daemon = run_with_defaults("r", "multicast 239.0.0.0/8 from wan to lan,kids");
	const int provider = tap("provider", "eth0");

	for (int i = 0; i < 2 * CHANNELS; i++) {
		if (i / 2 % 3 == i % 2)
			continue;
		viewers[count] = udp_socket(lan_hosts[i % 2], channel(i / 2), CHANNEL_PORT);
		join_group(viewers[count++], lan_hosts[i % 2], "eth0", channel(i / 2));
	}
	EVENTUALLY(memberships_at("r") == (size_t)count);
	for (int i = 0; i < 100 * CHANNELS; i++) {
		build_frame(&frame, &(struct packet){ "198.51.100.7", channel(i % CHANNELS),
						      CHANNEL_PORT, .size = VIDEO_PAYLOAD });
		inject(provider, &frame);
		usleep(500);
	}
	for (int i = 0; i < count; i++)
		REQUIRE(is_readable(viewers[i]));
	add_daemon(columns, "20 channels on 2 links", daemon, before);
}

static void add_many_groups(struct columns *columns, const struct workload *workload)
{
	const uint32_t before = newest_map();
	struct stand stand;

	REQUIRE(stand_build(&stand, workload, 0));
	add_daemon(columns, text("10,000 groups on 250 links, %s", workload_manner(workload)),
		   stand.daemon, before);
}

/* Each daemon is alone, since another would share its pages and so lower its PSS. */
void print_multicast_memory(void)
{
	struct columns columns = { .layout = "lrrrr" };

	putchar('\n');
	columns_title(&columns, "multicast-memory maps-MB PSS-MB RSS-MB peak-RSS-MB");
	add_home(&columns);
	for (size_t i = 0; i < workload_count; i++) {
		if (workloads[i].contender == FLOODGATE_DAEMON &&
		    (workloads[i].quirks & SPREAD) == SPREAD) {
			lab_clear();
			add_many_groups(&columns, &workloads[i]);
		}
	}
	columns_print(&columns);
}
