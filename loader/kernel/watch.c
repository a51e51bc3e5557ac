// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* Netlink events. They say only that something changed; what it is now, a snapshot says. */
#include "kernel/kernel.h"

#include <errno.h>
#include <sys/socket.h>

#define READS_AT_A_TIME 256

static _Alignas(struct nlmsghdr) char buffer[32768];

static struct mnl_socket *subscribe(int bus, const uint32_t *groups, size_t count)
{
	struct mnl_socket *socket = mnl_socket_open2(bus, SOCK_CLOEXEC | SOCK_NONBLOCK);

	if (!socket)
		return NULL;
	mnl_socket_bind(socket, 0, MNL_SOCKET_AUTOPID);
	for (size_t i = 0; i < count; i++) {
		uint32_t group = groups[i];

		mnl_socket_setsockopt(socket, NETLINK_ADD_MEMBERSHIP, &group, sizeof(group));
	}
	return socket;
}

int watch_open(struct watch *watch)
{
	static const uint32_t groups[] = { RTNLGRP_LINK,	 RTNLGRP_IPV4_IFADDR,
					   RTNLGRP_IPV6_IFADDR,	 RTNLGRP_IPV4_NETCONF,
					   RTNLGRP_IPV6_NETCONF, RTNLGRP_TC,
					   RTNLGRP_IPV4_ROUTE,	 RTNLGRP_NEIGH };
	const uint32_t features = xdp_feature_group();

	watch->sockets[0] = subscribe(NETLINK_ROUTE, groups, ARRAY_SIZE(groups));
	watch->sockets[1] = subscribe(NETLINK_GENERIC, &features, features != 0);
	return watch->sockets[0] && watch->sockets[1]
		       ? 0
		       : log_errno(-errno, "cannot listen to netlink");
}

void watch_close(struct watch *watch)
{
	for (size_t i = 0; i < ARRAY_SIZE(watch->sockets); i++)
		if (watch->sockets[i])
			mnl_socket_close(watch->sockets[i]);
}

static unsigned int classify(const struct nlmsghdr *message, neighbour_handler *handle, void *data)
{
	const struct rtmsg *route = mnl_nlmsg_get_payload(message);
	struct neighbour neighbour;

	switch (message->nlmsg_type) {
	case RTM_NEWROUTE:
	case RTM_DELROUTE:
		if (route->rtm_protocol == FLOODGATE_PROTOCOL)
			return CHANGED_OTHER;
		return route->rtm_table == RT_TABLE_MAIN ? CHANGED_ROUTE : 0;
	case RTM_NEWNEIGH:
	case RTM_DELNEIGH:
		return neighbour_parse(message, &neighbour) &&
				       handle(&neighbour, message->nlmsg_type == RTM_DELNEIGH, data)
			       ? CHANGED_OTHER
			       : 0;
	case RTM_GETNEIGH:
		return 0;
	case RTM_NEWLINK:
	case RTM_DELLINK:
		return CHANGED_LINK;
	default:
		return CHANGED_OTHER;
	}
}

unsigned int watch_read(struct watch *watch, neighbour_handler *handle, void *data)
{
	unsigned int changes = 0;

	for (size_t i = 0; i < ARRAY_SIZE(watch->sockets); i++) {
		for (int reads = 0; reads < READS_AT_A_TIME; reads++) {
			int left =
				(int)mnl_socket_recvfrom(watch->sockets[i], buffer, sizeof(buffer));

			if (left < 0 && errno == EAGAIN)
				break;
			/* After an overrun anything may have changed. */
			if (left < 0 || i)
				changes |= CHANGED_LINK;
			for (struct nlmsghdr *message = (void *)buffer;
			     !i && mnl_nlmsg_ok(message, left);
			     message = mnl_nlmsg_next(message, &left))
				changes |= classify(message, handle, data);
		}
	}
	return changes;
}

struct mnl_socket *deletions_open(void)
{
	return subscribe(NETLINK_ROUTE, &(uint32_t){ RTNLGRP_LINK }, 1);
}

/* The same message reports a move to another namespace, and a member that leaves a bridge. */
static bool is_deletion(const struct nlmsghdr *message)
{
	const struct ifinfomsg *header = mnl_nlmsg_get_payload(message);
	const struct nlattr *attrs[IFLA_MAX + 1] = {};

	if (message->nlmsg_type != RTM_DELLINK || header->ifi_family != AF_UNSPEC)
		return false;
	index_attrs(message, sizeof(*header), attrs, ARRAY_SIZE(attrs));
	return !attrs[IFLA_NEW_IFINDEX];
}

/* The kernel sends each link event in a datagram of its own. */
uint32_t deletions_next(struct mnl_socket *socket)
{
	const struct nlmsghdr *message = (const void *)buffer;

	for (int reads = 0; socket && reads < READS_AT_A_TIME; reads++) {
		const int size = (int)mnl_socket_recvfrom(socket, buffer, sizeof(buffer));

		if (size < 0 && errno == EAGAIN)
			break;
		if (mnl_nlmsg_ok(message, size) && is_deletion(message))
			return ((const struct ifinfomsg *)mnl_nlmsg_get_payload(message))
				->ifi_index;
	}
	return 0;
}
