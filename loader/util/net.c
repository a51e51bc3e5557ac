// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "util/net.h"

#include <arpa/inet.h>
#include <ctype.h>
#include <netinet/ether.h>

bool addr_parse(const char *text, struct fg_addr *addr)
{
	__be32 v4;

	if (inet_pton(AF_INET, text, &v4) == 1) {
		*addr = fg_addr_v4(v4);
		return true;
	}
	return inet_pton(AF_INET6, text, addr) == 1 && !fg_addr_is_v4(addr);
}

bool v4_parse(const char *text, __be32 *addr)
{
	return inet_pton(AF_INET, text, addr) == 1;
}

bool mac_parse(const char *text, struct fg_mac *mac)
{
	struct ether_addr parsed;

	if (strlen(text) != strlen("00:00:00:00:00:00") || !ether_aton_r(text, &parsed))
		return false;
	memcpy(mac, &parsed, sizeof(*mac));
	return true;
}

bool prefix_parse(const char *text, struct prefix *prefix)
{
	const size_t length = strcspn(text, "/");
	char addr[INET6_ADDRSTRLEN] = "";
	char *end;

	if (length >= sizeof(addr))
		return false;
	memcpy(addr, text, length);
	if (!addr_parse(addr, &prefix->addr))
		return false;
	prefix->bits = 128;
	if (!text[length])
		return true;
	if (!isdigit((unsigned char)text[length + 1]))
		return false;

	const unsigned int offset = fg_addr_is_v4(&prefix->addr) ? FG_V4_OFFSET_BITS : 0;
	const unsigned long bits = strtoul(text + length + 1, &end, 10);

	prefix->bits = offset + bits;
	return !*end && bits <= 128 - offset;
}

struct short_text addr_text(const struct fg_addr *addr)
{
	struct short_text text;

	if (fg_addr_is_v4(addr))
		inet_ntop(AF_INET, &addr->word[3], text.s, sizeof(text.s));
	else
		inet_ntop(AF_INET6, addr, text.s, sizeof(text.s));
	return text;
}

struct short_text v4_text(__be32 addr)
{
	const struct fg_addr mapped = fg_addr_v4(addr);

	return addr_text(&mapped);
}

struct short_text mac_text(const struct fg_mac *mac)
{
	const __u8 *b = mac->byte;
	struct short_text text;

	snprintf(text.s, sizeof(text.s), "%02x:%02x:%02x:%02x:%02x:%02x", b[0], b[1], b[2], b[3],
		 b[4], b[5]);
	return text;
}

struct short_text prefix_text(const struct prefix *prefix)
{
	struct short_text text = addr_text(&prefix->addr);
	const size_t length = strlen(text.s);

	if (prefix->bits < 128)
		snprintf(text.s + length, sizeof(text.s) - length, "/%u",
			 prefix->bits - (fg_addr_is_v4(&prefix->addr) ? FG_V4_OFFSET_BITS : 0));
	return text;
}

static __be32 word_mask(unsigned int bits, unsigned int word)
{
	if (bits <= 32 * word)
		return 0;
	return bits >= 32 * (word + 1) ? FG_ALL_ONES : htonl(~0U << (32 - bits % 32));
}

struct prefix prefix_of(const struct fg_addr *addr, unsigned int bits)
{
	struct prefix prefix = { .bits = bits };

	for (unsigned int i = 0; i < ARRAY_SIZE(addr->word); i++)
		prefix.addr.word[i] = addr->word[i] & word_mask(bits, i);
	return prefix;
}

struct prefix prefix_v4(__be32 addr, unsigned int v4_bits)
{
	const struct fg_addr mapped = fg_addr_v4(addr);

	return prefix_of(&mapped, FG_V4_OFFSET_BITS + v4_bits);
}

bool prefix_has(const struct prefix *prefix, const struct fg_addr *addr)
{
	const struct prefix masked = prefix_of(addr, prefix->bits);

	return fg_addr_is_v4(addr) == fg_addr_is_v4(&prefix->addr) &&
	       fg_addr_equal(&masked.addr, &prefix->addr);
}

int longest_holding(const prefix_list *prefixes, const struct fg_addr *addr)
{
	int longest = -1;

	vec_each(prefix, prefixes)
		if (prefix_has(prefix, addr) && (int)prefix->bits > longest)
			longest = (int)prefix->bits;
	return longest;
}

bool prefix_has_v4(const struct prefix *prefix, __be32 addr)
{
	const struct fg_addr mapped = fg_addr_v4(addr);

	return prefix_has(prefix, &mapped);
}

int prefix_compare(const struct prefix *a, const struct prefix *b)
{
	const int order = memcmp(&a->addr, &b->addr, sizeof(a->addr));

	return order ? order : COMPARE(a->bits, b->bits);
}

bool prefix_equal(const struct prefix *a, const struct prefix *b)
{
	return prefix_compare(a, b) == 0;
}

__be32 prefix_all_ones(const struct prefix *v4_prefix)
{
	return v4_prefix->addr.word[3] | ~word_mask(v4_prefix->bits, 3);
}

bool prefix_has_broadcast(const struct prefix *prefix)
{
	return fg_addr_is_v4(&prefix->addr) && prefix->bits > FG_V4_OFFSET_BITS &&
	       prefix->bits <= FG_V4_OFFSET_BITS + 30;
}

int addr_compare(const struct fg_addr *a, const struct fg_addr *b)
{
	return memcmp(a, b, sizeof(*a));
}

bool addr_is_routable(const struct fg_addr *addr)
{
	const uint32_t last = bpf_ntohl(addr->word[3]);

	if (fg_addr_is_multicast(addr) || fg_addr_is_link_local(addr))
		return false;
	if (fg_addr_is_v4(addr))
		return last >> 24 != 0 && last >> 24 != 127 && addr->word[3] != FG_ALL_ONES;
	return addr->word[0] | addr->word[1] | addr->word[2] || last > 1;
}

bool may_be_broadcast(const struct fg_addr *addr)
{
	return fg_addr_is_v4(addr) && (addr_is_routable(addr) || fg_addr_is_link_local(addr)) &&
	       (bpf_ntohl(addr->word[3]) & 3) == 3;
}
