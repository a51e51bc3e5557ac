// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "kernel/link_settings.h"

#include <errno.h>

#include "kernel/bridges.h"
#include "kernel/ethtool.h"
#include "kernel/netlink.h"
#include "plan/link_settings.h"

static int set_allmulti(const struct link *link, bool on)
{
	struct request request = {};
	struct ifinfomsg *header = request_add(&request, RTM_SETLINK, 0, sizeof(*header));

	header->ifi_index = (int)link->ifindex;
	header->ifi_change = IFF_ALLMULTI;
	header->ifi_flags = on ? IFF_ALLMULTI : 0;
	return request_send(NETLINK_ROUTE, &request, NULL, NULL);
}

static int set(const struct link *link, enum fg_link_setting which, uint8_t value)
{
	switch (which) {
	case FG_GRO_LIST:
	case FG_GSO_LIST:
	case FG_UDP_GRO_FORWARDING:
	case FG_RX_VLAN_OFFLOAD:
	case FG_PEER_TX_VLAN_OFFLOAD:
		return ethtool_set(link, which, value);
	case FG_MCAST_ROUTER:
		return bridge_set_mcast_router(link, value);
	case FG_VLAN_MCAST_ROUTER:
		return bridge_set_vlan_mcast_router(&link->bridge_vlan, value);
	default:
		return set_allmulti(link, value);
	}
}

int link_set(struct link *link, enum fg_link_setting which, uint8_t value)
{
	const int err = set(link, which, value);

	if (err && err != -ENODEV)
		return log_error(err, "cannot %s %s on %s: %s",
				 value == link_settings[which].value ? "set" : "undo",
				 link_settings[which].text, link->name, strerror(-err));
	link->settings[which] = value;
	return 0;
}
