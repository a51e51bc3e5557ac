/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* What the datapath needs for `set firewall-mark`. docs/design.md defines the terms. */
#pragma once

#include "addr.h"

#define FG_MAX_OPENINGS 32768
#define FG_MAX_OPEN_RANGES 64
#define FG_MAX_CONTACTS 4096
#define FG_CONTACT_FLOWS 64
#define FG_VERDICTS 16384
#define FG_OPEN_FILTER_WORDS 8192

enum fg_port_flag {
	FG_PORT_TCP = 1 << 0,
	FG_PORT_UDP = 1 << 1,
	FG_PORT_OF_ASKER = 1 << 2, /* for a callback; else it is the device's */
};

struct fg_port_range {
	__u16 first, last;
	__u16 flags;
};

/*
 * fg_openings. With the MAC address in the key, a device's claim to an address is worth nothing
 * unless the kernel's own route and neighbour for that address lead to the device.
 */
struct fg_opening_key {
	struct fg_addr addr;
	__u32 device_link, asker_link;
	struct fg_mac mac; /* zero on a link that has none */
	__u16 pad;
};

struct fg_opening {
	struct fg_port_range ports[FG_MAX_OPEN_RANGES]; /* up to the first with no flags */
};

/* The bit in fg_open_filter that is set if some opening has this address. */
FG_INLINE __u32 fg_open_filter_bit(const struct fg_addr *addr)
{
	return ((addr->word[1] * 0x85ebca6bU + addr->word[3]) * 0x9e3779b1U >> 13) %
	       (64 * FG_OPEN_FILTER_WORDS);
}

/* fg_contacts. Each pair has its own flows, so that neither can crowd out another pair's. */
struct fg_contact_key {
	struct fg_addr device, asker;
	struct fg_mac mac; /* of the device */
	__u16 pad;
};

struct fg_contact {
	__u32 asker_link;
	__u32 second; /* of the asker's last packet */
	__aligned_u64 flows[FG_CONTACT_FLOWS];
};

/* Why a packet is marked or not. Of two reasons, the later says more. */
enum fg_marking {
	FG_NO_OPENING,
	FG_NO_WAY_THERE, /* the router would not forward it */
	FG_NO_CONTACT,
	FG_NO_NEIGHBOUR,
	FG_CLOSED_PORT,
	FG_CLOSED_CALLBACK,
	FG_NO_WAY_BACK, /* the route to its source leaves by another link */
	/* From here on it is marked. */
	FG_TO_DEVICE,
	FG_CALLBACK,
	FG_REPLY,
};
