// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* RFC 1433, 4.3, from BIRD's words to the routes that the planner would install. */
#include "config/parse.h"
#include "harness/lab.h"
#include "harness/ospf.h"

#include <inttypes.h>
#include <net/if_arp.h>
#include <sys/param.h>

#include "plan/arp.h"
#include "plan/build.h"
#include "routing/bird.h"
#include "routing/shortcuts.h"

#define MAX_MODEL_LINKS 20
#define TOPOLOGIES 4000

struct router {
	struct snapshot snapshot;
	struct knowledge knowledge;
	route_list routes; /* floodgate's */
	struct obstacles obstacles;
};

/* Every router has the same interfaces and statements, so one plan's slots serve them all. */
struct model {
	struct ospf_area area;
	struct router routers[MAX_ROUTERS];
	struct config config;
	struct snapshot links;
	struct plan plan;
	bool is_old;
};

static void add_links(struct snapshot *snapshot)
{
	for (uint32_t i = 0; i < MAX_MODEL_LINKS; i++) {
		struct link link = { .ifindex = i + 2,
				     .type = ARPHRD_ETHER,
				     .flags = IFF_UP | IFF_RUNNING };

		snprintf(link.name, sizeof(link.name), "e%u", i);
		vec_push(&snapshot->links, link);
	}
}

static void model_init(struct model *model)
{
	static const char lines[] = "arp router on e*\narp learn bird on e*\narp verify on e*";

	add_links(&model->links);
	REQUIRE(config_parse(&model->config, "test", lines, strlen(lines)));
	plan_build(&model->plan, &model->config, &model->links, NULL);
}

static void model_clear(struct model *model)
{
	for (struct router *router = model->routers; router < model->routers + MAX_ROUTERS;
	     router++) {
		snapshot_free(&router->snapshot);
		vec_free(&router->knowledge.shortcuts);
		vec_free(&router->knowledge.tested);
		vec_free(&router->routes);
	}
	memset(&model->area, 0, sizeof(model->area));
}

static void model_free(struct model *model)
{
	model_clear(model);
	plan_free(&model->plan);
	snapshot_free(&model->links);
	config_free(&model->config);
}

static void feed(struct bird_replies *replies, enum bird_topic topic, char *reply)
{
	for (char *rest = reply; rest;)
		bird_read_line(replies, topic, strsep(&rest, "\n"));
	free(reply);
}

static void learn(struct model *model, int index)
{
	CLEANUP(bird_replies_free) struct bird_replies replies = {};
	struct router *router = &model->routers[index];
	const struct shortcut_query query = { &replies.view, &router->snapshot,
					      &model->config.roles.at[1].interfaces,
					      BIRD_ROUTE_PROTOCOL };

	replies.view.is_old = model->is_old;
	feed(&replies, ASK_SELECTED_ROUTES, ospf_show_route(&model->area, index));
	ospf_begin(&replies.ospf, "ospf1");
	feed(&replies, ASK_OSPF_NEIGHBOURS, ospf_show_neighbors(&model->area, index));
	feed(&replies, ASK_OSPF_STATE, ospf_show_state(&model->area, index));
	shortcuts_from(&query, &router->knowledge.shortcuts, &router->obstacles);
}

/* Of the next hops and the hosts that `arp verify` tests, so many in a hundred fail. */
static void give_verdicts(const struct ospf_area *area, uint32_t failing, tested_list *tested)
{
	each_network(n) {
		for (int r = 0; r <= area->routers; r++) {
			const struct hop hop = { area->link_of[n] + 2,
						 ospf_address(n, r < area->routers ? r : A_HOST) };

			if (r == area->routers || area->on[r][n].cost)
				vec_push(tested,
					 (struct tested_hop){ hop, random_below(100) < failing
									   ? FG_FAILED
									   : FG_VERIFIED });
		}
	}
	vec_sort(tested, hop_compare);
}

static void start_router(struct model *model, int index, bool runs_floodgate, uint32_t failing)
{
	struct router *router = &model->routers[index];
	struct plan plan = { .config = &model->config, .snapshot = &router->snapshot };

	add_links(&router->snapshot);
	ospf_fill_snapshot(&model->area, index, &router->snapshot);
	if (!runs_floodgate)
		return;
	learn(model, index);
	give_verdicts(&model->area, failing, &router->knowledge.tested);
	router->knowledge.daemon_protocol = BIRD_ROUTE_PROTOCOL;
	plan.bpf = model->plan.bpf;
	plan.ifaces = model->plan.ifaces;
	plan_arp(&plan, &router->knowledge);
	vec_each(route, &plan.routes)
		vec_push(&router->routes, *route);
	plan.bpf = NULL;
	plan.ifaces = (typeof(plan.ifaces)){};
	plan_free(&plan);
}

