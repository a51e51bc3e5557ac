// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* Whatever parses has a normal form that reads back the same, and a plan. */
#include "fuzz/fuzz.h"

#include <net/if_arp.h>

#include "config/parse.h"
#include "config/print.h"
#include "plan/build.h"
#include "plan/plan.h"

static void plan_on_two_links(const struct config *config)
{
	CLEANUP(snapshot_free) struct snapshot snapshot = { .knows_xdp_features = true };
	CLEANUP(plan_free) struct plan plan = {};

	for (uint32_t i = 0; i < 2; i++) {
		struct link link = { .ifindex = i + 2,
				     .type = ARPHRD_ETHER,
				     .flags = IFF_UP | IFF_RUNNING,
				     .mtu = 1500,
				     .xdp_transmits = true };
		const __be32 local = bpf_htonl(0x0a000101 + (i << 8));

		snprintf(link.name, sizeof(link.name), "%s", i ? "iot" : "lan");
		vec_push(&snapshot.links, link);
		vec_push(&snapshot.addresses,
			 (struct address){ link.ifindex, fg_addr_v4(local), prefix_v4(local, 24) });
	}
	plan_build(&plan, config, &snapshot, NULL);
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size)
{
	CLEANUP(config_free) struct config config = {}, again = {};

	if (!config_parse(&config, "fuzz", (const char *)bytes, size))
		return 0;

	AUTO_FREE char *normal = config_text(&config);

	if (!config_parse(&again, "fuzz", normal, strlen(normal)))
		abort();

	AUTO_FREE char *second = config_text(&again);

	if (strcmp(normal, second) != 0)
		abort();
	if (size % 8 == 0)
		plan_on_two_links(&config);
	return 0;
}
