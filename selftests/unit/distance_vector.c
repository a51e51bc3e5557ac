// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* RFC 1433, 4.2, from BIRD's words to the routes that the planner would install. */
#include "harness/lab.h"

#include <net/if_arp.h>

#include "config/parse.h"
#include "plan/build.h"
#include "routing/bird.h"
#include "routing/shortcuts.h"

static __be32 v4(const char *address)
{
	__be32 parsed;

	REQUIRE(v4_parse(address, &parsed));
	return parsed;
}

/* We are 10.1.0.1, and BIRD has installed 10.9.0.0/24 via 10.1.0.3, which has failed its test. */
static const char *detour_after(const char *listing)
{
	static const char lines[] = "arp learn bird on e0\narp verify on e0";
	CLEANUP(bird_replies_free) struct bird_replies replies = {};
	CLEANUP(snapshot_free) struct snapshot snapshot = {};
	CLEANUP(config_free) struct config config = {};
	CLEANUP(plan_free) struct plan plan = {};
	struct tested_hop failed = { { 2, v4("10.1.0.3") }, FG_FAILED };
	struct knowledge knowledge = { .daemon_protocol = BIRD_ROUTE_PROTOCOL,
				       .tested = { &failed, 1, 1 } };
	AUTO_FREE char *copy = text_copy(listing);

	REQUIRE(config_parse(&config, "test", lines, strlen(lines)));
	vec_push(&snapshot.links,
		 (struct link){ 2, "e0", .type = ARPHRD_ETHER, .flags = IFF_UP | IFF_RUNNING });
	vec_push(&snapshot.addresses,
		 (struct address){ 2, fg_addr_v4(v4("10.1.0.1")), prefix_v4(v4("10.1.0.1"), 24) });
	route_table_append(&snapshot.routes,
			   (struct route){ .dest = v4("10.1.0.0"), .bits = 24, .ifindex = 2 });
	route_table_append(&snapshot.routes, (struct route){ .dest = v4("10.9.0.0"),
							     .bits = 24,
							     .ifindex = 2,
							     .gateway = v4("10.1.0.3"),
							     .protocol = BIRD_ROUTE_PROTOCOL });
	for (char *rest = copy; rest;)
		bird_read_line(&replies, ASK_THIRD_PARTY_ROUTES, strsep(&rest, "\n"));
	shortcuts_from(&(struct shortcut_query){ &replies.view, &snapshot,
						 &config.roles.at[0].interfaces,
						 BIRD_ROUTE_PROTOCOL },
		       &knowledge.shortcuts, &(struct obstacles){});
	plan_build(&plan, &config, &snapshot, &knowledge);
	vec_free(&knowledge.shortcuts);
	return plan.routes.count ? text("%s", v4_text(plan.routes.at[0].gateway).s) : "none";
}

/* In a full mesh 10.1.0.2 would send the traffic back, by the same reasoning. */
TEST(distance_vector, only_the_selected_routes_advertiser_is_a_detour, SANITIZED)
{
	CHECK_TEXT(
		detour_after(
			"1007-10.9.0.0/24 unicast [b 08:06 from 10.1.0.2] * (100)\n \tvia 10.1.0.3 on e0\n0000 "),
		"10.1.0.2");
	CHECK_TEXT(
		detour_after(
			"1007-10.9.0.0/24 unicast [b 08:06 from 10.1.0.2] (100)\n \tvia 10.1.0.3 on e0\n0000 "),
		"none");
}
