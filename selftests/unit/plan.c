// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* The planner on made-up interfaces: cases that this kernel's devices cannot show. */
#include "harness/lab.h"

#include <net/if_arp.h>

#include "config/parse.h"
#include "plan/build.h"
#include "plan/link_settings.h"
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
	snapshot->cpus = 4;
	for (uint32_t i = 0; i < count; i++) {
		struct link link = { .ifindex = i + 2,
				     .type = ARPHRD_ETHER,
				     .flags = IFF_UP | IFF_RUNNING,
				     .mtu = 1500,
				     .queues = 4,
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

TEST(plan, xdp_only_where_it_is_known_to_work, SANITIZED)
{
	CLEANUP(case_free) struct case_of planned = {};
	const char *rule = "relay wol between e0,e1";

	make_links(&planned.snapshot, 2);
	CHECK_EQUAL(plan_for(&planned, rule)->ifaces.at[0].hook, FG_HOOK_XDP);

	planned.snapshot.links.at[1].xdp_transmits = false;
	CHECK_EQUAL(plan_for(&planned, rule)->ifaces.at[0].hook, FG_HOOK_TC);
	CHECK_EQUAL(planned.plan.ifaces.at[1].hook, FG_HOOK_XDP);
	CHECK_HAS(planned.plan.ifaces.at[0].why,
		  "it has an XDP program only so that XDP can send to it");

	planned.snapshot.knows_xdp_features = false;
	CHECK_EQUAL(plan_for(&planned, rule)->ifaces.at[1].hook, FG_HOOK_TC);
	CHECK_EQUAL(plan_for(&planned, text("set hook xdp\n%s", rule))->ifaces.at[0].hook,
		    FG_HOOK_XDP);

	planned.snapshot.links.at[0].has_uppers = true;
	CHECK(!plan_for(&planned, rule)->ifaces.at[0].wants_xdp);
}

static void set_driver(struct link *link, const char *driver)
{
	snprintf(link->driver, sizeof(link->driver), "%s", driver);
}

/* For each interface: P if it is to have a program, and T if the tables send it XDP frames. */
static const char *xdp_use(struct case_of *planned, const char *lines)
{
	const char *use = "";

	plan_for(planned, lines);
	vec_each(iface, &planned->plan.ifaces)
		use = text("%s%s%c%c", use, *use ? " " : "", iface->wants_xdp ? 'P' : '-',
			   iface->is_xdp_egress ? 'T' : '-');
	return use;
}

TEST(plan, no_program_at_the_cost_of_an_offload_or_of_a_vlans_tag, SANITIZED)
{
	CLEANUP(case_free) struct case_of planned = {};
	const char *rule = "relay wol between e0,e1", *forced = text("set hook xdp\n%s", rule);

	make_links(&planned.snapshot, 2);

	struct link *link = planned.snapshot.links.at;

	link->merges_in_hardware = true;
	CHECK_TEXT(xdp_use(&planned, rule), "-- --");
	CHECK_HAS(planned.plan.ifaces.at[0].why, "hardware GRO or LRO");
	CHECK_TEXT(xdp_use(&planned, forced), "PT PT");

	link->merges_in_hardware = false;
	link->settings[FG_RX_VLAN_OFFLOAD] = 1;
	CHECK(plan_for(&planned, rule)->bpf->ifaces[0].flags & FG_IFACE_LEFT_TO_TC);
	CHECK(plan_needs_setting(&planned.plan, link, FG_RX_VLAN_OFFLOAD));
	link->always_strips_tags = true;
	CHECK(plan_for(&planned, forced)->bpf->ifaces[0].flags & FG_IFACE_LEFT_TO_TC);
	CHECK_HAS(planned.plan.ifaces.at[0].why, "always strips VLAN tags");

	link->always_strips_tags = false;
	link->settings[FG_RX_VLAN_OFFLOAD] = 0;
	snprintf(link->kind, sizeof(link->kind), "tun");
	CHECK(!plan_for(&planned, rule)->ifaces.at[0].wants_xdp);
}

TEST(plan, no_program_where_every_packet_goes_to_tc, SANITIZED)
{
	static const char *const slow[] = {
		"relay ssdp between e0,e1 masquerade",
		"relay wol between e0,e1 local always",
		"flood 255.255.255.255 udp 9 on e0,e1",
		"relay wol between e0,e1\npeers e1 10.0.1.2",
		"relay wol between e0,later\narp host on e1",
	};
	CLEANUP(case_free) struct case_of planned = {};

	make_links(&planned.snapshot, 3);
	for (size_t i = 0; i < ARRAY_SIZE(slow); i++) {
		CONTEXT("%s", slow[i]);
		CHECK_TEXT(xdp_use(&planned, slow[i]), "-- --");
	}
	CHECK_TEXT(xdp_use(&planned, text("set hook xdp\n%s", slow[0])), "PT PT");

	planned.snapshot.links.at[2].xdp_transmits = false;
	CHECK_TEXT(xdp_use(&planned, "relay wol from e0 to e1,e2"), "-- -- --");
	CHECK_TEXT(xdp_use(&planned, "directed wol from e0 to e1,e2"), "PT PT --");
}

TEST(plan, no_xdp_frames_for_a_driver_that_may_lose_them, SANITIZED)
{
	static const struct {
		const char *driver;
		uint32_t queues;
		bool has_uppers;
		const char *use, *why, *insisting;
	} egresses[] = {
		{ "qede", 1, false, "PT PT", "native XDP", "PT PT" },
		{ "qede", 4, true, "-- --", "which has no XDP program", "PT --" },
		{ "mvneta", 1, true, "PT -T", "native XDP", "PT -T" },
		{ "mlx5_core", 4, false, "PT PT", "native XDP", "PT PT" },
		{ "mlx5_core", 3, false, "-- --", "fewer queues (3) than there are CPUs (4)",
		  "PT PT" },
		{ "i40e", 2, false, "-- --", "fewer queues", "PT PT" },
		{ "unheard_of", 1, false, "-- --", "fewer queues", "PT PT" },
	};
	const char *rule = "directed wol from e0 to e1";
	CLEANUP(case_free) struct case_of planned = {};

	make_links(&planned.snapshot, 2);
	for (size_t i = 0; i < ARRAY_SIZE(egresses); i++) {
		struct link *egress = &planned.snapshot.links.at[1];

		CONTEXT("row %zu, %s", i, egresses[i].driver);
		set_driver(egress, egresses[i].driver);
		egress->queues = egresses[i].queues;
		egress->has_uppers = egresses[i].has_uppers;
		CHECK_TEXT(xdp_use(&planned, rule), egresses[i].use);
		CHECK_HAS(planned.plan.ifaces.at[0].why, egresses[i].why);
		CHECK_TEXT(xdp_use(&planned, text("set hook xdp\n%s", rule)),
			   egresses[i].insisting);
	}
}

TEST(plan, an_egress_gets_its_program_before_its_frames, SANITIZED)
{
	CLEANUP(case_free) struct case_of planned = {};

	make_links(&planned.snapshot, 2);
	set_driver(&planned.snapshot.links.at[1], "qede");
	planned.snapshot.links.at[1].xdp = XDP_NONE;
	CHECK_TEXT(xdp_use(&planned, "directed wol from e0 to e1"), "PT P-");
}

TEST(plan, an_ifindex_of_0_is_no_interface, SANITIZED)
{
	CLEANUP(case_free) struct case_of planned = {};

	make_links(&planned.snapshot, 2);
	set_driver(&planned.snapshot.links.at[0], "mtk_soc_eth");
	CHECK_TEXT(xdp_use(&planned, "directed wol from e0 to e1"), "-- --");
	CHECK_HAS(planned.plan.ifaces.at[0].why, "does not tell XDP on which interface");
	CHECK_EQUAL(planned.plan.bpf->iface_cache[0].slot, FG_NO_SLOT);
}

TEST(plan, a_subnet_cannot_share_the_all_subnets_address, SANITIZED)
{
	CLEANUP(case_free) struct case_of planned = {};

	make_links(&planned.snapshot, 256);
	CHECK(plan_for(&planned, "\nsubnets 10.0.0.0/16 any between e0,e1")->refused);
	CHECK_EQUAL(planned.plan.findings.at[0].line, 2);
	CHECK(!plan_for(&planned, "subnets 10.0.0.0/8 any between e0,e1")->refused);
}

TEST(plan, the_stated_limits_fit, SANITIZED)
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
	CHECK_EQUAL(planned.plan.ifaces.count, 256);
	snapshot_free(&planned.snapshot);
	make_links(&planned.snapshot, 257);
	CHECK(!plan_for(&planned, "relay wol between e*")->refused);
	CHECK_EQUAL(planned.plan.ifaces.count, FG_MAX_IFACES);
	CHECK(plan_slot(plan_for(&planned, "relay wol from e256 to e*"), 258) != FG_NO_SLOT);
}

static uint64_t records_for(struct case_of *planned, const char *lines)
{
	return (uint64_t)plan_for(planned, lines)->buckets[FG_RECORDS] * FG_BUCKET_RECORDS;
}

TEST(plan, the_duplicate_table_follows_limits_and_memory, SANITIZED)
{
	CLEANUP(case_free) struct case_of planned = {};
	const char *fast = "flood 239.2.3.1 on e0 limit 100000/s burst 1\n";

	make_links(&planned.snapshot, 2);
	planned.snapshot.memory = 16ULL << 30;
	CHECK_RANGE(records_for(&planned, "relay mdns between e0,e1"), 2 * 2000 * 4.2, 60000);
	CHECK_RANGE(records_for(&planned, fast), 2 * 420000, 6 * 420000);
	CHECK_RANGE(records_for(&planned, text("%sset record-time 42s", fast)), 2 * 4200000,
		    6 * 4200000);
	CHECK_RANGE(records_for(&planned, text("%sflood 239.2.3.2 on e0 limit 400000/s", fast)),
		    2 * 2100000, 8 * 2100000);
	CHECK_EQUAL(records_for(&planned, "flood 239.2.3.1 on e0"), 3000000);
	CHECK_EQUAL(planned.plan.buckets[FG_ECHOES], 1);
	CHECK_EQUAL(records_for(&planned, "directed wol from e0 to e1"), FG_BUCKET_RECORDS);

	planned.snapshot.memory = 990 << 20;

	const uint64_t digest = plan_for(&planned, "flood 239.2.3.1 on e0")->digest;

	planned.snapshot.memory -= 1 << 20;
	CHECK(plan_for(&planned, "flood 239.2.3.1 on e0")->digest == digest);
	planned.snapshot.memory /= 2;
	CHECK(plan_for(&planned, "flood 239.2.3.1 on e0")->digest != digest);

	planned.snapshot.memory = 128 << 20;
	CHECK_RANGE(records_for(&planned, "flood 239.2.3.1 on e0") * 12, 1 << 20, 2 << 20);
	CHECK_RANGE(records_for(&planned, fast) * 12, 1 << 20, 2 << 20);
	CHECK_EQUAL(records_for(&planned, "set records 2400000\nflood 239.2.3.1 on e0"), 2400000);
}

static const char *warnings_of(const struct plan *plan)
{
	const char *all = "";

	vec_each(finding, &plan->findings)
		all = text("%s%s\n", all, finding->text);
	return all;
}

TEST(plan, a_statement_that_can_do_nothing_is_named, SANITIZED)
{
	CLEANUP(case_free) struct case_of planned = {};
	const char *rules = "directed udp 9 from e0 to e1\ndirected udp 7 from e0 to e2";

	make_links(&planned.snapshot, 3);
	CHECK_HAS(warnings_of(plan_for(&planned, "arp publish 10.4.0.0/24 on e0")),
		  "add 'arp router on e0'");
	CHECK_TEXT(warnings_of(plan_for(&planned, rules)), "");
	planned.snapshot.addresses.at[2].subnet = planned.snapshot.addresses.at[1].subnet;
	CHECK_HAS(warnings_of(plan_for(&planned, rules)), "only the 'directed' rules for e1");
}

static bool has_finding(const struct plan *plan, const char *part)
{
	vec_each(finding, &plan->findings)
		if (strstr(finding->text, part))
			return true;
	return false;
}

static void add_routes(struct snapshot *snapshot, uint32_t count, bool each_with_own_gateway)
{
	for (uint32_t i = 0; i < count; i++)
		route_table_append(
			&snapshot->routes,
			(struct route){
				.dest = bpf_htonl(0x14000000 + i),
				.gateway = bpf_htonl(0x1e000000 + (each_with_own_gateway ? i : 0)),
				.ifindex = 2,
				.bits = 32 });
}

TEST(plan_limits, the_routing_table_holds_up_no_rule, SLOW)
{
	CLEANUP(case_free) struct case_of planned = {};
	const char *lines = "relay wol between e0,e1\narp host on e0\narp router on e0";

	make_links(&planned.snapshot, 2);
	add_routes(&planned.snapshot, FG_MAX_ROUTES, false);
	CHECK(plan_for(&planned, lines)->copies_routes);
	route_table_append(&planned.snapshot.routes, (struct route){ .ifindex = 2 });
	add_routes(&planned.snapshot, FG_MAX_DESTS + 1, true);
	CHECK(!plan_for(&planned, lines)->refused && !planned.plan.copies_routes);
	CHECK(has_finding(&planned.plan, "learn nothing from Redirects"));
	CHECK(has_finding(&planned.plan, "more than 32768 next hops"));
	CHECK(planned.plan.tables[FG_MAP_MATCHES].count);
}

TEST(plan_limits, a_prefix_without_room_for_its_helper_gets_no_route)
{
	CLEANUP(case_free) struct case_of planned = {};
	struct knowledge knowledge = {};
	const __be32 helper = bpf_htonl(0x0a000002);

	make_links(&planned.snapshot, 2);
	vec_push(&planned.snapshot.neighbours, (struct neighbour){ 2, helper, .valid = true });
	for (uint32_t i = 0; i < FG_MAX_PREFIXES + 10; i++)
		vec_push(&knowledge.shortcuts,
			 (struct shortcut){ prefix_v4(bpf_htonl(0x14000000 + i), 32), 2,
					    .helper = helper });
	plan_for(&planned, "relay wol between e0,e1\narp learn bird on e0");
	plan_free(&planned.plan);
	plan_build(&planned.plan, &planned.config, &planned.snapshot, &knowledge);
	CHECK(!planned.plan.refused && has_finding(&planned.plan, "prefixes with helpers"));
	CHECK_EQUAL(planned.plan.routes.count, FG_MAX_PREFIXES);
	vec_free(&knowledge.shortcuts);
}

/* Only the first of these rules that admits a source can forward, so the others need no action. */
TEST(plan_limits, thousands_of_rules_with_exceptions_fit)
{
	CLEANUP(case_free) struct case_of planned = {};
	AUTO_FREE char *lines = NULL;
	size_t length;
	FILE *out = text_stream(&lines, &length);

	make_links(&planned.snapshot, 9);
	for (int i = 0; i < FG_MAX_RULES; i++) {
		fprintf(out, "relay udp 9 from e0 to e%d except 192.168.0.0/16", 1 + i % 8);
		for (int j = 0; j < 7; j++)
			fprintf(out, ",20.%d.%d.%d", i / 256, i % 256, j);
		fputc('\n', out);
	}
	fclose(out);
	CHECK(!plan_for(&planned, lines)->refused);
	CHECK_RANGE(planned.plan.actions.count, 8, 100);
}
