// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "kernel/bridges.h"

#include <linux/if_bridge.h>
#include <linux/if_link.h>

void bridge_parse(const struct nlattr *data, struct link *link)
{
	const struct nlattr *attrs[IFLA_BR_MAX + 1] = {};
	struct br_boolopt_multi options = {};

	index_nested(data, attrs, ARRAY_SIZE(attrs));
	attr_copy(attrs[IFLA_BR_MULTI_BOOLOPT], &options, sizeof(options));
	link->snoops = attr_u8(attrs[IFLA_BR_MCAST_SNOOPING]);
	link->snoops_by_vlan = options.optval & 1 << BR_BOOLOPT_MCAST_VLAN_SNOOPING;
	link->filters_vlans = attr_u8(attrs[IFLA_BR_VLAN_FILTERING]);
	link->settings[FG_MCAST_ROUTER] = attr_u8(attrs[IFLA_BR_MCAST_ROUTER]);
}

/* The bridge device receives its PVID, and a VLAN device on it receives that VLAN. */
static void read_vlan_range(struct snapshot *snapshot, uint32_t bridge, const struct nlattr *entry)
{
	const struct nlattr *attrs[BRIDGE_VLANDB_ENTRY_MAX + 1] = {};
	struct bridge_vlan_info first = {};

	index_nested(entry, attrs, ARRAY_SIZE(attrs));
	attr_copy(attrs[BRIDGE_VLANDB_ENTRY_INFO], &first, sizeof(first));

	const uint16_t last = attr_u16(attrs[BRIDGE_VLANDB_ENTRY_RANGE]) ?: first.vid;

	vec_each(link, &snapshot->links) {
		const bool is_pvid =
			link->ifindex == bridge && (first.flags & BRIDGE_VLAN_INFO_PVID);

		if (!is_pvid &&
		    (link->parent != bridge || link->vlan_id < first.vid || link->vlan_id > last))
			continue;
		link->bridge_vlan =
			(struct bridge_vlan){ bridge, is_pvid ? first.vid : link->vlan_id };
		link->settings[FG_VLAN_MCAST_ROUTER] =
			attr_u8(attrs[BRIDGE_VLANDB_ENTRY_MCAST_ROUTER]);
	}
}

static void read_vlans(const struct nlmsghdr *message, void *data)
{
	const struct br_vlan_msg *header = NLMSG_DATA(message);

	message_each_attr(attr, message, sizeof(*header))
		if (attr_type(attr) == BRIDGE_VLANDB_ENTRY)
			read_vlan_range(data, header->ifindex, attr);
}

static void add_vlan_message(struct request *request, uint16_t type, uint16_t flags,
			     uint32_t bridge)
{
	struct br_vlan_msg *header = request_add(request, type, flags, sizeof(*header));

	header->family = AF_BRIDGE;
	header->ifindex = bridge;
}

/* A bridge may have gone meanwhile. */
void bridge_vlans_read(struct snapshot *snapshot)
{
	vec_each(link, &snapshot->links) {
		if (!link->filters_vlans)
			continue;

		struct request request = {};

		add_vlan_message(&request, RTM_GETVLAN, NLM_F_DUMP, link->ifindex);
		request_send(NETLINK_ROUTE, &request, read_vlans, snapshot);
	}
}

int bridge_set_mcast_router(const struct link *bridge, uint8_t value)
{
	struct request request = {};
	struct ifinfomsg *header = request_add(&request, RTM_NEWLINK, 0, sizeof(*header));
	struct nlattr *info = attr_nest_start(request.last, IFLA_LINKINFO);

	header->ifi_index = (int)bridge->ifindex;
	attr_put_text(request.last, IFLA_INFO_KIND, "bridge");

	struct nlattr *data = attr_nest_start(request.last, IFLA_INFO_DATA);

	attr_put_u8(request.last, IFLA_BR_MCAST_ROUTER, value);
	attr_nest_end(request.last, data);
	attr_nest_end(request.last, info);
	return request_send(NETLINK_ROUTE, &request, NULL, NULL);
}

int bridge_set_vlan_mcast_router(const struct bridge_vlan *vlan, uint8_t value)
{
	const struct bridge_vlan_info info = { BRIDGE_VLAN_INFO_ONLY_OPTS, vlan->id };
	struct request request = {};

	add_vlan_message(&request, RTM_NEWVLAN, 0, vlan->bridge);

	struct nlattr *entry = attr_nest_start(request.last, BRIDGE_VLANDB_ENTRY);

	attr_put(request.last, BRIDGE_VLANDB_ENTRY_INFO, sizeof(info), &info);
	attr_put_u8(request.last, BRIDGE_VLANDB_ENTRY_MCAST_ROUTER, value);
	attr_nest_end(request.last, entry);
	return request_send(NETLINK_ROUTE, &request, NULL, NULL);
}
