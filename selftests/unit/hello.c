// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* HELLOs as bytes. Those that are read here were put together from RFC 5444, not by our writer. */
#include "harness/lab.h"
#include "mesh/hello.h"

/* VALIDITY_TIME of 6 s, and E-CDS with priority 5. */
#define TLVS "0009 01100164 8090020105 "
#define TWO "02 8003 0a0900 0102 "

static struct hello hello;

static size_t from_hex(uint8_t *bytes, const char *hex)
{
	size_t size = 0;

	for (; *(hex += strspn(hex, " ")); hex += 2)
		bytes[size++] = strtoul((char[]){ hex[0], hex[1], 0 }, NULL, 16);
	return size;
}

/* A packet of one HELLO. The size is put in after the first byte of `message`, its flags. */
static size_t packet_of(uint8_t *bytes, const char *message)
{
	const size_t size = from_hex(bytes, text("00 00 %.2s 0000 %s", message, message + 2));

	bytes[3] = (size - 1) >> 8;
	bytes[4] = size - 1;
	return size;
}

static enum fg_outcome read_exactly(const uint8_t *bytes, size_t size)
{
	AUTO_FREE void *copy = memcpy(allocate(size + !size), bytes, size);

	return hello_read(&hello, copy, size);
}

static const char *addresses_text(void)
{
	const char *all = "";

	for (size_t i = 0; i < hello.count; i++) {
		all = text("%s%s%s", all, i ? "; " : "", addr_text(&hello.addresses[i].addr).s);
		for (const uint8_t *value = hello.addresses[i].value;
		     value < hello.addresses[i].value + ATTRIBUTES; value++)
			all = *value == NO_VALUE ? text("%s -", all) : text("%s %u", all, *value);
	}
	return all;
}

/* clang-format off */
TEST(hello, every_form_of_the_format_is_read, SANITIZED)
{
	static const struct { const char *about, *message, *addresses; } rows[] = {
	{ "no addresses", "03" TLVS, "" },
	{ "every header field", "f3 0a090001 01 00 1234" TLVS, "" },
	{ "a head, one index", "03" TLVS TWO "000a 0250000100 0350010101", "10.9.0.1 0 - - -; 10.9.0.2 - 1 - -" },
	{ "no index, a long length", "03" TLVS TWO "0005 0318000102", "10.9.0.1 - 2 - -; 10.9.0.2 - 2 - -" },
	{ "several values", "03" TLVS TWO "0008 80b402000102 0789", "10.9.0.1 - - - 7; 10.9.0.2 - - - 9" },
	{ "the default priority", "03" TLVS TWO "0004 80c00201", "10.9.0.1 - - - -; 10.9.0.2 - - - 64" },
	{ "a full tail, prefixes", "03" TLVS "02 48 02 0001 0a09 0a08 2018 0000", "10.8.0.1 - - - -; 10.9.0.1 - - - -" },
	{ "a zero tail", "0f" TLVS "01 b0 02 fe80 0d 01 40 0000", "fe80:100:: - - - -" },
	{ "an address in two blocks", "03" TLVS "01 00 0a090002 0004 03100100 01 00 0a090002 0004 04100101", "10.9.0.2 - 0 1 -" },
	{ "unknown TLVs and values", "03 000d 07100177 01100164 8090020105" TWO "000d 09100101 03100107 0390010101", "10.9.0.1 - - - -; 10.9.0.2 - - - -" },
	};
	uint8_t bytes[256];

	for (size_t i = 0; i < ARRAY_SIZE(rows); i++) {
		const size_t size = packet_of(bytes, rows[i].message);

		CONTEXT("%s", rows[i].about);
		if (!CHECK_EQUAL(read_exactly(bytes, size), FG_NOT_REFUSED))
			continue;
		CHECK_TEXT(addresses_text(), rows[i].addresses);
		CHECK(hello.priority == 5 && hello.validity_ns == 6 * FG_SEC);
		for (size_t cut = 2; cut < size; cut++)
			CHECK_EQUAL(read_exactly(bytes, cut), FG_BAD_HELLO);
	}
	CONTEXT("a packet TLV, and another message first");
	CHECK_EQUAL(read_exactly(bytes, from_hex(bytes, "0c 0102 0002 0500 0103 0006 0000 0003 000f" TLVS)), FG_NOT_REFUSED);
	CHECK_EQUAL(hello.sequence, 0x102);
}

