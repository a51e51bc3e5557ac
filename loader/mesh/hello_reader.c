// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* Reads what anyone in range may have sent. The work is linear in the size of the packet. */
#include "mesh/hello.h"

#include "mesh/election.h"
#include "mesh/rfc5444.h"

/* RFC 6621, table 14 */
#define DEFAULT_PRIORITY 64

/* A part of the packet. After an error anywhere in the packet, every part reads as empty. */
struct cursor {
	const uint8_t *at;
	size_t left;
	bool *is_bad;
};

struct tlv {
	uint16_t type;
	bool is_multivalue;
	size_t first, count; /* of the addresses that it is about */
	struct cursor value;
};

static void require(const struct cursor *cursor, bool condition)
{
	*cursor->is_bad |= !condition;
}

static bool has_more(const struct cursor *cursor)
{
	return cursor->left && !*cursor->is_bad;
}

static struct cursor take(struct cursor *cursor, size_t size)
{
	require(cursor, size <= cursor->left);

	const struct cursor part = { cursor->at, *cursor->is_bad ? 0 : size, cursor->is_bad };

	cursor->at += part.left;
	cursor->left -= part.left;
	return part;
}

static uint8_t take8(struct cursor *cursor)
{
	const struct cursor byte = take(cursor, 1);

	return byte.left ? *byte.at : 0;
}

static uint16_t take16(struct cursor *cursor)
{
	const uint8_t high = take8(cursor);

	return high << 8 | take8(cursor);
}

static bool has_both(uint8_t flags, uint8_t two)
{
	return (flags & two) == two;
}

/* RFC 5444, 5.4.1. `addresses` is 0 for a TLV of a packet or a message. */
static struct tlv take_tlv(struct cursor *block, size_t addresses)
{
	struct tlv tlv = { .type = take8(block) << 8, .count = addresses };
	const uint8_t flags = take8(block);

	tlv.type |= flags & TLV_HAS_EXTENSION ? take8(block) : 0;
	tlv.is_multivalue = flags & TLV_IS_MULTIVALUE;
	require(block, !has_both(flags, TLV_HAS_ONE_INDEX | TLV_HAS_INDEXES));
	require(block,
		(flags & TLV_HAS_VALUE) || !(flags & (TLV_HAS_LONG_LENGTH | TLV_IS_MULTIVALUE)));
	if (flags & (TLV_HAS_ONE_INDEX | TLV_HAS_INDEXES)) {
		tlv.first = take8(block);

		const size_t last = flags & TLV_HAS_INDEXES ? take8(block) : tlv.first;

		require(block, tlv.first <= last && last < addresses);
		tlv.count = last - tlv.first + 1;
	}
	tlv.value = take(block, !(flags & TLV_HAS_VALUE)      ? 0
				: flags & TLV_HAS_LONG_LENGTH ? take16(block)
							      : take8(block));
	require(block, !tlv.is_multivalue || (tlv.count && tlv.value.left % tlv.count == 0));
	return tlv;
}

static struct cursor take_tlv_block(struct cursor *cursor)
{
	return take(cursor, take16(cursor));
}

/* RFC 5497, 6: the first of several times is the one for the nearest receivers. */
static void read_time(struct tlv *tlv, uint64_t *time_ns)
{
	require(&tlv->value, !*time_ns && tlv->value.left % 2 == 1);
	*time_ns = time_of_code(take8(&tlv->value));
}

/* Returns whether the sender elects by E-CDS. */
static bool read_message_tlvs(struct hello *hello, struct cursor block)
{
	bool elects = false;

	while (has_more(&block)) {
		struct tlv tlv = take_tlv(&block, 0);

		if (tlv.type == TLV_VALIDITY_TIME) {
			read_time(&tlv, &hello->validity_ns);
		} else if (tlv.type == TLV_INTERVAL_TIME) {
			read_time(&tlv, &hello->interval_ns);
		} else if (tlv.type == TLV_E_CDS && tlv.value.left <= 1) {
			hello->priority = tlv.value.left ? take8(&tlv.value) & MAX_PRIORITY
							 : DEFAULT_PRIORITY;
			elects = true;
		}
	}
	require(&block, hello->validity_ns);
	return elects;
}

