/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* A plan with `share` rules between three links, and a way to give its filter a packet. */
#pragma once

#include "share/sharing.h"

/* Looks at each copy that is sent to this ifindex. */
typedef void copy_checker(uint32_t ifindex, const uint8_t *payload, size_t size);

enum {
	LAN = 2,
	IOT,
	LAB
};

/* Takes the input as several packets. Each has a byte of choices, two of length, and its payload.
 */
void share_packets(const uint8_t *bytes, size_t size, uint16_t port, copy_checker *check);
