// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "harness/igmp.h"

#include <arpa/inet.h>
#include <netinet/ether.h>

static const char *const record_names[] = {
	"", "IS_IN", "IS_EX", "TO_IN", "TO_EX", "ALLOW", "BLOCK"
};

static const struct kind {
	const char *name;
	uint8_t type[2];
	const char *dest[2]; /* if it is not the group */
} kinds[] = {
	{ "query", { 0x11, 130 }, { "224.0.0.1", "ff02::1" } },
	{ "quick", { 0x11, 130 }, { "224.0.0.1", "ff02::1" } },
	{ "report1", { 0x12, 0 } },
	{ "report2", { 0x16, 131 } },
	{ "leave", { 0x17, 132 }, { "224.0.0.2", "ff02::2" } },
	{ "advertisement", { 0x30, 151 }, { "224.0.0.106", "ff02::6a" } },
	{ "solicitation", { 0x31, 152 }, { "224.0.0.2", "ff02::2" } },
	{ "termination", { 0x32, 153 }, { "224.0.0.106", "ff02::6a" } },
	{ "", { 0x22, 143 }, { "224.0.0.22", "ff02::16" } },
};

static size_t addr_size(bool ipv6)
{
	return ipv6 ? 16 : 4;
}

static uint8_t *put_addr(uint8_t *at, bool ipv6, const char *address)
{
	REQUIRE(inet_pton(ipv6 ? AF_INET6 : AF_INET, address, at) == 1);
	return at + addr_size(ipv6);
}

static void put16(uint8_t *at, size_t value)
{
	at[0] = value >> 8;
	at[1] = value;
}

static size_t get16(const uint8_t *at)
{
	return at[0] << 8 | at[1];
}

static uint8_t *put_sources(uint8_t *at, uint8_t *count, bool ipv6, char *sources)
{
	for (; sources; put16(count, get16(count) + 1))
		at = put_addr(at, ipv6, strsep(&sources, ","));
	return at;
}

static uint8_t *put_records(uint8_t *body, bool ipv6, char *records)
{
	uint8_t *at = body + 8;

	for (; records; put16(body + 6, get16(body + 6) + 1)) {
		char *words = strsep(&records, ";");

		words += *words == ' ';

		const char *name = strsep(&words, " "), *group = strsep(&words, " ");

		while (at[0] < ARRAY_SIZE(record_names) && strcmp(name, record_names[at[0]]) != 0)
			at[0]++;
		at = put_sources(put_addr(at + 4, ipv6, group), at + 2, ipv6, words);
	}
	return at;
}

/* Returns the end of the message, and may change `dest`. */
static uint8_t *put_message(uint8_t *body, bool ipv6, char *words, const char **dest)
{
	const char *name = strsep(&words, " "), *group = strsep(&words, " ");
	const bool is_quick = !strcmp(name, "quick"), is_query = *name == 'q';
	uint8_t *at = body + (ipv6 ? 24 : 8);

	if (!strcmp(name, "advertisement")) {
		body[1] = 20;
		body[15] = group ? strtoul(group, NULL, 10) : 0;
		return body + (group ? 16 : 8);
	}
	if (*name == 's' || *name == 't')
		return body + 8;
	if (group)
		put_addr(at - addr_size(ipv6), ipv6, group);
	if (group && strcmp(name, "leave") != 0)
		*dest = group;
	if (is_query && name[5] != '1')
		put16(ipv6 ? body + 4 : body, ipv6 ? 1000 : 0x1100 | 10);
	if (!is_quick && strcmp(name, "query3") != 0)
		return at;
	at[0] = 2;
	at[1] = is_quick ? 1 : 125;
	return put_sources(at + 4, at + 2, ipv6, words);
}

static uint16_t checksum_of(const uint8_t *ip, const uint8_t *body, size_t size)
{
	const bool ipv6 = *ip >> 4 == 6;
	const uint32_t pseudo =
		ipv6 ? (uint16_t)~internet_checksum(size + IPPROTO_ICMPV6, ip + 8, 32) : 0;

	return internet_checksum(pseudo, body, size);
}

void build_igmp(struct wire_frame *frame, const char *mac, const char *source, const char *message)
{
	const bool ipv6 = strchr(source, ':');
	const struct kind *kind = kinds;
	AUTO_FREE char *words = text_copy(message);
	uint8_t *ip = memset(frame->bytes, 0, sizeof(frame->bytes)) + ETH_HLEN;
	uint8_t *body = ip + (ipv6 ? 48 : 24), *to = ip + (ipv6 ? 24 : 16);

	while (strncmp(message, kind->name, strlen(kind->name)) != 0)
		kind++;
	body[0] = kind->type[ipv6];

	const char *dest = kind->dest[ipv6];
	const size_t size = (*kind->name ? put_message(body, ipv6, words, &dest)
					 : put_records(body, ipv6, words)) -
			    body;

	put_addr(put_addr(to - addr_size(ipv6), ipv6, source), ipv6, dest);
	if (ipv6) {
		memcpy(frame->bytes, (uint8_t[]){ 0x33, 0x33, to[12], to[13], to[14], to[15] }, 6);
		memcpy(frame->bytes + 12, (uint8_t[]){ 0x86, 0xdd, 0x60 }, 3);
		put16(ip + 4, 8 + size);
		ip[7] = 1;
		memcpy(ip + 40, (uint8_t[]){ IPPROTO_ICMPV6, 0, 5, 2, 0, 0, 1, 0 }, 8);
	} else {
		memcpy(frame->bytes, (uint8_t[]){ 1, 0, 0x5e, to[1] & 0x7f, to[2], to[3] }, 6);
		memcpy(frame->bytes + 12, (uint8_t[]){ 8, 0, 0x46, 0xc0 }, 4);
		put16(ip + 2, 24 + size);
		put16(ip + 8, 1 << 8 | IPPROTO_IGMP);
		put16(ip + 20, 0x9404);
		put16(ip + 10, internet_checksum(0, ip, 24));
	}
	memcpy(frame->bytes + 6, ether_aton(mac), 6);
	put16(body + 2, checksum_of(ip, body, size));
	frame->length = body + size - frame->bytes;
}

