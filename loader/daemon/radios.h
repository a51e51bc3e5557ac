/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The sockets by which HELLOs come and go. They need no port, and no rule in the firewall. */
#pragma once

#include "util/frame.h"

#define MAX_RADIOS 8

/* Each has a socket for IPv4 and one for IPv6. */
struct radio {
	uint32_t ifindex;
	int taps[2];
	int members[2];
	/* A neighbour that uses only the MANET port would stand down if it did not hear us there.
	 */
	uint64_t manet_port_until;
};

struct radios {
	VEC(struct radio) list;
	int epoll; /* over all the taps; -1 while there are none */
};

/* Opens the radio if it is not open yet. Returns NULL after a message. */
const struct radio *radios_open(struct radios *radios, uint32_t ifindex);
void radios_close(struct radios *radios, size_t index);
void radios_free(struct radios *radios);
struct radio *radios_find(const struct radios *radios, uint32_t ifindex);

/* Returns whether the link took it. */
bool radio_send(const struct radio *radio, const struct fg_mac *mac, const struct fg_addr *source,
		const void *hello, size_t size);
/* Takes one waiting frame, from each tap in turn. Returns the ifindex, or 0 if there is none. */
uint32_t radios_receive(const struct radios *radios, struct frame *frame);
/* Whether it is a copy for the MANET port, of a HELLO that also comes to ours. */
bool is_second_hello(const struct summary *summary);
bool is_manet_group(const struct fg_addr *dest);
