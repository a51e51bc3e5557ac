/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * mDNS messages as text, written and read by the C library's resolver and not by the code under
 * test. A message is "query" or "response", and then its entries, with "; " before each:
 *
 *	?PTR _ipp._tcp.local		a question; "?!" has the QU bit
 *	SRV P._ipp._tcp.local h.local	an answer; "^" is for authority, and "+" for additional
 *	-A h.local 10.0.2.2		a goodbye
 *
 * "query..." has the TC bit. The port of an SRV record is 631, unless it follows as in
 *"h.local:80".
 */
#pragma once

#include "harness/sockets.h"

#define MDNS "224.0.0.251"
#define MDNS6 "ff02::fb"

struct dns_bytes {
	size_t size;
	uint8_t bytes[12000];
};

/* The result lasts until the next. */
const struct dns_bytes *mdns_bytes(const char *message);
const char *mdns_text(const void *bytes, size_t size);
void mdns_send(int socket, const char *group, const char *message);
const char *mdns_receive(int socket);