static void print_addrs(FILE *out, const uint8_t *at, bool ipv6, size_t count)
{
	char address[INET6_ADDRSTRLEN];

	for (size_t i = 0; i < count; i++)
		fprintf(out, "%c%s", i ? ',' : ' ',
			inet_ntop(ipv6 ? AF_INET6 : AF_INET, at + i * addr_size(ipv6), address,
				  sizeof(address)));
}

static void print_records(FILE *out, const uint8_t *body, size_t size, bool ipv6)
{
	const uint8_t *at = body + 8;

	for (size_t i = 0; i < get16(body + 6); i++) {
		REQUIRE(at + 4 <= body + size && at[0] < ARRAY_SIZE(record_names) && !at[1]);
		fprintf(out, "%s%s", i ? "; " : "", record_names[at[0]]);
		print_addrs(out, at + 4, ipv6, 1);
		print_addrs(out, at + 4 + addr_size(ipv6), ipv6, get16(at + 2));
		at += 4 + (1 + get16(at + 2)) * addr_size(ipv6);
	}
	REQUIRE(at == body + size);
}

static void print_message(FILE *out, const struct kind *kind, const uint8_t *body, size_t size,
			  bool ipv6)
{
	const size_t old = ipv6 ? 24 : 8;
	const uint8_t *group = body + old - addr_size(ipv6);

	fputs(kind->name, out);
	if (kind == kinds)
		fprintf(out, "%d", size > old ? 3 : 2);
	if (*kind->name != 'a' && *kind->name != 's' && *kind->name != 't' && *group)
		print_addrs(out, group, ipv6, 1);
	if (kind != kinds || size == old)
		return;
	REQUIRE(size == old + 4 + get16(body + old + 2) * addr_size(ipv6));
	print_addrs(out, body + old + 4, ipv6, get16(body + old + 2));
	fputs(body[old] & 8 ? " S" : "", out);
}

const char *igmp_text(const uint8_t *frame, size_t length)
{
	const bool ipv6 = get16(frame + 12) == ETH_P_IPV6;
	const uint8_t *ip = frame + ETH_HLEN, *body = ip + (ipv6 ? 48 : 24);
	const struct kind *kind = kinds;

	if (length < (size_t)(body - frame) + 8 ||
	    (ipv6 ? ip[6] || ip[40] != IPPROTO_ICMPV6
		  : get16(frame + 12) != ETH_P_IP || ip[9] != IPPROTO_IGMP))
		return "";

	const size_t size = ipv6 ? get16(ip + 4) - 8 : get16(ip + 2) - 24;

	REQUIRE(body + size <= frame + length && !checksum_of(ip, body, size));
	REQUIRE(ipv6 ? ip[7] == 1 && ip[42] == 5
		     : ip[8] == 1 && ip[20] == 0x94 && !internet_checksum(0, ip, 24));
	while (kind->type[ipv6] != body[0])
		REQUIRE(++kind < kinds + ARRAY_SIZE(kinds));

	AUTO_FREE char *whole = NULL;
	FILE *out = text_stream(&whole, &length);

	if (*kind->name)
		print_message(out, kind, body, size, ipv6);
	else
		print_records(out, body, size, ipv6);
	fclose(out);
	return text("%s", whole);
}

void say_igmp(const char *host, const char *source, const char *message)
{
	static struct wire_frame frame;

	build_igmp(&frame, mac_of(host, "eth0"), source, message);
	inject(tap(host, "eth0"), &frame);
}

const char *heard_igmp(int tap)
{
	static struct wire_frame frame;
	const char *all = "";

	while (take_frame(tap, &frame)) {
		const char *message = igmp_text(frame.bytes, frame.length);

		if (*message)
			all = text("%s%s\n", all, message);
	}
	return all;
}

static bool has_heard(int tap, const char *part)
{
	static struct wire_frame frame;

	while (take_frame(tap, &frame))
		if (strstr(text("%s\n", igmp_text(frame.bytes, frame.length)), part))
			return true;
	return false;
}

void await_igmp(int tap, const char *part)
{
	checks_for_the_test();
	CONTEXT("%s", part);
	EVENTUALLY(has_heard(tap, part));
	check_context[0] = '\0';
}
