// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "share/framer.h"

#include <sys/param.h>

#define LEAST_MTU 68

static bool send_datagram(struct framer *framer, const struct fg_iface *egress,
			  const struct fg_mac *mac, const struct datagram *datagram)
{
	const struct fg_mac group = fg_mac_for(&datagram->dest);
	size_t offset = 0;
	bool sent;

	frame_set_header(&framer->frame, mac ?: &group, &egress->mac,
			 fg_addr_is_v4(&datagram->dest) ? ETH_P_IP : ETH_P_IPV6);
	frame_set_udp(&framer->frame, datagram);
	if (framer->frame.length - ETH_HLEN <= egress->mtu)
		return framer->send(framer->data, egress->ifindex, &framer->frame);
	framer->fragment_id++;
	do {
		offset = frame_cut_fragment(&framer->fragment, &framer->frame, offset,
					    MAX(egress->mtu, LEAST_MTU), framer->fragment_id);
		sent = framer->send(framer->data, egress->ifindex, &framer->fragment);
	} while (sent && offset);
	return sent;
}

static enum fg_outcome send_to_peers(struct framer *framer, const struct fg_iface *tunnel,
				     struct datagram datagram, uint64_t now_ns)
{
	const bool v4 = fg_addr_is_v4(&datagram.dest);
	enum fg_outcome outcome = FG_NO_EGRESS;
	struct fg_peers peers;

	if (!framer->peers(framer->data, tunnel, &peers))
		return outcome;
	for (const struct fg_peer *peer = peers.peer; peer < peers.peer + FG_MAX_PEERS; peer++) {
		if (peer->expires_ns <= now_ns || fg_addr_is_v4(&peer->addr) != v4)
			continue;
		datagram.dest = peer->addr;
		if (send_datagram(framer, tunnel, NULL, &datagram))
			outcome = FG_NOT_REFUSED;
		else if (outcome != FG_NOT_REFUSED)
			outcome = FG_SEND_FAILED;
	}
	return outcome;
}

enum fg_outcome framer_send(struct framer *framer, const struct fg_iface *egress,
			    const struct fg_mac *mac, const struct datagram *datagram,
			    uint64_t now_ns)
{
	if ((egress->flags & FG_IFACE_PEERS) && !mac)
		return send_to_peers(framer, egress, *datagram, now_ns);
	return send_datagram(framer, egress, mac, datagram) ? FG_NOT_REFUSED : FG_SEND_FAILED;
}
