// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "daemon/radios.h"

#include <errno.h>
#include <netinet/udp.h>
#include <sys/epoll.h>

#include "kernel/groups.h"
#include "kernel/tap.h"
#include "mesh/hello.h"
#include "util/text.h"

struct radio *radios_find(const struct radios *radios, uint32_t ifindex)
{
	for (size_t i = 0; i < radios->count; i++)
		if (radios->at[i]->ifindex == ifindex)
			return radios->at[i];
	return NULL;
}

static void close_radio(struct radio *radio)
{
	for (size_t i = 0; i < ARRAY_SIZE(radio->taps); i++) {
		cleanup_close(&radio->taps[i]);
		cleanup_close(&radio->members[i]);
	}
	free(radio);
}

/* The membership is for snooping switches, and fails harmlessly on a link without the family. */
static bool open_family(struct radio *radio, bool ipv6)
{
	radio->taps[ipv6] = tap_open_udp(radio->ifindex, ipv6 ? ETH_P_IPV6 : ETH_P_IP,
					 FG_HELLO_PORT, MANET_PORT);
	radio->members[ipv6] =
		group_join(&(struct membership){ radio->ifindex, manet_group(ipv6) });
	return radio->taps[ipv6] >= 0;
}

static struct radio *open_radio(uint32_t ifindex)
{
	struct radio *radio = allocate(sizeof(*radio));

	*radio = (struct radio){ ifindex, { -1, -1 }, { -1, -1 }, 0 };
	if (open_family(radio, false) && open_family(radio, true))
		return radio;
	close_radio(radio);
	return NULL;
}

bool radios_add(struct radios *radios, const struct radios *old, uint32_t ifindex)
{
	struct radio *radio = radios_find(old, ifindex);

	/* A link that has left the namespace and come back has unbound its sockets. */
	if (!radio || tap_ifindex(radio->taps[0]) != ifindex)
		radio = open_radio(ifindex);
	if (!radio)
		return false;
	radios->at[radios->count++] = radio;
	if (radios->epoll < 0)
		radios->epoll = epoll_create1(EPOLL_CLOEXEC);
	for (const int *tap = radio->taps; tap < radio->taps + ARRAY_SIZE(radio->taps); tap++)
		if (epoll_ctl(radios->epoll, EPOLL_CTL_ADD, *tap,
			      &(struct epoll_event){ EPOLLIN, { .fd = *tap } }))
			return !log_errno(-errno, "cannot wait for HELLOs");
	return true;
}

void radios_close(struct radios *radios, const struct radios *other)
{
	for (size_t i = 0; i < radios->count; i++)
		if (radios_find(other, radios->at[i]->ifindex) != radios->at[i])
			close_radio(radios->at[i]);
	radios->count = 0;
	cleanup_close(&radios->epoll);
}

/* IPv4 makes the shortest HELLOs. A node understands both, whichever it sends. */
struct fg_addr radio_source(const struct fg_iface *iface)
{
	if (iface->address)
		return fg_addr_v4(iface->address);
	return fg_addr_is_unspecified(&iface->link_local6) ? iface->global6 : iface->link_local6;
}

static bool send_to_port(const struct radio *radio, const struct fg_mac *mac,
			 const struct datagram *datagram)
{
	static struct frame frame;
	const bool ipv6 = !fg_addr_is_v4(&datagram->source);
	const struct fg_mac dest = fg_mac_for(&datagram->dest);

	frame_set_header(&frame, &dest, mac, ipv6 ? ETH_P_IPV6 : ETH_P_IP);
	frame_set_udp(&frame, datagram);
	/* Release 0.1.0 reads it off the link and tests no checksum. No UDP socket will take it. */
	if (datagram->dest_port == MANET_PORT) {
		struct udphdr *udp =
			(void *)(frame.bytes + frame.length - datagram->size - sizeof(*udp));

		udp->check = udp->check == 1 ? 2 : 1;
	}
	return tap_send(radio->taps[ipv6], radio->ifindex, frame.bytes, frame.length);
}

bool radio_send(const struct radio *radio, const struct fg_mac *mac, const struct fg_addr *source,
		const void *hello, size_t size)
{
	struct datagram datagram = {
		*source, manet_group(!fg_addr_is_v4(source)), FG_HELLO_PORT, MANET_PORT, 1, size, 0,
		hello
	};

	if (now_ns() < radio->manet_port_until)
		send_to_port(radio, mac, &datagram);
	datagram.dest_port = FG_HELLO_PORT;
	return send_to_port(radio, mac, &datagram);
}

uint32_t radios_receive(const struct radios *radios, struct frame *frame)
{
	struct epoll_event event;
	uint32_t ifindex = 0;

	if (epoll_wait(radios->epoll, &event, 1, 0) != 1)
		return 0;

	const ssize_t length =
		tap_receive(event.data.fd, frame->bytes, sizeof(frame->bytes), &ifindex);

	frame->length = length > 0 ? length : 0;
	return length >= ETH_HLEN ? ifindex : 0;
}
