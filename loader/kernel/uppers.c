// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "kernel/uppers.h"

#include <errno.h>
#include <linux/neighbour.h>
#include <sys/param.h>

#include "kernel/netlink.h"
#include "plan/drivers.h"

/* 224.0.0.1, which every device joins when it comes up. */
#define ALL_HOSTS_MAC "01005e000001"
#define ALL_HOSTS_BITS 1
#define GROUP_BITS_IN_MAC 0x7fffff

/* Behind a macvtap or an ipvtap is a virtual machine, and no interface of the router's. */
static bool is_routers_upper(const struct link *link, const struct link *parent)
{
	return link->parent == parent->ifindex && !strstr(link->kind, "vtap");
}

static bool is_routers_mac(const struct snapshot *snapshot, const struct link *parent,
			   const struct fg_mac *mac)
{
	vec_each(link, &snapshot->links)
		if (is_routers_upper(link, parent) && fg_mac_equal(&link->mac, mac))
			return true;
	return false;
}

/* A macvlan has a unicast address of its own. */
static void read_extra_address(const struct nlmsghdr *message, void *data)
{
	const struct ndmsg *header = NLMSG_DATA(message);
	const struct nlattr *attrs[NDA_MAX + 1] = {};
	struct link *link = snapshot_link(data, header->ndm_ifindex);
	struct fg_mac mac;

	index_attrs(message, sizeof(*header), attrs, ARRAY_SIZE(attrs));
	if (link && (header->ndm_flags & NTF_SELF) && (header->ndm_state & NUD_PERMANENT) &&
	    !attrs[NDA_DST] && attr_copy(attrs[NDA_LLADDR], &mac, sizeof(mac)) &&
	    !fg_mac_is_group(&mac) && !fg_mac_equal(&mac, &link->mac)) {
		link->has_uppers = true;
		link->container_macs += !link->master && !is_routers_mac(data, link, &mac);
	}
}

/* The link's own groups with that MAC. Each link has a line, and under it one for each group. */
static unsigned long count_own_users(uint32_t ifindex)
{
	FILE *in = fopen("/proc/self/net/igmp", "re");
	unsigned long current = 0, users = 0;
	char line[256];

	while (in && fgets(line, sizeof(line), in)) {
		if (line[0] != '\t')
			current = strtoul(line, NULL, 10);
		else if (current == ifindex)
			users += (bpf_ntohl((__be32)strtoul(line, NULL, 16)) & GROUP_BITS_IN_MAC) ==
				 ALL_HOSTS_BITS;
	}
	if (in)
		fclose(in);
	return users;
}

static unsigned long count_known_uppers(const struct snapshot *snapshot, const struct link *parent)
{
	unsigned long count = parent->container_macs;

	vec_each(link, &snapshot->links)
		count += is_routers_upper(link, parent) && (link->flags & IFF_UP);
	return count;
}

/* An address has one more user for each place to which the link has handed it down. */
static unsigned long count_lowers(const struct snapshot *snapshot, const struct link *link)
{
	unsigned long members = 0;

	if (strcmp(link->kind, "bond") != 0)
		return link->is_stacked || (driver_traits(link) & DRIVER_USES_ITS_GROUPS);
	vec_each(member, &snapshot->links)
		members += member->master == link->ifindex;
	return link->uses_one_member ? MIN(members, 1) : members;
}

/* A dump for all links would have every bridge's forwarding database too. */
static int read_extra_addresses(struct snapshot *snapshot, const struct link *link)
{
	struct request request = {};
	struct ndmsg *header = request_add(&request, RTM_GETNEIGH, NLM_F_DUMP, sizeof(*header));

	header->ndm_family = AF_BRIDGE;
	header->ndm_ifindex = (int)link->ifindex;

	const int err = request_send(NETLINK_ROUTE, &request, read_extra_address, snapshot);

	return err == -ENODEV ? 0 : err;
}

/* Each upper device is one more user of the all-hosts group's MAC. An ipvlan has no other sign. */
static int find_uppers(struct snapshot *snapshot, struct link *link, unsigned long users)
{
	const int err = read_extra_addresses(snapshot, link);
	const unsigned long known =
		count_known_uppers(snapshot, link) + count_lowers(snapshot, link);

	link->has_container_ipvlans =
		users > 1 + known && users > known + count_own_users(link->ifindex);
	link->has_uppers |= link->has_container_ipvlans;
	return err;
}

int uppers_read(struct snapshot *snapshot)
{
	FILE *in = fopen("/proc/self/net/dev_mcast", "re");
	char line[256];
	int err = 0;

	vec_each(link, &snapshot->links) {
		struct link *parent = snapshot_link(snapshot, link->parent);

		if (parent)
			parent->has_uppers = true;
	}
	/* The columns are ifindex, name, users, whether it is static, and the address. */
	while (in && !err && fgets(line, sizeof(line), in)) {
		char *rest;
		struct link *link = snapshot_link(snapshot, strtoul(line, &rest, 10));

		if (!link || link->master || !strstr(rest, " " ALL_HOSTS_MAC "\n"))
			continue;
		rest += strspn(rest, " ");

		const unsigned long users = strtoul(rest + strcspn(rest, " "), NULL, 10);

		if (users > 1)
			err = find_uppers(snapshot, link, users);
	}
	if (in)
		fclose(in);
	return err;
}
