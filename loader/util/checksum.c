// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "util/checksum.h"

#include <netinet/in.h>

uint32_t checksum_add(uint32_t sum, const void *data, size_t size)
{
	const uint8_t *bytes = data;

	for (size_t i = 0; i + 1 < size; i += 2)
		sum += bytes[i] << 8 | bytes[i + 1];
	return size % 2 ? sum + (bytes[size - 1] << 8) : sum;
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
