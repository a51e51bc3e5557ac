// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* Writes a HELLO in few bytes: one address block, and one TLV for each run of like addresses. */
#include "mesh/hello.h"

#include "mesh/rfc5444.h"

/* `size` goes on counting when the room has run out. */
struct writer {
	uint8_t *bytes;
	size_t room, size;
};

static void put8(struct writer *writer, uint8_t byte)
{
	if (writer->size < writer->room)
		writer->bytes[writer->size] = byte;
	writer->size++;
}

static void put16(struct writer *writer, uint16_t number)
{
	put8(writer, number >> 8);
	put8(writer, number);
}

static void put(struct writer *writer, const uint8_t *bytes, size_t size)
{
	while (size--)
		put8(writer, *bytes++);
}

/* Leaves room for a size, and returns a writer for that room. */
static struct writer put_later(struct writer *writer)
{
	const struct writer place = *writer;

	put16(writer, 0);
	return place;
}

static void end_tlv_block(const struct writer *writer, struct writer start)
{
	put16(&start, writer->size - start.size - sizeof(uint16_t));
}

static void begin_tlv(struct writer *writer, enum tlv_type type, uint8_t flags)
{
	const uint8_t extension = type & 0xff;

	put8(writer, type >> 8);
	put8(writer, flags | TLV_HAS_VALUE | (extension ? TLV_HAS_EXTENSION : 0));
	if (extension)
		put8(writer, extension);
}

static void put_message_tlv(struct writer *writer, enum tlv_type type, uint8_t value)
{
	begin_tlv(writer, type, 0);
	put8(writer, 1);
	put8(writer, value);
}

/* RFC 5497, 5: a time is rounded up. */
static uint8_t code_of_time(uint64_t time_ns)
{
	uint8_t code = 0;

	while (code < UINT8_MAX && time_of_code(code) < time_ns)
		code++;
	return code;
}

/* Beside an IPv6 address, an IPv4 address has its mapped form. */
static size_t address_length(const struct hello *hello)
{
	for (size_t i = 0; i < hello->count; i++)
		if (!fg_addr_is_v4(&hello->addresses[i].addr))
			return sizeof(struct fg_addr);
	return sizeof(__be32);
}

static const uint8_t *bytes_of(const struct hello_address *address, size_t length)
{
	return (const uint8_t *)&address->addr + sizeof(address->addr) - length;
}

static void put_addresses(struct writer *writer, const struct hello *hello, size_t length)
{
	const uint8_t *first = bytes_of(hello->addresses, length);
	size_t head = hello->count > 1 ? length - 1 : 0;

	for (size_t i = 1; i < hello->count; i++)
		while (memcmp(first, bytes_of(&hello->addresses[i], length), head) != 0)
			head--;
	put8(writer, hello->count);
	put8(writer, head ? BLOCK_HAS_HEAD : 0);
	if (head)
		put8(writer, head);
	put(writer, first, head);
	for (size_t i = 0; i < hello->count; i++)
		put(writer, bytes_of(&hello->addresses[i], length) + head, length - head);
}

/* Writes the TLV for the run of addresses that begins at `first`, and returns where that ends. */
static size_t put_run(struct writer *writer, const struct hello *hello, enum attribute attribute,
		      size_t first)
{
	const struct hello_address *addresses = hello->addresses;
	const uint8_t value = addresses[first].value[attribute];
	const bool may_differ = attribute == NEIGHBOUR_PRIORITY;
	size_t end = first + 1;

	if (value == NO_VALUE)
		return end;
	while (end < hello->count && (may_differ ? addresses[end].value[attribute] != NO_VALUE
						 : addresses[end].value[attribute] == value))
		end++;

	const size_t values = may_differ ? end - first : 1;

	begin_tlv(writer, attribute_types[attribute],
		  (end - first > 1 ? TLV_HAS_INDEXES : TLV_HAS_ONE_INDEX) |
			  (values > 1 ? TLV_IS_MULTIVALUE : 0));
	put8(writer, first);
	if (end - first > 1)
		put8(writer, end - 1);
	put8(writer, values);
	for (size_t i = 0; i < values; i++)
		put8(writer, addresses[first + i].value[attribute]);
	return end;
}

size_t hello_write(const struct hello *hello, void *bytes, size_t room)
{
	struct writer writer = { bytes, room, 0 };
	const size_t length = address_length(hello);

	put8(&writer, PACKET_HAS_SEQUENCE);
	put16(&writer, hello->sequence);

	const size_t message_at = writer.size;

	put8(&writer, MESSAGE_HELLO);
	put8(&writer, length - 1);

	struct writer message_size = put_later(&writer), block = put_later(&writer);

	put_message_tlv(&writer, TLV_INTERVAL_TIME, code_of_time(hello->interval_ns));
	put_message_tlv(&writer, TLV_VALIDITY_TIME, code_of_time(hello->validity_ns));
	put_message_tlv(&writer, TLV_E_CDS, hello->priority);
	end_tlv_block(&writer, block);
	if (hello->count) {
		put_addresses(&writer, hello, length);
		block = put_later(&writer);
		for (enum attribute attribute = 0; attribute < ATTRIBUTES; attribute++)
			for (size_t i = 0; i < hello->count;)
				i = put_run(&writer, hello, attribute, i);
		end_tlv_block(&writer, block);
	}
	put16(&message_size, writer.size - message_at);
	return writer.size <= room ? writer.size : 0;
}
