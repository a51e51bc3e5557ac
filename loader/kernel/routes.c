// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "kernel/routes.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

static void read_next_hops(const struct nlattr *multipath, struct route route, route_list *routes)
{
	const struct rtnexthop *hop = attr_data(multipath);
	int left = (int)attr_size(multipath);

	for (; left >= (int)sizeof(*hop) && RTNH_OK(hop, left);
	     left -= RTNH_ALIGN(hop->rtnh_len), hop = RTNH_NEXT(hop)) {
		const struct nlattr *first = (const void *)RTNH_DATA(hop);

		route.ifindex = hop->rtnh_ifindex;
		route.gateway = hop->rtnh_len > sizeof(*hop) && attr_type(first) == RTA_GATEWAY
					? attr_u32(first)
					: 0;
		route.has_options |= hop->rtnh_len > RTNH_LENGTH(RTA_SPACE(sizeof(route.gateway)));
		vec_push(routes, route);
		route.further_hop = true;
	}
}

uint8_t route_parse(const struct nlmsghdr *message, route_list *hops)
{
	const struct rtmsg *header = NLMSG_DATA(message);
	const struct nlattr *attrs[RTA_MAX + 1] = {};

	index_attrs(message, sizeof(*header), attrs, ARRAY_SIZE(attrs));

	const struct route route = {
		.dest = attr_u32(attrs[RTA_DST]),
		.gateway = attr_u32(attrs[RTA_GATEWAY]),
		.source = attr_u32(attrs[RTA_PREFSRC]),
		.metric = attr_u32(attrs[RTA_PRIORITY]),
		.ifindex = attr_u32(attrs[RTA_OIF]),
		.bits = header->rtm_dst_len,
		.broadcast = header->rtm_table == RT_TABLE_LOCAL,
		.protocol = header->rtm_protocol,
		.has_options = attrs[RTA_METRICS] || attrs[RTA_FLOW] || attrs[RTA_ENCAP],
	};

	hops->count = 0;
	/* A route for one TOS is always listed first, and is no rival of the others. */
	if ((header->rtm_flags & RTM_F_CLONED) || header->rtm_tos)
		return RT_TABLE_UNSPEC;
	if (attrs[RTA_MULTIPATH])
		read_next_hops(attrs[RTA_MULTIPATH], route, hops);
	else
		vec_push(hops, route);
	return hops->count ? header->rtm_table : RT_TABLE_UNSPEC;
}

int routes_dump(uint8_t table, uint8_t protocol, netlink_reader *read, void *data)
{
	struct request request = {};
	struct rtmsg *header = request_add(&request, RTM_GETROUTE, NLM_F_DUMP, sizeof(*header));

	*header = (struct rtmsg){ .rtm_family = AF_INET,
				  .rtm_table = table,
				  .rtm_protocol = protocol };

	const int err = request_send(NETLINK_ROUTE, &request, read, data);

	/* A table does not exist before it has had a route. */
	return err && err != -ENOENT
		       ? log_error(err, "cannot read the routes: %s", request_failure(err))
		       : 0;
}

bool routes_accept_source(uint32_t ifindex, __be32 source)
{
	struct request request = {};
	struct rtmsg *header = request_add(&request, RTM_GETROUTE, 0, sizeof(*header));

	*header = (struct rtmsg){ .rtm_family = AF_INET, .rtm_dst_len = 32, .rtm_src_len = 32 };
	attr_put_u32(request.last, RTA_DST, FG_ALL_ONES);
	attr_put_u32(request.last, RTA_SRC, source);
	attr_put_u32(request.last, RTA_IIF, ifindex);
	return !request_send(NETLINK_ROUTE, &request, NULL, NULL);
}

static void read_our_route(const struct nlmsghdr *message, void *routes)
{
	route_list hops = {};

	if (route_parse(message, &hops))
		vec_push((route_list *)routes, hops.at[0]);
	vec_free(&hops);
}

int routes_read_ours(uint8_t table, route_list *routes)
{
	return routes_dump(table, FLOODGATE_PROTOCOL, read_our_route, routes);
}

