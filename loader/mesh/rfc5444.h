/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The numbers of the packet format, which its reader and its writer share. */
#pragma once

#include "mesh/hello.h"

/* 5.1 */
enum packet_flags {
	PACKET_VERSION = 0xf0,
	PACKET_HAS_SEQUENCE = 0x08,
	PACKET_HAS_TLVS = 0x04,
};

/* 5.2 */
enum message_flags {
	MESSAGE_HAS_ORIGINATOR = 0x80,
	MESSAGE_HAS_HOP_LIMIT = 0x40,
	MESSAGE_HAS_HOP_COUNT = 0x20,
	MESSAGE_HAS_SEQUENCE = 0x10,
	MESSAGE_ADDRESS_LENGTH = 0x0f, /* less one */
};

/* 5.3 */
enum block_flags {
	BLOCK_HAS_HEAD = 0x80,
	BLOCK_HAS_FULL_TAIL = 0x40,
	BLOCK_HAS_ZERO_TAIL = 0x20,
	BLOCK_HAS_ONE_PREFIX = 0x10,
	BLOCK_HAS_PREFIXES = 0x08,
};

/* 5.4.1 */
enum tlv_flags {
	TLV_HAS_EXTENSION = 0x80,
	TLV_HAS_ONE_INDEX = 0x40,
	TLV_HAS_INDEXES = 0x20,
	TLV_HAS_VALUE = 0x10,
	TLV_HAS_LONG_LENGTH = 0x08,
	TLV_IS_MULTIVALUE = 0x04,
};

#define MESSAGE_HELLO 0
#define MESSAGE_HEADER_BYTES 4

/* A type in the high byte, and its extension in the low one. */
enum tlv_type {
	TLV_INTERVAL_TIME = 0x0000, /* RFC 5497, 7 */
	TLV_VALIDITY_TIME = 0x0100,
	TLV_LOCAL_IF = 0x0200, /* RFC 6130, 18.5 */
	TLV_LINK_STATUS = 0x0300,
	TLV_OTHER_NEIGHB = 0x0400,
	TLV_E_CDS = 0x8002, /* SMF_TYPE and SMF_NBR_TYPE: RFC 6621, 11.4 */
};

static const enum tlv_type attribute_types[ATTRIBUTES] UNUSED = {
	[LOCAL_IF] = TLV_LOCAL_IF,
	[LINK_STATUS] = TLV_LINK_STATUS,
	[OTHER_NEIGHB] = TLV_OTHER_NEIGHB,
	[NEIGHBOUR_PRIORITY] = TLV_E_CDS,
};

/* RFC 5497, 5: a code is an exponent and three bits of mantissa, in units of 1/1024 s. */
FG_INLINE uint64_t time_of_code(uint8_t code)
{
	return (8 + code % 8) * (FG_SEC / 512 << code / 8) / 16;
}
