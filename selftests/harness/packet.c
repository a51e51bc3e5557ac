// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "harness/packet.h"

#include <arpa/inet.h>
#include <netinet/ether.h>

#include "harness/check.h"

static uint8_t *put(struct wire_frame *frame, const void *bytes, size_t size)
{
	frame->length += size;
	return memcpy(frame->bytes + frame->length - size, bytes, size);
}

#define PUT(frame, ...) \
	put(frame, (const uint8_t[]){ __VA_ARGS__ }, sizeof((const uint8_t[]){ __VA_ARGS__ }))
#define WORD(value) (uint8_t)((value) >> 8), (uint8_t)(value)

static void set_word(uint8_t *at, unsigned int value)
{
	at[0] = value >> 8;
	at[1] = value;
}

uint16_t internet_checksum(uint32_t sum, const void *bytes, size_t size)
{
	for (size_t i = 0; i < size; i++)
		sum += ((const uint8_t *)bytes)[i] << (i % 2 ? 0 : 8);
	while (sum > 0xffff)
		sum = sum % 0x10000 + sum / 0x10000;
	return ~sum;
}

struct addresses {
	uint8_t bytes[32];
	size_t size; /* of one */
};

static void put_ethernet(struct wire_frame *frame, const struct packet *packet,
			 const struct addresses *both)
{
	const uint8_t *to = both->bytes + both->size;

	if (packet->mac_to)
		put(frame, ether_aton(packet->mac_to), 6);
	else if (packet->traits & TO_OTHER_HOST)
		PUT(frame, 2, 0, 0, 0, 9, 9);
	else if (both->size == 16)
		PUT(frame, 0x33, 0x33, to[12], to[13], to[14], to[15]);
	else if (to[0] >> 4 == 14)
		PUT(frame, 1, 0, 0x5e, to[1] & 0x7f, to[2], to[3]);
	else
		PUT(frame, 255, 255, 255, 255, 255, 255);
	if (packet->mac_from)
		put(frame, ether_aton(packet->mac_from), 6);
	else
		PUT(frame, 2, 0, 0, 0, 2, packet->sender);
	if (packet->traits & TAGGED)
		PUT(frame, 0x81, 0, 0, 10);
	if (packet->traits & PRIORITY_TAGGED)
		PUT(frame, 0x81, 0, 0xa0, 0);
	PUT(frame, WORD(packet->traits & (ARP_REQUEST | ARP_REPLY) ? 0x0806
			: both->size == 4			   ? 0x0800
								   : 0x86dd));
}

/* A first fragment's UDP header speaks of the whole datagram, so its checksum is a token. */
static void put_transport(struct wire_frame *frame, const struct packet *packet,
			  const struct addresses *both)
{
	const bool udp = packet->protocol == IPPROTO_UDP && !(packet->traits & LAST_FRAGMENT);
	const unsigned int length = 8 + packet->size + (packet->traits & FIRST_FRAGMENT ? 100 : 0);
	const uint16_t pseudo =
		~internet_checksum(IPPROTO_UDP + length, both->bytes, 2 * both->size);
	uint8_t *header =
		udp ? PUT(frame, WORD(packet->source_port), WORD(packet->port), WORD(length), 0, 0)
		    : NULL;

	for (unsigned int i = 0; i < packet->size; i++)
		PUT(frame, packet->payload ? ((const uint8_t *)packet->payload)[i]
					   : (uint8_t)((packet->content >> i % 4 * 8) + i));
	if (header && !(packet->traits & NO_CHECKSUM))
		set_word(header + 6, packet->traits & OFFLOADED ? pseudo : internet_checksum(pseudo, header, 8 + packet->size) ?: 0xffff);
}