/* Without NLM_F_APPEND or NLM_F_REPLACE, a new route goes ahead of its equals and leaves them. */
static int change_route(const struct route *route, bool add)
{
	struct request request = {};
	struct rtmsg *header = request_add(&request, add ? RTM_NEWROUTE : RTM_DELROUTE,
					   add ? NLM_F_CREATE : 0, sizeof(*header));

	*header = (struct rtmsg){
		.rtm_family = AF_INET,
		.rtm_dst_len = route->bits,
		.rtm_table = route->broadcast ? RT_TABLE_LOCAL : RT_TABLE_MAIN,
		.rtm_protocol = FLOODGATE_PROTOCOL,
		.rtm_scope = route->gateway ? RT_SCOPE_UNIVERSE : RT_SCOPE_LINK,
		.rtm_type = route->broadcast ? RTN_BROADCAST : RTN_UNICAST,
		.rtm_flags = route->gateway ? RTNH_F_ONLINK : 0,
	};
	attr_put_u32(request.last, RTA_DST, route->dest);
	attr_put_u32(request.last, RTA_OIF, route->ifindex);
	if (route->gateway)
		attr_put_u32(request.last, RTA_GATEWAY, route->gateway);
	if (route->source)
		attr_put_u32(request.last, RTA_PREFSRC, route->source);
	if (route->metric)
		attr_put_u32(request.last, RTA_PRIORITY, route->metric);

	const int err = request_send(NETLINK_ROUTE, &request, NULL, NULL);

	/* The link may have gone since the snapshot, and its routes with it. */
	if (!err || err == -EEXIST || err == -ESRCH || err == -ENODEV || err == -ENETDOWN)
		return 0;
	return log_error(err, "cannot %s the route to %s/%u: %s", add ? "add" : "remove",
			 v4_text(route->dest).s, route->bits, request_failure(err));
}

/* Removing it after its successor was added might remove that one instead. */
static bool is_superseded(const route_list *wanted, const struct route *route)
{
	const struct route *successor = vec_search(wanted, route, route_compare);

	return successor &&
	       (successor->source != route->source || successor->metric != route->metric);
}

int routes_apply(const route_list *ours, const route_list *wanted)
{
	route_list present = {};
	int err = 0;

	vec_each(route, ours) {
		if (route->overtaken || is_superseded(wanted, route))
			note_failure(&err, change_route(route, false));
		else
			vec_push(&present, *route);
	}
	vec_sort(&present, route_compare);
	vec_each(route, wanted)
		if (!vec_search(&present, route, route_compare))
			note_failure(&err, change_route(route, true));
	vec_each(route, &present)
		if (!vec_search(wanted, route, route_compare))
			note_failure(&err, change_route(route, false));
	vec_free(&present);
	return err;
}

void routes_flush_redirected(void)
{
	static const char path[] = "/proc/sys/net/ipv4/route/flush";
	AUTO_CLOSE int fd = open(path, O_WRONLY | O_CLOEXEC);

	if (fd < 0 || write(fd, "1", 1) < 0)
		log_errno(-errno, "cannot drop the redirected routes through %s", path);
}

struct way {
	struct fg_addr next_hop;
	uint32_t ifindex;
};

static void read_way(const struct nlmsghdr *message, void *data)
{
	const struct rtmsg *header = NLMSG_DATA(message);
	const struct nlattr *attrs[RTA_MAX + 1] = {};
	struct way *way = data;

	index_attrs(message, sizeof(*header), attrs, ARRAY_SIZE(attrs));
	way->ifindex = header->rtm_type == RTN_UNICAST ? attr_u32(attrs[RTA_OIF]) : 0;
	if (header->rtm_family == AF_INET)
		attr_copy(attrs[RTA_GATEWAY], &way->next_hop.word[3], sizeof(__be32));
	else
		attr_copy(attrs[RTA_GATEWAY], &way->next_hop, sizeof(way->next_hop));
}

bool routes_next_hop(const struct fg_addr *dest, uint32_t ifindex, struct fg_addr *next_hop)
{
	const bool v4 = fg_addr_is_v4(dest);
	const size_t size = v4 ? sizeof(__be32) : sizeof(*dest);
	struct request request = {};
	struct rtmsg *header = request_add(&request, RTM_GETROUTE, 0, sizeof(*header));
	struct way way = { *dest, 0 };

	header->rtm_family = v4 ? AF_INET : AF_INET6;
	header->rtm_dst_len = 8 * size;
	attr_put(request.last, RTA_DST, size, &dest->word[v4 ? 3 : 0]);
	request_send(NETLINK_ROUTE, &request, read_way, &way);
	*next_hop = way.next_hop;
	return way.ifindex == ifindex;
}
