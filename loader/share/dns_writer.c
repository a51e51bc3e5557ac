// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "share/dns_writer.h"

#include "util/intern.h"

#define PROBES 8

/* Inlined for a label, the memcpy() becomes a string instruction that is slow to start. */
__attribute__((noinline)) static void put(struct dns_writer *writer, const void *bytes, size_t size)
{
	writer->overflowed |= size > sizeof(writer->bytes) - writer->size;
	if (writer->overflowed)
		return;
	memcpy(writer->bytes + writer->size, bytes, size);
	writer->size += size;
}

static void put_word(struct dns_writer *writer, uint16_t word)
{
	put(writer, (const uint8_t[]){ word >> 8, word & 0xff }, sizeof(word));
}

static void set_word(struct dns_writer *writer, size_t at, uint16_t word)
{
	writer->bytes[at] = word >> 8;
	writer->bytes[at + 1] = word & 0xff;
}

static bool has_name_at(const struct dns_writer *writer, size_t at, const uint8_t *name,
			size_t size)
{
	struct dns_name there;

	return dns_read_name(writer->bytes, &at, writer->size, &there) && there.size == size &&
	       !memcmp(there.bytes, name, size);
}

/* Returns where the suffix has been written. Else it returns 0, and notes that it is written next.
 */
static uint16_t find_suffix(struct dns_writer *writer, uint64_t hash, const uint8_t *suffix,
			    size_t size)
{
	for (size_t i = 0; i < PROBES; i++) {
		__auto_type known = &writer->suffixes[(hash + i) % DNS_SUFFIXES];

		if (!known->at) {
			known->hash = hash >> 48;
			known->at = writer->size;
			return 0;
		}
		if (known->hash == hash >> 48 && has_name_at(writer, known->at, suffix, size))
			return known->at;
	}
	return 0;
}

static void put_name(struct dns_writer *writer, const struct dns_name *name, bool compress)
{
	uint16_t starts[DNS_MAX_LABELS];
	uint64_t hashes[DNS_MAX_LABELS + 1];
	size_t count = 0;

	for (size_t at = 0; at + 1 < name->size; at += 1U + name->bytes[at])
		starts[count++] = at;
	hashes[count] = 0;
	for (size_t i = count; i--;)
		hashes[i] = hash_bytes(hashes[i + 1], name->bytes + starts[i],
				       1U + name->bytes[starts[i]]);
	for (size_t i = 0; i < count; i++) {
		const uint8_t *suffix = name->bytes + starts[i];
		const uint16_t at = find_suffix(writer, hashes[i], suffix, name->size - starts[i]);

		if (compress && at) {
			put_word(writer, DNS_POINTER | at);
			return;
		}
		put(writer, suffix, 1U + *suffix);
	}
	put(writer, "", 1);
}

static void put_data(struct dns_writer *writer, const uint8_t *from, const struct dns_entry *entry)
{
	const struct dns_layout layout = dns_layout_of(entry->type);
	const size_t end = entry->data_at + entry->data_size;
	const bool compress = !writer->for_resolver || entry->type == DNS_PTR;
	size_t at = layout.names ? entry->rest_at : entry->data_at;
	struct dns_name second;

	put(writer, from + entry->data_at, layout.before);
	if (layout.names)
		put_name(writer, &entry->target, compress);
	if (layout.names > 1 && dns_read_name(from, &at, end, &second))
		put_name(writer, &second, compress);
	put(writer, from + at, end - at);
}

void dns_write_header(struct dns_writer *writer, uint16_t id, uint16_t flags, bool for_resolver)
{
	memset(writer, 0, offsetof(struct dns_writer, bytes) + DNS_HEADER_BYTES);
	writer->size = DNS_HEADER_BYTES;
	writer->for_resolver = for_resolver;
	set_word(writer, 0, id);
	set_word(writer, 2, flags);
}

void dns_write_entry(struct dns_writer *writer, const uint8_t *from, const struct dns_entry *entry)
{
	set_word(writer, 4 + 2UL * entry->section, ++writer->counts[entry->section]);
	put_name(writer, &entry->owner, true);
	put_word(writer, entry->type);
	put_word(writer, entry->class);
	if (entry->section == DNS_QUESTION)
		return;
	put_word(writer, entry->ttl >> 16);
	put_word(writer, entry->ttl);
	put_word(writer, 0);

	const size_t start = writer->size;

	put_data(writer, from, entry);
	if (!writer->overflowed)
		set_word(writer, start - sizeof(uint16_t), writer->size - start);
}

void dns_write_flags(struct dns_writer *writer, uint16_t flags)
{
	set_word(writer, 2, flags);
}

void dns_make_entry(struct dns_entry *entry, enum dns_section section, uint16_t type, uint32_t ttl,
		    size_t data_size)
{
	entry->section = section;
	entry->type = type;
	entry->class = DNS_CLASS_IN;
	entry->ttl = ttl;
	entry->data_at = entry->target.size = 0;
	entry->data_size = data_size;
	entry->rest_at = dns_layout_of(type).before;
}
