/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Addresses and prefixes: reading, printing and comparing them. */
#pragma once

#include <stdint.h>

#include "addr.h"
#include "util/memory.h"

/* The length counts all 128 bits, so an IPv4 /24 has 120. */
struct prefix {
	struct fg_addr addr;
	uint32_t bits;
};

typedef VEC(struct prefix) prefix_list;

/* Returned by value, so that printf("%s", addr_text(a).s) needs no buffer. */
struct short_text {
	char s[64];
};

bool addr_parse(const char *text, struct fg_addr *addr);
bool v4_parse(const char *text, __be32 *addr);
bool mac_parse(const char *text, struct fg_mac *mac);

/* As numbers, so every IPv4 address is below any routable or link-local IPv6 address. */
int addr_compare(const struct fg_addr *a, const struct fg_addr *b);
/* Whether one host beyond the link could have this address. */
bool addr_is_routable(const struct fg_addr *addr);
/* Whether it is the last address of some IPv4 subnet. That leaves out 255.255.255.255. */
bool may_be_broadcast(const struct fg_addr *addr);

/* Takes a bare address too. Leaves the host bits as they were written. */
bool prefix_parse(const char *text, struct prefix *prefix);

struct short_text addr_text(const struct fg_addr *addr);
struct short_text v4_text(__be32 addr);
struct short_text mac_text(const struct fg_mac *mac);
struct short_text prefix_text(const struct prefix *prefix);

/* Both clear the host bits. prefix_of() counts its length out of 128, and prefix_v4() out of 32. */
struct prefix prefix_of(const struct fg_addr *addr, unsigned int bits);
struct prefix prefix_v4(__be32 addr, unsigned int v4_bits);
bool prefix_has(const struct prefix *prefix, const struct fg_addr *addr);
bool prefix_has_v4(const struct prefix *prefix, __be32 addr);
/* The length of the longest that holds the address, or -1. */
int longest_holding(const prefix_list *prefixes, const struct fg_addr *addr);
bool prefix_equal(const struct prefix *a, const struct prefix *b);
int prefix_compare(const struct prefix *a, const struct prefix *b);
/* The last address of the prefix, which is its broadcast address if it has one. */
__be32 prefix_all_ones(const struct prefix *v4_prefix);
/* False for IPv6, for /31 and /32 (RFC 3021), and for the default route. */
bool prefix_has_broadcast(const struct prefix *prefix);
