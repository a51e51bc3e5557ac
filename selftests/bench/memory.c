// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* The kernel memory in the maps that one attach creates, with default settings. */
#include "bench/bench.h"

#include <bpf/bpf.h>
#include <unistd.h>

#include "util/columns.h"

/* A program that the loader has closed holds its maps for an RCU grace period more. */
#define SETTLE_MICROSECONDS 300000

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