/* RFC 5444, 5.3, from the flags on. */
static void read_addresses(struct cursor *message, size_t length, struct hello_address *addresses,
			   size_t count)
{
	const uint8_t flags = take8(message);
	const struct cursor head = take(message, flags & BLOCK_HAS_HEAD ? take8(message) : 0);
	const size_t tail_length =
		flags & (BLOCK_HAS_FULL_TAIL | BLOCK_HAS_ZERO_TAIL) ? take8(message) : 0;
	const struct cursor tail = take(message, flags & BLOCK_HAS_FULL_TAIL ? tail_length : 0);

	require(message, count && head.left + tail_length <= length &&
				 !has_both(flags, BLOCK_HAS_FULL_TAIL | BLOCK_HAS_ZERO_TAIL) &&
				 !has_both(flags, BLOCK_HAS_ONE_PREFIX | BLOCK_HAS_PREFIXES));
	for (size_t i = 0; i < count && !*message->is_bad; i++) {
		const struct cursor middle = take(message, length - head.left - tail_length);
		uint8_t *bytes = (uint8_t *)&addresses[i].addr + sizeof(struct fg_addr) - length;

		addresses[i].addr = length == sizeof(__be32) ? fg_addr_v4(0) : (struct fg_addr){};
		memset(addresses[i].value, NO_VALUE, ATTRIBUTES);
		memcpy(bytes, head.at, head.left);
		memcpy(bytes + head.left, middle.at, middle.left);
		memcpy(bytes + length - tail_length, tail.at, tail.left);
	}

	struct cursor prefixes = take(
		message, flags & BLOCK_HAS_PREFIXES ? count : !!(flags & BLOCK_HAS_ONE_PREFIX));

	while (has_more(&prefixes))
		require(message, take8(&prefixes) <= 8 * length);
}

/* Returns NO_VALUE for one that is unknown, and so to be ignored (RFC 7188, 4.3). */
static uint8_t value_at(const struct tlv *tlv, enum attribute attribute, size_t index)
{
	const size_t size = tlv->is_multivalue ? tlv->value.left / tlv->count : tlv->value.left;

	if (size != 1)
		return !size && attribute == NEIGHBOUR_PRIORITY ? DEFAULT_PRIORITY : NO_VALUE;

	const uint8_t value = tlv->value.at[tlv->is_multivalue ? index : 0];

	if (attribute == NEIGHBOUR_PRIORITY)
		return value & MAX_PRIORITY;
	return value <= (attribute == LINK_STATUS ? HEARD : 1) ? value : NO_VALUE;
}

/* RFC 6130, 12.1: an address has one value of each kind. */
static bool merge_value(uint8_t *known, uint8_t value)
{
	if (*known == NO_VALUE)
		*known = value;
	return value == NO_VALUE || value == *known;
}

/* A TLV of three bytes can be about all the addresses, so the values are counted. */
static bool read_address_tlvs(struct cursor block, struct hello_address *addresses, size_t count)
{
	size_t values = 0;

	while (has_more(&block) && values <= 2 * count * ATTRIBUTES) {
		const struct tlv tlv = take_tlv(&block, count);
		enum attribute attribute = 0;

		while (attribute < ATTRIBUTES && attribute_types[attribute] != tlv.type)
			attribute++;
		for (size_t i = 0; attribute < ATTRIBUTES && i < tlv.count && !*block.is_bad;
		     i++, values++)
			require(&block, merge_value(&addresses[tlv.first + i].value[attribute],
						    value_at(&tlv, attribute, i)));
	}
	return !has_more(&block);
}