static void put_ipv4(struct wire_frame *frame, const struct packet *packet,
		     const struct addresses *both)
{
	const unsigned int fragment = packet->traits & FIRST_FRAGMENT  ? 0x2000
				      : packet->traits & LAST_FRAGMENT ? 4
				      : packet->traits & DONT_FRAGMENT ? 0x4000
								       : 0;
	const unsigned int words = packet->traits & WITH_OPTIONS ? 7 : 5;
	uint8_t *header =
		PUT(frame, 0x40 | words, packet->traits & CHANGED_IN_TRANSIT ? 0xbb : 0xb8, 0, 0,
		    WORD(packet->id), WORD(fragment), packet->ttl, packet->protocol, 0, 0);

	put(frame, both->bytes, 8);
	if (packet->traits & WITH_OPTIONS)
		PUT(frame, 1, 1, 1, 1, 1, 1, 1, 0);
	put_transport(frame, packet, both);
	set_word(header + 2, frame->bytes + frame->length - header);
	set_word(header + 10, internet_checksum(0, header, 4UL * words) ^
				      (packet->traits & BAD_IP_CHECKSUM ? 0x100 : 0));
}

static void put_ipv6(struct wire_frame *frame, const struct packet *packet,
		     const struct addresses *both)
{
	const bool fragment = packet->traits & (FIRST_FRAGMENT | LAST_FRAGMENT),
		   options = packet->traits & WITH_OPTIONS;
	const uint8_t inner = fragment ? IPPROTO_FRAGMENT : packet->protocol;
	const uint8_t changed = packet->traits & CHANGED_IN_TRANSIT ? 0x0b : 0;
	uint8_t *header = PUT(frame, 0x60 | changed, changed, changed, changed, 0, 0,
			      options ? IPPROTO_HOPOPTS : inner, packet->ttl);

	put(frame, both->bytes, 32);
	if (options)
		PUT(frame, IPPROTO_DSTOPTS, 0, 0, 0x3e, 3, changed, changed, changed, inner, 0,
		    0x1e, 4, 1, 2, 3, 4);
	if (fragment)
		PUT(frame, packet->protocol, 0, WORD(packet->traits & FIRST_FRAGMENT ? 1 : 32), 0,
		    0, WORD(packet->id));
	put_transport(frame, packet, both);
	set_word(header + 4, frame->bytes + frame->length - header - 40);
}

static void put_arp(struct wire_frame *frame, const struct packet *packet,
		    const struct addresses *both)
{
	const bool reply = packet->traits & ARP_REPLY;

	PUT(frame, 0, 1, 8, 0, 6, 4, 0, reply ? 2 : 1, packet->traits & GROUP_SENDER ? 3 : 2, 0, 0,
	    0, 2, packet->sender);
	put(frame, both->bytes, 4);
	put(frame, reply ? frame->bytes : (const uint8_t[6]){}, 6);
	put(frame, both->bytes + 4, 4);
}

void build_frame(struct wire_frame *frame, const struct packet *packet)
{
	const int family = strchr(packet->to, ':') ? AF_INET6 : AF_INET;
	struct addresses both = { .size = family == AF_INET ? 4 : 16 };
	struct packet full = *packet;

	full.ttl = full.traits & ZERO_TTL ? 0 : full.ttl ?: 64;
	full.protocol = full.protocol ?: IPPROTO_UDP;
	full.size = full.size ?: full.traits & FIRST_FRAGMENT ? 24 : 20;
	full.source_port = full.source_port ?: 40000;
	if (inet_pton(family, packet->from, both.bytes) != 1 ||
	    inet_pton(family, packet->to, both.bytes + both.size) != 1)
		check_that(false, __FILE__, __LINE__, "no packet goes from %s to %s", packet->from,
			   packet->to);

	frame->length = 0;
	put_ethernet(frame, &full, &both);
	if (full.traits & (ARP_REQUEST | ARP_REPLY))
		put_arp(frame, &full, &both);
	else
		(family == AF_INET ? put_ipv4 : put_ipv6)(frame, &full, &both);
	if (full.traits & PADDED)
		put(frame, (const uint8_t[18]){}, 18);
	if (full.traits & CUT_SHORT)
		frame->length -= 10;
}

struct summary summarise(const struct wire_frame *frame)
{
	static struct frame copy;

	copy.length = frame->length;
	memcpy(copy.bytes, frame->bytes, frame->length);
	return frame_summary(&copy);
}
