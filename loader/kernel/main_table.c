// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "kernel/main_table.h"

#include <errno.h>
#include <linux/if.h>

#include "kernel/netlink.h"
#include "kernel/routes.h"

/* Enough for the events of a few seconds of BGP convergence. It takes memory only while they wait.
 */
#define QUEUE_BYTES (32 << 20)
#define READS_AT_A_TIME 16384

struct reading {
	struct route_table *table;
	route_list hops;   /* of the last message */
	route_list routes; /* of one prefix */
	bool incomplete;   /* the kernel may have removed routes without a word */
};

static void reading_free(struct reading *reading)
{
	vec_free(&reading->hops);
	vec_free(&reading->routes);
}

static uint64_t key_of(const route_list *routes)
{
	return route_key(routes->at[0].dest, routes->at[0].bits);
}

static void add_hops(struct reading *reading)
{
	vec_each(hop, &reading->hops)
		vec_push(&reading->routes, *hop);
}

static void end_prefix(struct reading *reading)
{
	if (reading->routes.count)
		route_table_set(reading->table, key_of(&reading->routes), &reading->routes);
	reading->routes.count = 0;
}

/* The kernel lists the routes for one prefix together. */
static void read_listed(const struct nlmsghdr *message, void *data)
{
	struct reading *reading = data;

	if (route_parse(message, &reading->hops) != RT_TABLE_MAIN)
		return;
	if (reading->routes.count && key_of(&reading->routes) != key_of(&reading->hops))
		end_prefix(reading);
	add_hops(reading);
}

int main_table_read(struct route_table *table)
{
	CLEANUP(reading_free) struct reading reading = { .table = table };

	route_table_mark(table);

	const int err = routes_dump(RT_TABLE_MAIN, RTPROT_UNSPEC, read_listed, &reading);

	if (!err) {
		end_prefix(&reading);
		route_table_sweep(table);
	}
	return err;
}

static bool has_hops(const struct route *route, const route_list *hops)
{
	size_t count = 0;

	route_each_hop(hop, route)
		if (count == hops->count || !routes_equal(hop, &hops->at[count++]))
			return false;
	return count == hops->count;
}

/*
 * Does what fib_table_insert() or fib_table_delete() has done. The last dump may have had the
 * result already, so doing it twice must change nothing.
 */
static void apply_event(struct reading *reading, bool adds, uint16_t flags)
{
	const uint64_t key = key_of(&reading->hops);
	const uint32_t metric = reading->hops.at[0].metric;
	unsigned int rivals = 0, same = 0;

	prefix_each_route(route, route_table_find(reading->table, key)) {
		if (route->further_hop)
			continue;

		const bool is_rival = route->metric == metric;
		const bool is_same = has_hops(route, &reading->hops);

		if (adds && (route->metric > metric || (is_rival && !(flags & NLM_F_APPEND)))) {
			add_hops(reading);
			adds = false;
		}
		if (!is_same && !(is_rival && (flags & (NLM_F_REPLACE | NLM_F_EXCL))))
			route_each_hop(hop, route)
				vec_push(&reading->routes, *hop);
		rivals += is_rival;
		same += is_same;
	}
	/* Two routes may differ only in something that we do not read, such as their MTU. */
	reading->incomplete |=
		same > 1 || (same && (flags & (NLM_F_CREATE | NLM_F_EXCL)) == NLM_F_CREATE);
	/* The first was replaced, unless a nexthop object has changed under another. */
	reading->incomplete |= (flags & NLM_F_REPLACE) && rivals > 1;
	if (adds)
		add_hops(reading);
	route_table_set(reading->table, key, &reading->routes);
	reading->routes.count = 0;
}

static void drop_connected_routes(struct reading *reading, uint32_t ifindex)
{
	route_list gone = {};

	hash_each(entry, &reading->table->on_link)
		prefix_each_route(route, route_table_find(reading->table, entry->key))
			if (route->ifindex == ifindex)
				vec_push(&gone, *route);
	vec_each(route, &gone) {
		reading->hops.count = 0;
		vec_push(&reading->hops, *route);
		apply_event(reading, false, 0);
	}
	vec_free(&gone);
}

/* Routes go silently with a link that is set down, and through nexthop objects with its carrier. */
static void read_link_event(struct reading *reading, const struct ifinfomsg *link)
{
	if (link->ifi_family != AF_UNSPEC || (link->ifi_flags & IFF_LOWER_UP))
		return;
	if (hash_find(&reading->table->links, link->ifi_index))
		reading->incomplete = true;
	else if (!(link->ifi_flags & IFF_UP) && (link->ifi_change & IFF_UP))
		drop_connected_routes(reading, link->ifi_index);
}

/* They also go with their source address, and with the last address of their link. */
static void read_address_removal(struct reading *reading, const struct nlmsghdr *message)
{
	const struct ifaddrmsg *header = NLMSG_DATA(message);
	const struct nlattr *attrs[IFA_MAX + 1] = {};

	index_attrs(message, sizeof(*header), attrs, ARRAY_SIZE(attrs));
	reading->incomplete |= hash_find(&reading->table->links, header->ifa_index) ||
			       hash_find(&reading->table->sources, attr_u32(attrs[IFA_LOCAL]));
}

static void read_event(const struct nlmsghdr *message, void *data)
{
	struct reading *reading = data;

	switch (message->nlmsg_type) {
	case RTM_NEWROUTE:
		/* Or it says only that a driver has offloaded the route. */
		if (!(message->nlmsg_flags & (NLM_F_CREATE | NLM_F_REPLACE)))
			break;
		/* fall through */
	case RTM_DELROUTE:
		if (route_parse(message, &reading->hops) == RT_TABLE_MAIN)
			apply_event(reading, message->nlmsg_type == RTM_NEWROUTE,
				    message->nlmsg_flags);
		break;
	case RTM_NEWLINK:
		read_link_event(reading, NLMSG_DATA(message));
		break;
	case RTM_DELADDR:
		read_address_removal(reading, message);
		break;
	case RTM_DELNEXTHOP:
		reading->incomplete = true;
		break;
	default:
		break;
	}
}

int main_table_listen(void)
{
	static const uint32_t groups[] = { RTNLGRP_IPV4_ROUTE, RTNLGRP_LINK, RTNLGRP_IPV4_IFADDR,
					   RTNLGRP_NEXTHOP };
	const int socket = netlink_listen(NETLINK_ROUTE, groups, ARRAY_SIZE(groups));

	if (socket < 0)
		return log_errno(socket, "cannot listen to netlink");
	setsockopt(socket, SOL_SOCKET, SO_RCVBUFFORCE, &(int){ QUEUE_BYTES }, sizeof(int));
	return socket;
}

bool main_table_follow(struct route_table *table, int socket, bool *incomplete)
{
	CLEANUP(reading_free) struct reading reading = { .table = table };
	const int err = netlink_read_events(socket, READS_AT_A_TIME, read_event, &reading);

	*incomplete |= reading.incomplete || (err && err != -EAGAIN);
	return !err || err == -ENOBUFS;
}