static int address_compare(const void *a, const void *b)
{
	return addr_compare(&((const struct hello_address *)a)->addr,
			    &((const struct hello_address *)b)->addr);
}

/* An address may be in several blocks. Returns false if they contradict each other. */
static bool merge_addresses(struct hello *hello)
{
	struct hello_address *last = NULL;
	bool agree = true;

	qsort(hello->addresses, hello->count, sizeof(*last), address_compare);
	for (const struct hello_address *next = hello->addresses;
	     next < hello->addresses + hello->count; next++) {
		if (!last || address_compare(last, next)) {
			last = last ? last + 1 : hello->addresses;
			*last = *next;
		}
		for (enum attribute attribute = 0; attribute < ATTRIBUTES; attribute++)
			agree &= merge_value(&last->value[attribute], next->value[attribute]);
		agree &= last->value[LOCAL_IF] == NO_VALUE ||
			 (last->value[LINK_STATUS] == NO_VALUE &&
			  last->value[OTHER_NEIGHB] == NO_VALUE);
	}
	hello->count = last ? last - hello->addresses + 1 : 0;
	return agree;
}

/* Takes what follows the message's size. The caller looks at `is_bad` before the outcome. */
static enum fg_outcome read_hello(struct hello *hello, struct cursor message, uint8_t flags)
{
	const size_t length = (flags & MESSAGE_ADDRESS_LENGTH) + 1;

	take(&message, flags & MESSAGE_HAS_ORIGINATOR ? length : 0);
	/* RFC 6130, 12.1: a HELLO is never forwarded. */
	require(&message, !(flags & MESSAGE_HAS_HOP_LIMIT) || take8(&message) == 1);
	require(&message, !(flags & MESSAGE_HAS_HOP_COUNT) || take8(&message) == 0);
	take(&message, flags & MESSAGE_HAS_SEQUENCE ? sizeof(uint16_t) : 0);
	hello->validity_ns = hello->interval_ns = hello->count = 0;
	if (!read_message_tlvs(hello, take_tlv_block(&message)) ||
	    (length != sizeof(__be32) && length != sizeof(struct fg_addr)))
		return FG_FOREIGN_HELLO;
	while (has_more(&message)) {
		struct hello_address *addresses = hello->addresses + hello->count;
		const size_t count = take8(&message);

		if (hello->count + count > HELLO_MAX_ADDRESSES)
			return FG_HELLO_TOO_LONG;
		read_addresses(&message, length, addresses, count);
		if (!read_address_tlvs(take_tlv_block(&message), addresses, count))
			return FG_HELLO_TOO_LONG;
		hello->count += count;
	}
	require(&message, !*message.is_bad && merge_addresses(hello));
	return FG_NOT_REFUSED;
}

enum fg_outcome hello_read(struct hello *hello, const void *bytes, size_t size)
{
	bool is_bad = false;
	struct cursor packet = { bytes, size, &is_bad };
	const uint8_t flags = take8(&packet);
	enum fg_outcome outcome = FG_FOREIGN_HELLO;

	require(&packet, !(flags & PACKET_VERSION));
	hello->has_sequence = flags & PACKET_HAS_SEQUENCE;
	hello->sequence = hello->has_sequence ? take16(&packet) : 0;
	if (flags & PACKET_HAS_TLVS)
		for (struct cursor block = take_tlv_block(&packet); has_more(&block);)
			take_tlv(&block, 0);
	while (has_more(&packet)) {
		const uint8_t type = take8(&packet), message_flags = take8(&packet);
		const size_t message_size = take16(&packet);

		require(&packet, message_size >= MESSAGE_HEADER_BYTES);

		const struct cursor message = take(&packet, message_size - MESSAGE_HEADER_BYTES);

		if (type == MESSAGE_HELLO && outcome == FG_FOREIGN_HELLO)
			outcome = read_hello(hello, message, message_flags);
	}
	return is_bad ? FG_BAD_HELLO : outcome;
}