static int network_of(__be32 addr)
{
	return (int)(bpf_ntohl(addr) >> 16 & 0xff) - 1;
}

static int router_of(__be32 addr)
{
	return (int)(bpf_ntohl(addr) & 0xff) - 1;
}

static bool covers(const struct route *route, __be32 dest)
{
	const struct prefix prefix = prefix_v4(route->dest, route->bits);

	return prefix_has_v4(&prefix, dest);
}

/* floodgate's route for an address, which goes ahead of BIRD's /24s. */
static const struct route *own_route(const struct router *router, __be32 dest)
{
	const struct route *longest = NULL;

	vec_each(route, &router->routes)
		if (covers(route, dest) && (!longest || route->bits > longest->bits))
			longest = route;
	return longest;
}

/* Follows every next hop. A packet that has passed more routers than there are is in a loop. */
/* NOLINTNEXTLINE(misc-no-recursion) */
static bool arrives(const struct model *model, int at, __be32 dest, int passed)
{
	const struct router *router = &model->routers[at];
	const struct route *own = own_route(router, dest);
	const struct route *other = own ? NULL : route_to(&router->snapshot.routes, dest);
	bool routed = false;

	if (passed > model->area.routers)
		return false;
	for (const struct route *route = own ?: other; route;
	     route = own ? NULL : route_further_hop(route)) {
		routed = true;
		if (route->ifindex !=
			    model->area.link_of[network_of(route->gateway ?: dest)] + 2U ||
		    (route->gateway &&
		     !arrives(model, router_of(route->gateway), dest, passed + 1)))
			return false;
	}
	return routed;
}

/* Whether a request for the address comes to a router on its network, from helper to helper. */
static bool is_directed(const struct model *model, int at, __be32 target)
{
	const int network = network_of(target);

	for (int passed = 0; passed <= model->area.routers; passed++) {
		const struct shortcut *first = NULL;

		if (model->area.on[at][network].cost)
			return true;
		vec_each(shortcut, &model->routers[at].knowledge.shortcuts)
			if (!first && !shortcut->next_hop &&
			    prefix_has_v4(&shortcut->prefix, target) &&
			    shortcut->ifindex == model->area.link_of[network] + 2U)
				first = shortcut;
		if (!first)
			return false;
		at = router_of(first->helper);
	}
	return false;
}

static void attach_router(struct ospf_area *area, int router, int network, uint32_t cost)
{
	area->on[router][network] =
		(struct attachment){ .cost = cost, .tagged = true, .host_route = true };
}

/* Many are equal, for multipath, and a few are far larger, so that a shortcut saves much. */
static uint32_t random_cost(void)
{
	return random_below(2) ? 10 : 1 + random_below(random_below(2) ? 30 : 300);
}

static int add_network(struct ospf_area *area, int link, enum network_kind kind)
{
	area->link_of[area->networks] = link;
	area->kind_of[area->networks] = kind;
	return area->networks++;
}

/* Joins routers `first` to `last` by a row of networks on one link. */
static void add_row(struct ospf_area *area, int link, int first, int last)
{
	uint32_t cost = random_cost();

	for (int r = first; r < last; r++) {
		const bool is_plain = last == first + 1 && !random_below(3);
		const int n = add_network(area, link, is_plain ? POINT_TO_POINT : BROADCAST);

		attach_router(area, r, n, random_below(8) ? cost : random_cost());
		cost = random_cost();
		attach_router(area, (r + 1) % area->routers, n, cost);
	}
}

/* A further router on a network, a network of hosts on a shared link, a LAN, or a plain link. */
static void add_something(struct ospf_area *area, int link)
{
	const int router = (int)random_below(area->routers),
		  known = (int)random_below(area->networks);
	const uint32_t choice = random_below(4);
	int n = known;

	if (choice == 1)
		n = add_network(area, area->link_of[known],
				random_below(2) ? BROADCAST : ONLY_TAGGED);
	else if (choice > 1)
		n = add_network(area, link, BROADCAST);
	if (choice == 1 || (!choice && area->kind_of[known] == POINT_TO_POINT)) {
		each_router(r)
			if (n != known && area->on[r][known].cost && random_below(2))
				attach_router(area, r, n, area->on[r][known].cost);
		return;
	}
	attach_router(area, router, n, random_cost());
	if (choice == 3)
		attach_router(area, (int)random_below(area->routers), n, random_cost());
}

