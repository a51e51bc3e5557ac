// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "daemon/radios.h"

#include <errno.h>
#include <netinet/udp.h>
#include <sys/epoll.h>

#include "kernel/groups.h"
#include "kernel/tap.h"
#include "mesh/hello.h"
#include "util/text.h"

static struct fg_addr manet_group(bool ipv6)
{
	struct fg_addr group = {};

	addr_parse(ipv6 ? MANET_GROUP6 : MANET_GROUP, &group);
	return group;
}

bool is_manet_group(const struct fg_addr *dest)
{
	const struct fg_addr group = manet_group(!fg_addr_is_v4(dest));

	return fg_addr_equal(dest, &group);
}

struct radio *radios_find(const struct radios *radios, uint32_t ifindex)
{
	vec_each(radio, &radios->list)
		if (radio->ifindex == ifindex)
			return radio;
	return NULL;
}

/* The membership is for snooping switches, and fails harmlessly on a link without the family. */
static int open_family(const struct radios *radios, struct radio *radio, bool ipv6)
{
	const int tap =
		tap_open_udp(radio->ifindex, ipv6 ? ETH_P_IPV6 : ETH_P_IP, HELLO_PORT, MANET_PORT);

	if (tap < 0)
		return tap;
	radio->taps[ipv6] = tap;
	radio->members[ipv6] =
		group_join(&(struct membership){ radio->ifindex, manet_group(ipv6) });
	if (epoll_ctl(radios->epoll, EPOLL_CTL_ADD, tap,
		      &(struct epoll_event){ EPOLLIN, { .fd = tap } }))
		return log_errno(-errno, "cannot wait for HELLOs");
	return 0;
}

const struct radio *radios_open(struct radios *radios, uint32_t ifindex)
{
	const struct radio *known = radios_find(radios, ifindex);

	if (known && tap_ifindex(known->taps[0]) == ifindex)
		return known;
	/* The link has left the namespace and come back, which unbinds its sockets. */
	if (known)
		radios_close(radios, known - radios->list.at);
	if (radios->epoll < 0)
		radios->epoll = epoll_create1(EPOLL_CLOEXEC);
	vec_push(&radios->list, (struct radio){ ifindex, { -1, -1 }, { -1, -1 }, 0 });

	struct radio *radio = vec_last(&radios->list);

	if (!open_family(radios, radio, false) && !open_family(radios, radio, true))
		return radio;
	radios_close(radios, radios->list.count - 1);
	return NULL;
}

void radios_close(struct radios *radios, size_t index)
{
	struct radio *radio = &radios->list.at[index];

	for (size_t i = 0; i < ARRAY_SIZE(radio->taps); i++) {
		cleanup_close(&radio->taps[i]);
		cleanup_close(&radio->members[i]);
	}
	*radio = radios->list.at[--radios->list.count];
}

void radios_free(struct radios *radios)
{
	while (radios->list.count)
		radios_close(radios, 0);
	vec_free(&radios->list);
	cleanup_close(&radios->epoll);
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
	struct datagram datagram = { *source,	 manet_group(!fg_addr_is_v4(source)),
				     HELLO_PORT, MANET_PORT,
				     1,		 size,
				     0,		 hello };

	if (now_ns() < radio->manet_port_until)
		send_to_port(radio, mac, &datagram);
	datagram.dest_port = HELLO_PORT;
	return send_to_port(radio, mac, &datagram);
}

bool is_second_hello(const struct summary *summary)
{
	return summary->source_port == HELLO_PORT && summary->dest_port == MANET_PORT;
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
