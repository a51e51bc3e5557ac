// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "kernel/watch.h"

#include <errno.h>
#include <sys/param.h>

#include "kernel/neighbours.h"
#include "kernel/netlink.h"
#include "kernel/xdp.h"

#define READS_AT_A_TIME 256

int watch_open(struct watch *watch)
{
	static const uint32_t groups[] = { RTNLGRP_LINK,	 RTNLGRP_IPV4_IFADDR,
					   RTNLGRP_IPV6_IFADDR,	 RTNLGRP_IPV4_NETCONF,
					   RTNLGRP_IPV6_NETCONF, RTNLGRP_TC };
	const uint32_t features = xdp_feature_group();

	watch->sockets[0] = netlink_listen(NETLINK_ROUTE, groups, ARRAY_SIZE(groups));
	watch->sockets[1] = netlink_listen(NETLINK_GENERIC, &features, 1);
	watch->sockets[2] = netlink_listen(NETLINK_ROUTE, &(uint32_t){ RTNLGRP_LINK }, 1);

	const int err = MIN(MIN(watch->sockets[0], watch->sockets[1]), watch->sockets[2]);

	if (err < 0)
		return log_errno(err, "cannot listen to netlink");
	if (setsockopt(watch->sockets[2], SOL_NETLINK, NETLINK_LISTEN_ALL_NSID, &(int){ true },
		       sizeof(int)))
		log_debug("cannot follow links in other namespaces: %s", strerror(errno));
	return 0;
}

void watch_neighbours(const struct watch *watch, bool wanted)
{
	netlink_subscribe(watch->sockets[0], RTNLGRP_NEIGH, wanted);
}

void watch_close(struct watch *watch)
{
	for (size_t i = 0; i < ARRAY_SIZE(watch->sockets); i++)
		cleanup_close(&watch->sockets[i]);
}

static unsigned int classify(const struct nlmsghdr *message, neighbour_handler *handle, void *data)
{
	struct neighbour neighbour;

	switch (message->nlmsg_type) {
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

struct reading {
	neighbour_handler *handle;
	void *data;
	unsigned int changes;
};

static void read_event(const struct nlmsghdr *message, void *data)
{
	struct reading *reading = data;

	reading->changes |= classify(message, reading->handle, reading->data);
}

static void read_feature_event(const struct nlmsghdr *message UNUSED, void *data)
{
	((struct reading *)data)->changes |= CHANGED_LINK;
}

/* Of other namespaces' links, only a veth's peer or a container's macvlan can matter here. */
static void read_foreign_event(const struct nlmsghdr *message, void *data)
{
	const struct nlattr *attrs[IFLA_MAX + 1] = {};

	index_attrs(message, sizeof(struct ifinfomsg), attrs, ARRAY_SIZE(attrs));
	if (attrs[IFLA_LINK_NETNSID])
		((struct reading *)data)->changes |= CHANGED_LINK;
}

unsigned int watch_read(struct watch *watch, neighbour_handler *handle, void *data)
{
	static netlink_reader *const readers[] = { read_event, read_feature_event,
						   read_foreign_event };
	struct reading reading = { handle, data, 0 };

	/* After an overrun anything may have changed. */
	for (size_t i = 0; i < ARRAY_SIZE(watch->sockets); i++)
		if (netlink_read_events(watch->sockets[i], READS_AT_A_TIME, readers[i], &reading) ==
		    -ENOBUFS)
			reading.changes |= CHANGED_LINK;
	return reading.changes;
}

int deletions_open(void)
{
	return netlink_listen(NETLINK_ROUTE, &(uint32_t){ RTNLGRP_LINK }, 1);
}

/* The same message reports a move to another namespace, and a member that leaves a bridge. */
static void read_deletion(const struct nlmsghdr *message, void *ifindex)
{
	const struct ifinfomsg *header = NLMSG_DATA(message);
	const struct nlattr *attrs[IFLA_MAX + 1] = {};

	if (message->nlmsg_type != RTM_DELLINK || header->ifi_family != AF_UNSPEC)
		return;
	index_attrs(message, sizeof(*header), attrs, ARRAY_SIZE(attrs));
	if (!attrs[IFLA_NEW_IFINDEX])
		*(uint32_t *)ifindex = header->ifi_index;
}

/* The kernel sends each link event in a datagram of its own. */
uint32_t deletions_next(int socket)
{
	uint32_t ifindex = 0;

	for (int reads = 0; socket >= 0 && !ifindex && reads < READS_AT_A_TIME; reads++)
		if (netlink_read_events(socket, 1, read_deletion, &ifindex) == -EAGAIN)
			break;
	return ifindex;
}
