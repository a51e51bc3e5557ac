// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "daemon/beacons.h"

#include "daemon/radios.h"
#include "kernel/tap.h"
#include "mesh/hello.h"

static void send_beacon(int sender, const struct fg_iface *iface)
{
	static struct frame frame;
	const struct fg_addr source = radio_source(iface);
	const bool ipv6 = !iface->address && !fg_addr_is_unspecified(&source);
	const struct fg_addr group = manet_group(ipv6);
	const struct fg_mac mac = fg_mac_for(&group);

	frame_set_header(&frame, &mac, &iface->mac, ipv6 ? ETH_P_IPV6 : ETH_P_IP);
	frame_set_udp(&frame,
		      &(struct datagram){ ipv6 ? source : fg_addr_v4(iface->address), group,
					  FG_BEACON_PORT, FG_BEACON_PORT, 1, .payload = "" });
	sender_send(sender, iface->ifindex, frame.bytes, frame.length);
}

bool beacons_send(const struct instance *instance, int *sender)
{
	const struct plan *plan = &instance->plan;
	uint64_t cookie;

	if (!datapath_knob(&instance->datapath, FG_KNOB_HEARD_HELLO))
		return true;
	datapath_set_knob(&instance->datapath, FG_KNOB_HEARD_HELLO, false);
	if (*sender < 0)
		*sender = sender_open(&cookie);
	if (*sender < 0)
		return false;
	iface_set_each(slot, &plan->mesh) {
		const struct fg_iface *iface = &plan->bpf->ifaces[slot];

		if ((iface->flags & (FG_IFACE_MESH | FG_IFACE_DOWN)) == FG_IFACE_MESH)
			send_beacon(*sender, iface);
	}
	return true;
}