/* A ring or a line of links, shared or not, with more here and there. */
static void make_topology(struct ospf_area *area)
{
	int link = 0;

	area->routers = 4 + (int)random_below(MAX_ROUTERS - 3);
	for (int first = !random_below(8), last; first < area->routers; first = last) {
		last = first + 1 + (int)random_below(3);
		last = MIN(last, area->routers);
		add_row(area, link++, first, last);
	}
	for (uint32_t more = random_below(9); more; more--)
		add_something(area, link++);
	each_router(r) {
		each_network(n) {
			area->on[r][n].passive = !random_below(40);
			area->on[r][n].tagged &= random_below(20) != 0;
			area->on[r][n].host_route &= random_below(8) != 0;
		}
	}
	ospf_converge(area);
}

struct counts {
	unsigned int next_hops, on_link, detours, lost, undirected;
};

static void check_router(const struct model *model, int r, bool all_run, struct counts *counts)
{
	const struct ospf_area *area = &model->area;

	each_network(n)
		if (ospf_route(area, r, n).metric != NO_PATH)
			counts->lost += !arrives(model, r, ospf_address(n, A_HOST), 0) +
					!arrives(model, r, ospf_address(n, 254), 0);
	vec_each(route, &model->routers[r].routes) {
		counts->detours += route->bits == 32 && router_of(route->dest) == A_HOST;
		if (route->bits == 32)
			continue;
		*(route->gateway ? &counts->next_hops : &counts->on_link) += 1;
		counts->undirected +=
			all_run && !is_directed(model, r, route->gateway ?: route->dest);
	}
}

TEST(link_state, no_loop_whoever_takes_shortcuts, SLOW)
{
	CLEANUP(model_free) struct model model = {};
	struct counts counts = {};
	uint64_t broken = 0, first_seed = 0;

	model_init(&model);
	for (uint64_t seed = 1; seed <= TOPOLOGIES; seed++) {
		const struct ospf_area *area = &model.area;
		const unsigned int before = counts.lost + counts.undirected;

		random_seed(seed);

		const uint32_t running = seed % 2 ? 100 : 20 + random_below(80),
			       failing = seed % 3 * 20;

		model_clear(&model);
		make_topology(&model.area);
		each_router(r)
			start_router(&model, r, random_below(100) < running, failing);
		each_router(r)
			check_router(&model, r, running == 100, &counts);
		if (counts.lost + counts.undirected > before && !broken++)
			first_seed = seed;
	}
	CONTEXT("first with seed %" PRIu64, first_seed);
	CHECK_EQUAL(broken, 0);
	CHECK_EQUAL(counts.lost, 0);
	CHECK_EQUAL(counts.undirected, 0);
	CHECK_RANGE(counts.next_hops, TOPOLOGIES, INT32_MAX);
	CHECK_RANGE(counts.on_link, TOPOLOGIES, INT32_MAX);
	CHECK_RANGE(counts.detours, TOPOLOGIES / 10, INT32_MAX);
}

/* Takes rows of router, network, link and cost. Returns router 0's routes to the /24s. */
static const char *shortcuts_in(const int (*rows)[4], size_t count)
{
	CLEANUP(model_free) struct model model = {};
	struct ospf_area *area = &model.area;
	const char *routes = "";

	model_init(&model);
	*area = (struct ospf_area){ .routers = MAX_ROUTERS, .networks = MAX_NETWORKS };
	for (size_t i = 0; i < count; i++) {
		area->link_of[rows[i][1]] = rows[i][2];
		attach_router(area, rows[i][0], rows[i][1], rows[i][3]);
	}
	ospf_converge(area);
	start_router(&model, 0, true, 0);
	each_network(n) {
		const struct route *route = own_route(&model.routers[0], ospf_address(n, A_HOST));

		if (route)
			routes = text("%s%s via %s, ", routes, v4_text(route->dest).s,
				      v4_text(route->gateway).s);
	}
	vec_each(shortcut, &model.routers[0].knowledge.shortcuts)
		CHECK_TEXT(v4_text(shortcut->helper).s, "10.1.0.2");
	return routes;
}

