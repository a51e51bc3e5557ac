/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* NHDP's HELLO (RFC 6130), in the format of RFC 5444, with the TLVs of E-CDS (RFC 6621, A.3). */
#pragma once

#include "state.h"
#include "util/net.h"

#define MANET_PORT 269
#define MANET_GROUP "224.0.0.109"
#define MANET_GROUP6 "ff02::6d"

static inline struct fg_addr manet_group(bool ipv6)
{
	struct fg_addr group = {};

	addr_parse(ipv6 ? MANET_GROUP6 : MANET_GROUP, &group);
	return group;
}

/* What one address block holds. */
#define HELLO_MAX_ADDRESSES 255

/* What the address block TLVs say of an address. */
enum attribute {
	LOCAL_IF,
	LINK_STATUS,
	OTHER_NEIGHB,
	NEIGHBOUR_PRIORITY,
	ATTRIBUTES
};

/* RFC 6130, 18.5. OTHER_NEIGHB has the values of LINK_STATUS, but for HEARD. */
enum attribute_value {
	THIS_IF = 0,
	OTHER_IF = 1,
	LOST = 0,
	SYMMETRIC = 1,
	HEARD = 2,
	NO_VALUE = 0xff,
};

struct hello_address {
	struct fg_addr addr;
	uint8_t value[ATTRIBUTES];
};

struct hello {
	bool has_sequence;
	uint16_t sequence; /* of the packet */
	uint8_t priority;
	uint64_t validity_ns;
	uint64_t interval_ns; /* 0 if it does not say */
	size_t count;
	struct hello_address addresses[HELLO_MAX_ADDRESSES];
};

/*
 * hello_reader.c. Takes a UDP payload. Returns FG_NOT_REFUSED, with each address once and in
 * rising order, or else the outcome that says why not.
 */
enum fg_outcome hello_read(struct hello *hello, const void *bytes, size_t size);

/* hello_writer.c. Returns the size of the packet, or 0 if there is no room for it. */
size_t hello_write(const struct hello *hello, void *bytes, size_t room);
