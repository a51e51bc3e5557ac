/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * What the child for the election hears and says. Its REQUEST_PACKET has a frame after the origin,
 * and its REQUEST_TICK has the entries of fg_senders.
 */
#pragma once

#include <net/ethernet.h>

#include "mesh/node.h"
#include "privsep/envelope.h"

/* The headers of IPv6 and UDP. A jumbo frame may not reach every neighbour. */
#define HELLO_HEADER_BYTES 48
#define LONGEST_HELLO (ETH_DATA_LEN - HELLO_HEADER_BYTES)

/* REQUEST_VIEW: the interfaces of the rules with `on`. */
struct mesh_view {
	struct mesh_settings settings;
	uint32_t count;
	struct mesh_view_iface {
		uint32_t ifindex;
		uint32_t flags; /* enum fg_iface_flag */
		uint32_t room;	/* for a HELLO; 0 if none can be sent here */
		struct fg_addr address;
		struct fg_mac mac;
	} ifaces[FG_MAX_IFACES];
};

/* REPLY_SEND. The HELLO follows. */
struct mesh_send {
	uint32_t ifindex;
};

/* REPLY_COUNT, for the packet in hand. */
struct mesh_count {
	struct fg_addr sender;
	uint32_t outcome;
	uint32_t came_to_manet_port;
};

/* REPLY_ELECTION is an fg_election, and then a struct sender for each link. */

static inline const struct mesh_view_iface *mesh_view_find(const struct mesh_view *view,
							   uint32_t ifindex)
{
	for (size_t i = 0; i < view->count; i++)
		if (view->ifaces[i].ifindex == ifindex)
			return &view->ifaces[i];
	return NULL;
}

/* Two radios of one node may hear each other. */
static inline bool mesh_view_has_mac(const struct mesh_view *view, const struct fg_mac *mac)
{
	for (size_t i = 0; i < view->count; i++)
		if (fg_mac_equal(&view->ifaces[i].mac, mac))
			return true;
	return false;
}
