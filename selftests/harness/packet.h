/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Frames made to order, valid or damaged. Nothing here comes from the code under test. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "util/frame.h"

struct wire_frame {
	size_t length;
	_Alignas(4) uint8_t bytes[9300];
};

enum trait {
	TO_ROUTER = 1 << 0,	/* in a frame for the router's own MAC */
	TO_OTHER_HOST = 1 << 1, /* in a frame for some other host */
	WITH_OPTIONS = 1 << 2,	/* IPv4 options, or IPv6 hop-by-hop and destination options */
	NO_CHECKSUM = 1 << 3,
	OFFLOADED = 1 << 4, /* the UDP checksum holds only the pseudo-header's sum */
	TAGGED = 1 << 5,
	PADDED = 1 << 6,
	BAD_IP_CHECKSUM = 1 << 7,
	CUT_SHORT = 1 << 8,
	FIRST_FRAGMENT = 1 << 9,
	LAST_FRAGMENT = 1 << 10,
	ARP_REQUEST = 1 << 11, /* `from` asks for `to` */
	ARP_REPLY = 1 << 12,
	PRIORITY_TAGGED = 1 << 13,
	CHANGED_IN_TRANSIT = 1 << 14, /* traffic class, flow label, and an option that may change */
	DONT_FRAGMENT = 1 << 15,
	ZERO_TTL = 1 << 16,
	GROUP_SENDER = 1 << 17, /* the sender's MAC in an ARP packet */
};

/* What is left out gets a default: UDP from port 40000, TTL 64, and 20 bytes of payload. */
struct packet {
	const char *from, *to;
	uint16_t port;
	unsigned int traits;
	uint8_t ttl;
	uint8_t protocol;
	uint16_t id;
	uint16_t size;
	uint16_t source_port;
	uint8_t sender;	  /* the last byte of the source MAC */
	uint32_t content; /* the payload is made from this */
	const void *payload;
	const char *mac_from, *mac_to;
};

/* The router's links all have this MAC, but for the last byte. */
#define ROUTER_MAC "02:00:00:00:01:"

void build_frame(struct wire_frame *frame, const struct packet *packet);
uint16_t internet_checksum(uint32_t sum, const void *bytes, size_t size);
struct summary summarise(const struct wire_frame *frame);
