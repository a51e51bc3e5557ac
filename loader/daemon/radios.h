/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The sockets by which HELLOs come and go. They need no port, and no rule in the firewall. */
#pragma once

#include "tables.h"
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

/* A new set is made beside the one that is in use, and shares the radios that stay. */
struct radios {
	size_t count;
	struct radio *at[MAX_RADIOS];
	int epoll; /* over all the taps; -1 while there are none */
};

/* Adds the old set's radio, or opens one. Returns false after a message. */
bool radios_add(struct radios *radios, const struct radios *old, uint32_t ifindex);
/* Closes those that the other set does not share. */
void radios_close(struct radios *radios, const struct radios *other);
struct radio *radios_find(const struct radios *radios, uint32_t ifindex);

/* It is unspecified if the interface has no address. */
struct fg_addr radio_source(const struct fg_iface *iface);
/* Returns whether the link took it. */
bool radio_send(const struct radio *radio, const struct fg_mac *mac, const struct fg_addr *source,
		const void *hello, size_t size);
/* Takes one waiting frame, from each tap in turn. Returns the ifindex, or 0 if there is none. */
uint32_t radios_receive(const struct radios *radios, struct frame *frame);
