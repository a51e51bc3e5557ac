/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The Internet checksum (RFC 1071). */
#pragma once

#include "util/net.h"

/* Only the last part of a sum may have an odd size. */
uint32_t checksum_add(uint32_t sum, const void *data, size_t size);
/* The sum of UDP's pseudo-header, for either family. `length` includes the UDP header. */
uint32_t checksum_pseudo(const struct fg_addr *source, const struct fg_addr *dest, uint16_t length);
/* The value for the header. It is 0 if the sum included a correct checksum. */
__be16 checksum_finish(uint32_t sum);
