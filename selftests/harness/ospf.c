// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "harness/ospf.h"

#include <linux/rtnetlink.h>

__be32 ospf_address(int network, int router)
{
	return bpf_htonl(0x0a010001 + (network << 16) + router);
}

/* A router's id is its first address. */
static struct short_text id_of(const struct ospf_area *area, int router)
{
	each_network(n)
		if (area->on[router][n].cost)
			return v4_text(ospf_address(n, router));
	return v4_text(ospf_address(200, router));
}

static bool is_active(const struct ospf_area *area, int router, int network)
{
	return area->on[router][network].cost && !area->on[router][network].passive &&
	       area->kind_of[network] != ONLY_TAGGED;
}

static bool are_adjacent(const struct ospf_area *area, int one, int other, int network)
{
	return one != other && is_active(area, one, network) && is_active(area, other, network);
}

static void relax(struct ospf_area *area, int from, int network, int next)
{
	const uint32_t cost = area->on[from][network].cost;

	area->transit[network] = area->kind_of[network] == BROADCAST;
	each_router(to)
		if (area->between[next][to] != NO_PATH &&
		    cost + area->between[next][to] < area->between[from][to])
			area->between[from][to] = cost + area->between[next][to];
}

void ospf_converge(struct ospf_area *area)
{
	each_router(from)
		each_router(to)
			area->between[from][to] = from == to ? 0 : NO_PATH;
	each_router(round)
		each_router(from)
			each_network(n)
				for (int next = 0; next < area->routers && is_active(area, from, n);
				     next++)
					if (are_adjacent(area, from, next, n))
						relax(area, from, n, next);
}

/* An external of type 2 costs what its router does, and of equal ones the last is taken. */
static uint32_t cost_by(const struct ospf_area *area, int from, int advertiser, int network)
{
	const struct attachment *on = &area->on[advertiser][network];
	const bool external = area->kind_of[network] == ONLY_TAGGED;

	if (!on->cost || area->between[from][advertiser] == NO_PATH || (external && !on->tagged))
		return NO_PATH;
	return area->between[from][advertiser] + (external ? 0 : on->cost);
}

static bool is_first_hop(const struct ospf_area *area, int router, struct ospf_hop hop, int network,
			 const struct ospf_route *route)
{
	each_router(last) {
		const uint32_t rest = cost_by(area, hop.router, last, network);

		if (rest != NO_PATH && area->on[router][hop.network].cost + rest == route->metric &&
		    (area->kind_of[network] != ONLY_TAGGED || last == route->advertiser))
			return true;
	}
	return false;
}

struct ospf_route ospf_route(const struct ospf_area *area, int router, int network)
{
	struct ospf_route route = { .metric = NO_PATH };

	for (int last = 0; last < area->routers && !area->on[router][network].cost; last++) {
		if (cost_by(area, router, last, network) <= route.metric) {
			route.metric = cost_by(area, router, last, network);
			route.advertiser = last;
		}
	}
	each_network(n)
		for (int next = 0; next < area->routers && route.metric != NO_PATH; next++)
			if (are_adjacent(area, router, next, n) &&
			    route.hop_count < (int)ARRAY_SIZE(route.hops) &&
			    is_first_hop(area, router, (struct ospf_hop){ n, next }, network,
					 &route))
				route.hops[route.hop_count++] = (struct ospf_hop){ n, next };
	return route;
}

static char *end_reply(FILE *out, char **reply)
{
	fputs("0000 ", out);
	fclose(out);
	return *reply;
}

char *ospf_show_route(const struct ospf_area *area, int router)
{
	char *reply;
	size_t length;
	FILE *out = text_stream(&reply, &length);

	fputs("1007-Table master4:\n", out);
	each_network(n) {
		const struct ospf_route route = ospf_route(area, router, n);

		if (route.metric == NO_PATH)
			continue;
		fprintf(out, " 10.%d.0.0/24 unicast [ospf1 08:06:54.981] * ", n + 1);
		if (area->kind_of[n] == ONLY_TAGGED)
			fprintf(out, "E2 (150/%u/10000) [15dda8]", route.metric);
		else
			fprintf(out, "I (150/%u)", route.metric);
		fprintf(out, " [%s]\n", id_of(area, route.advertiser).s);
		for (const struct ospf_hop *hop = route.hops; hop < route.hops + route.hop_count;
		     hop++)
			fprintf(out, " \tvia %s on e%d\n",
				v4_text(ospf_address(hop->network, hop->router)).s,
				area->link_of[hop->network]);
	}
	return end_reply(out, &reply);
}