TEST(hello, what_is_wrong_is_refused, SANITIZED)
{
	static const struct { const char *about, *message; enum fg_outcome outcome; } rows[] = {
	{ "a hop limit of 2", "43 02" TLVS, FG_BAD_HELLO },
	{ "a hop count of 1", "23 01" TLVS, FG_BAD_HELLO },
	{ "no validity", "03 0005 8090020105", FG_BAD_HELLO },
	{ "two validities", "03 000d 01100164 01100164 8090020105", FG_BAD_HELLO },
	{ "an index in a message TLV", "03 000a 0150000164 8090020105", FG_BAD_HELLO },
	{ "an empty block", "03" TLVS "00 00 0000", FG_BAD_HELLO },
	{ "head and tail overlap", "03" TLVS "01 a0 03 0a0900 02 0000", FG_BAD_HELLO },
	{ "two kinds of tail", "03" TLVS "01 60 01 01 0a0900 0000", FG_BAD_HELLO },
	{ "a prefix of 33 bits", "03" TLVS "01 10 0a090001 21 0000", FG_BAD_HELLO },
	{ "an index past the block", "03" TLVS TWO "0005 0350020101", FG_BAD_HELLO },
	{ "indexes backwards", "03" TLVS TWO "0006 033001000101", FG_BAD_HELLO },
	{ "three values for two", "03" TLVS TWO "0006 031403010101", FG_BAD_HELLO },
	{ "two states of one link", "03" TLVS TWO "0008 03100101 03100100", FG_BAD_HELLO },
	{ "its own neighbour", "03" TLVS TWO "0008 02100100 03100101", FG_BAD_HELLO },
	{ "OLSRv2's", "03 0008 01100164 07100177", FG_FOREIGN_HELLO },
	{ "S-MPR's", "03 0009 01100164 8090010105", FG_FOREIGN_HELLO },
	{ "of MAC addresses", "05" TLVS, FG_FOREIGN_HELLO },
	{ "510 addresses in 20 bytes", "03" TLVS "ff 80 04 0a090001 0000 ff 80 04 0a090002 0000", FG_HELLO_TOO_LONG },
	{ "one TLV again and again", "03" TLVS TWO "001e 808002 808002 808002 808002 808002 808002 808002 808002 808002 808002", FG_HELLO_TOO_LONG },
	};
	uint8_t bytes[256];

	for (size_t i = 0; i < ARRAY_SIZE(rows); i++) {
		CONTEXT("%s", rows[i].about);
		CHECK_EQUAL(read_exactly(bytes, packet_of(bytes, rows[i].message)), rows[i].outcome);
	}
	CONTEXT("the headers");
	CHECK_EQUAL(read_exactly(bytes, 0), FG_BAD_HELLO);
	CHECK_EQUAL(read_exactly(bytes, from_hex(bytes, "10 0003 000f" TLVS)), FG_BAD_HELLO);
	CHECK_EQUAL(read_exactly(bytes, from_hex(bytes, "00 0103 0000")), FG_BAD_HELLO);
}
/* clang-format on */

TEST(hello, what_is_written_reads_back, SANITIZED)
{
	static uint8_t bytes[16384];
	static struct hello written;

	for (int seed = 1; seed <= 300; seed++) {
		random_seed(seed);
		written = (struct hello){ .sequence = seed,
					  .priority = random_below(128),
					  .validity_ns = (1 + random_below(180000)) * FG_MSEC,
					  .count = random_below(
						  seed % 10 ? 12 : HELLO_MAX_ADDRESSES + 1) };
		for (size_t i = 0, ipv4 = random_below(2 * written.count + 1); i < written.count;
		     i++) {
			struct hello_address *address = &written.addresses[i];

			address->addr = fg_addr_v4(bpf_htonl(0x0a000000 + i * seed));
			address->addr.word[0] = i < ipv4 ? 0 : bpf_htonl(0xfe800000);
			memset(address->value, NO_VALUE, ATTRIBUTES);
			address->value[random_below(NEIGHBOUR_PRIORITY)] = random_below(2);
			address->value[NEIGHBOUR_PRIORITY] =
				random_below(4) ? random_below(128) : NO_VALUE;
		}

		const size_t size = hello_write(&written, bytes, sizeof(bytes));

		REQUIRE(read_exactly(bytes, size) == FG_NOT_REFUSED &&
			hello.count == written.count);
		CHECK(!memcmp(hello.addresses, written.addresses,
			      hello.count * sizeof(*hello.addresses)));
		CHECK(hello.sequence == seed && hello.priority == written.priority);
		CHECK_RANGE(hello.validity_ns, written.validity_ns, written.validity_ns / 8 * 9);
		CHECK_EQUAL(hello_write(&written, bytes, size - 1), 0);
	}
}
