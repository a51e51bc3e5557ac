// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "util/checksum.h"

#include <netinet/in.h>
#include <string.h>

/* Wider words give the same sum once it is folded (RFC 1071, 2). */
uint32_t checksum_add(uint32_t sum, const void *data, size_t size)
{
	const uint8_t *bytes = data;
	uint64_t wide = sum;
	size_t at = 0;

	for (uint32_t word; at + sizeof(word) <= size; at += sizeof(word)) {
		memcpy(&word, bytes + at, sizeof(word));
		wide += ntohl(word);
	}
	for (; at < size; at++)
		wide += bytes[at] << (at % 2 ? 0 : 8);
	while (wide >> 16)
		wide = (wide & 0xffff) + (wide >> 16);
	return wide;
}

/* The 0xffff in a mapped address is a zero to a one's complement sum. */
uint32_t checksum_pseudo(const struct fg_addr *source, const struct fg_addr *dest, uint16_t length)
{
	return checksum_add(checksum_add(length + IPPROTO_UDP, source, sizeof(*source)), dest,
			    sizeof(*dest));
}

__be16 checksum_finish(uint32_t sum)
{
	while (sum >> 16)
		sum = (sum & 0xffff) + (sum >> 16);
	return htons(~sum);
}