char *ospf_show_neighbors(const struct ospf_area *area, int router)
{
	char *reply;
	size_t length;
	FILE *out = text_stream(&reply, &length);

	fputs("1013-ospf1:\n", out);
	each_network(n)
		each_router(other)
			if (are_adjacent(area, router, other, n))
				fprintf(out, " %s\t1\tFull/DR\t3.1\te%d\t%s\n",
					id_of(area, other).s, area->link_of[n],
					v4_text(ospf_address(n, other)).s);
	return end_reply(out, &reply);
}

static void show_attachment(FILE *out, const struct ospf_area *area, int router, int n)
{
	const struct attachment *on = &area->on[router][n];

	each_router(other)
		if (area->kind_of[n] == POINT_TO_POINT && are_adjacent(area, router, other, n))
			fprintf(out, " \t\trouter %s metric %u\n", id_of(area, other).s, on->cost);
	if (area->kind_of[n] != ONLY_TAGGED)
		fprintf(out, " \t\t%s 10.%d.0.0/24 metric %u\n",
			area->transit[n] && !on->passive ? "network" : "stubnet", n + 1, on->cost);
	if (on->host_route)
		fprintf(out, " \t\tstubnet %s/32 metric 0\n", v4_text(ospf_address(n, router)).s);
	if (on->tagged)
		fprintf(out, " \t\texternal 10.%d.0.0/24 metric2 10000 tag %08x\n", n + 1,
			1433000 + area->link_of[n]);
}

static void show_network(FILE *out, const struct ospf_area *area, int root, int n)
{
	bool shown = false;

	each_router(r) {
		if (!area->transit[n] || !is_active(area, r, n) ||
		    area->between[root][r] == NO_PATH)
			continue;
		if (!shown)
			fprintf(out, " \tnetwork 10.%d.0.0/24\n", n + 1);
		shown = true;
		fprintf(out, " \t\trouter %s\n", id_of(area, r).s);
	}
}

char *ospf_show_state(const struct ospf_area *area, int router)
{
	char *reply;
	size_t length;
	FILE *out = text_stream(&reply, &length);

	fputs("1016-\n area 0.0.0.0\n", out);
	each_router(r) {
		if (area->between[router][r] == NO_PATH)
			continue;
		fprintf(out, " \trouter %s\n \t\tdistance %u\n", id_of(area, r).s,
			area->between[router][r]);
		each_network(n)
			if (area->on[r][n].cost)
				show_attachment(out, area, r, n);
	}
	each_network(n)
		show_network(out, area, router, n);
	return end_reply(out, &reply);
}

static void add_attached(const struct ospf_area *area, int router, int n, struct snapshot *snapshot)
{
	const uint32_t ifindex = area->link_of[n] + 2;
	const __be32 local = ospf_address(n, router);

	vec_push(&snapshot->addresses,
		 (struct address){ ifindex, fg_addr_v4(local), prefix_v4(local, 24) });
	route_table_append(&snapshot->routes, (struct route){ .dest = ospf_address(n, -1),
							      .bits = 24,
							      .ifindex = ifindex,
							      .protocol = RTPROT_KERNEL });
	each_router(other)
		if (other != router && area->on[other][n].cost)
			vec_push(&snapshot->neighbours,
				 (struct neighbour){ ifindex, ospf_address(n, other),
						     .valid = true });
}

void ospf_fill_snapshot(const struct ospf_area *area, int router, struct snapshot *snapshot)
{
	each_network(n) {
		const struct ospf_route route = ospf_route(area, router, n);

		if (area->on[router][n].cost)
			add_attached(area, router, n, snapshot);
		for (const struct ospf_hop *hop = route.hops; hop < route.hops + route.hop_count;
		     hop++)
			route_table_append(
				&snapshot->routes,
				(struct route){ .dest = ospf_address(n, -1),
						.bits = 24,
						.gateway = ospf_address(hop->network, hop->router),
						.ifindex = area->link_of[hop->network] + 2,
						.protocol = RTPROT_BIRD,
						.further_hop = hop > route.hops });
	}
	vec_sort(&snapshot->neighbours, neighbour_compare);
}
