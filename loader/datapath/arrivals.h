/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The rings in which the datapath hands things to the daemon, and what goes with those of `share`.
 */
#pragma once

#include "datapath/datapath.h"

/* enum fg_ring says what it gets. */
typedef void arrival_handler(const void *arrival, void *data);

/* It must not move while it is open. */
struct arrivals {
	const struct datapath *datapath;
	enum fg_ring place;
	struct ring_buffer *ring;
	int map;
	uint32_t rings_id; /* of the map that holds it */
	arrival_handler *handle;
	void *data;
	uint64_t bytes_read;
	unsigned int budget;
};

/* `bytes` is a power of two, and at least a page. It displaces a killed daemon's ring. */
int arrivals_open(struct arrivals *arrivals, const struct datapath *datapath, enum fg_ring place,
		  uint32_t bytes, arrival_handler *handle, void *data);
/* Whether it is open, in this fg_rings. A 32-bit loader renews its ring, which can fail. */
bool arrivals_are_in(const struct arrivals *arrivals, const struct map *rings);
/* A descriptor to poll; -1 if the ring is not open. */
int arrivals_fd(const struct arrivals *arrivals);
void arrivals_drain(struct arrivals *arrivals, unsigned int at_most);
/* For the handler: makes the arrival in hand the last of this drain. */
void arrivals_pause(struct arrivals *arrivals);
void arrivals_close(struct arrivals *arrivals);
/* Frees the ring, which a killed daemon may have left, and counts its messages for `share` as lost.
 */
void arrivals_end(const struct datapath *datapath, enum fg_ring place);
bool arrivals_have_ring(const struct datapath *datapath);

/* Has unicast to one of the search ports handed over, as answers to a question to `asked_port`. */
void arrivals_expect(const struct datapath *datapath, uint16_t port, uint16_t asked_port,
		     uint64_t until_ns);
/* Returns false if the tunnel has none. */
bool peers_read(const struct datapath *datapath, const struct fg_iface *tunnel,
		struct fg_peers *peers);
