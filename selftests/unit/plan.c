// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* The planner on made-up interfaces: cases that this kernel's devices cannot show. */
#include "harness/lab.h"

#include <net/if_arp.h>

#include "plan/plan.h"

struct case_of {
	struct config config;
	struct snapshot snapshot;
	struct plan plan;
};

static void case_free(struct case_of *planned)
{
	plan_free(&planned->plan);
	snapshot_free(&planned->snapshot);
	config_free(&planned->config);
}

/* e0, e1, ... with 10.0.N.1/24, each able to do all of XDP. */
static void make_links(struct snapshot *snapshot, uint32_t count)
{
	snapshot->knows_xdp_features = true;
	for (uint32_t i = 0; i < count; i++) {
		struct link link = { .ifindex = i + 2,
				     .type = ARPHRD_ETHER,
				     .flags = IFF_UP | IFF_RUNNING,
				     .mtu = 1500,
				     .conf.forwarding = 1,
				     .xdp = XDP_OURS,
				     .xdp_receives = true,
				     .xdp_transmits = true };
		const __be32 local = bpf_htonl(0x0a000001 + (i << 8));

		snprintf(link.name, sizeof(link.name), "e%u", i);
		vec_push(&snapshot->links, link);
		vec_push(&snapshot->addresses,
			 (struct address){ link.ifindex, fg_addr_v4(local), prefix_v4(local, 24) });
	}
}

static const struct plan *plan_for(struct case_of *planned, const char *lines)
{
	plan_free(&planned->plan);
	config_free(&planned->config);
	REQUIRE(config_parse(&planned->config, "test", lines, strlen(lines)));
	plan_build(&planned->plan, &planned->config, &planned->snapshot, NULL);
	return &planned->plan;
}

TEST(plan, xdp_only_where_it_is_known_to_work)
{
	CLEANUP(case_free) struct case_of planned = {};
	const char *rule = "relay wol between e0,e1";

	make_links(&planned.snapshot, 2);
	CHECK_EQUAL(plan_for(&planned, rule)->ports.at[0].hook, FG_HOOK_XDP);

	planned.snapshot.links.at[1].xdp_transmits = false;
	CHECK_EQUAL(plan_for(&planned, rule)->ports.at[0].hook, FG_HOOK_TC);
	CHECK(planned.plan.ports.at[0].wants_xdp);
	CHECK_EQUAL(planned.plan.ports.at[1].hook, FG_HOOK_XDP);

	planned.snapshot.knows_xdp_features = false;
	CHECK_EQUAL(plan_for(&planned, rule)->ports.at[1].hook, FG_HOOK_TC);
	CHECK_EQUAL(plan_for(&planned, text("set hook xdp\n%s", rule))->ports.at[0].hook,
		    FG_HOOK_XDP);

	planned.snapshot.links.at[0].stacked = true;
	CHECK(!plan_for(&planned, rule)->ports.at[0].wants_xdp);
}

TEST(plan, a_subnet_cannot_share_the_all_subnets_address)
{
	CLEANUP(case_free) struct case_of planned = {};

	make_links(&planned.snapshot, 256);
	CHECK(plan_for(&planned, "\nsubnets 10.0.0.0/16 any between e0,e1")->refused);
	CHECK_EQUAL(planned.plan.findings.at[0].line, 2);
	CHECK(!plan_for(&planned, "subnets 10.0.0.0/8 any between e0,e1")->refused);
}

TEST(plan, the_stated_limits_fit)
{
	CLEANUP(case_free) struct case_of planned = {};
	AUTO_FREE char *lines = NULL;
	size_t length;
	FILE *out = text_stream(&lines, &length);

	for (int i = 0; i < FG_MAX_RULES; i++)
		fprintf(out, "relay udp %d between e%d,e%d\n", 1000 + i, i % 256,
			(i % 256 + 1 + i / 256) % 256);
	fclose(out);
	make_links(&planned.snapshot, 256);
	CHECK(!plan_for(&planned, lines)->refused);
	CHECK_EQUAL(planned.plan.ports.count, 256);
	snapshot_free(&planned.snapshot);
	make_links(&planned.snapshot, 257);
	CHECK(plan_for(&planned, "relay wol between e*")->refused);
}