/*	0 -- 10.1 == 1 == 10.2 == 2 == 10.3 -- 3 -- 10.4 == 4 == 10.5		== is one link	*/
TEST(link_state, both_inheritance_rules, SANITIZED)
{
	static const int rows[][4] = { { 0, 0, 0, 10 }, { 1, 0, 0, 10 }, { 1, 1, 0, 10 },
				       { 2, 1, 0, 10 }, { 2, 2, 0, 10 }, { 3, 2, 0, 10 },
				       { 3, 3, 1, 10 }, { 4, 3, 1, 10 }, { 4, 4, 1, 10 } };

	CHECK_TEXT(
		shortcuts_in(rows, ARRAY_SIZE(rows)),
		"10.2.0.0 via 0.0.0.0, 10.3.0.0 via 0.0.0.0, 10.4.0.0 via 10.3.0.4, 10.5.0.0 via 10.3.0.4, ");
}

/* OSPF reaches router 2 by a link of its own at 15, and the shared link costs 20 without a helper.
 */
TEST(link_state, the_reduced_cost_can_choose_another_path, SANITIZED)
{
	int rows[][4] = { { 0, 0, 0, 10 }, { 1, 0, 0, 10 }, { 1, 1, 0, 10 }, { 2, 1, 0, 10 },
			  { 0, 2, 1, 15 }, { 2, 2, 1, 15 }, { 2, 3, 2, 1 } };

	CHECK_HAS(shortcuts_in(rows, ARRAY_SIZE(rows)), "10.4.0.0 via 10.2.0.3");
	rows[4][3] = 10;
	CHECK_TEXT(shortcuts_in(rows, ARRAY_SIZE(rows)), "10.2.0.0 via 0.0.0.0, ");
}

/*	0 -- 10.1 == 1 == 10.2 -- 2 -- 10.3	*/
static void build_row(struct model *model)
{
	struct ospf_area *area = &model->area;

	model_init(model);
	*area = (struct ospf_area){ .routers = 3, .networks = 3, .link_of = { 0, 0, 1 } };
	for (int r = 0; r < area->routers; r++) {
		area->on[r][r] = (struct attachment){ .cost = 10, .tagged = true };
		area->on[r][MAX(r - 1, 0)] = area->on[r][r];
	}
}

static const char *first_notice(struct model *model)
{
	struct fg_notices notices = {};

	ospf_converge(&model->area);
	start_router(model, 0, true, 0);
	notices_add_obstacles(&notices, &model->routers[0].obstacles);
	return text("%s", notices.notice[0].text);
}

TEST(link_state, what_cannot_be_used_is_named, SANITIZED)
{
	CLEANUP(model_free) struct model plain = {}, point_to_point = {}, unlisted = {};

	build_row(&plain);
	CHECK_TEXT(first_notice(&plain), "");

	build_row(&point_to_point);
	point_to_point.area.kind_of[0] = POINT_TO_POINT;
	CHECK_HAS(first_notice(&point_to_point), "10.2.0.0/24: OSPF runs point to point");

	build_row(&unlisted);
	unlisted.config.roles.at[1].interfaces.at[0][0] = 'x';
	CHECK_HAS(first_notice(&unlisted), "10.2.0.0/24: it is on the link of an interface");
}

/* With its LAN for the first network, router 2 has its id there. */
TEST(link_state, a_router_with_no_known_address_is_named, SANITIZED)
{
	CLEANUP(model_free) struct model model = {};
	struct ospf_area *area = &model.area;

	model_init(&model);
	*area = (struct ospf_area){ .routers = 3, .networks = 3, .link_of = { 1, 0, 0 } };
	attach_router(area, 0, 1, 10);
	attach_router(area, 1, 1, 10);
	attach_router(area, 1, 2, 10);
	attach_router(area, 2, 2, 10);
	attach_router(area, 2, 0, 10);
	area->on[2][2].host_route = false;
	CHECK_HAS(first_notice(&model),
		  "router 10.1.0.3: its address on the shared link is not known");
	CHECK(!own_route(&model.routers[0], ospf_address(0, A_HOST)));
}

TEST(link_state, an_old_topology_gives_helpers_and_no_routes, SANITIZED)
{
	CLEANUP(model_free) struct model model = { .is_old = true };

	build_row(&model);
	first_notice(&model);
	CHECK(is_directed(&model, 0, ospf_address(1, A_HOST)));
	CHECK_EQUAL(model.routers[0].routes.count, 0);
}
