// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "share/dns.h"

#define QUESTION_FIELDS 4
#define RECORD_FIELDS 10
/* Of all names without compression. Pointers could make them eight times as much work. */
#define MAX_EXPANDED 32768

static uint16_t word_at(const uint8_t *bytes)
{
	return bytes[0] << 8 | bytes[1];
}

/* A pointer has to lead before all that has been read of the name, so none can loop. */
bool dns_read_name(const uint8_t *bytes, size_t *at, size_t end, struct dns_name *name)
{
	size_t next = *at, start = *at, used = 0;
	unsigned int pointers = 0;

	for (name->size = 0; next < end;) {
		const size_t size = 1U + bytes[next];

		if (bytes[next] >= DNS_POINTER >> 8 && next + 2 <= end) {
			const size_t target = word_at(bytes + next) & ~DNS_POINTER;

			if (target >= start || target < DNS_HEADER_BYTES ||
			    pointers > DNS_MAX_LABELS)
				return false;
			if (!pointers++)
				*at = next + 2;
			memcpy(name->bytes + used, bytes + start, next - start);
			used += next - start;
			next = start = target;
			continue;
		}
		next += size;
		if (size > 1 + DNS_MAX_LABEL || next > end || used + next - start > DNS_MAX_NAME)
			return false;
		if (size == 1) {
			memcpy(name->bytes + used, bytes + start, next - start);
			name->size = used + next - start;
			*at = pointers ? *at : next;
			return true;
		}
	}
	return false;
}

/* RFC 6762, 18.14. */
struct dns_layout dns_layout_of(uint16_t type)
{
	static const struct dns_layout layouts[] = {
		[2] = { 0, 1 },	 /* NS */
		[5] = { 0, 1 },	 /* CNAME */
		[6] = { 0, 2 },	 /* SOA */
		[15] = { 2, 1 }, /* MX */
		[17] = { 0, 2 }, /* RP */
		[18] = { 2, 1 }, /* AFSDB */
		[21] = { 2, 1 }, /* RT */
		[26] = { 2, 2 }, /* PX */
		[36] = { 2, 1 }, /* KX */
		[39] = { 0, 1 }, /* DNAME */
		[DNS_PTR] = { 0, 1 }, [DNS_SRV] = { DNS_SRV_FIELDS, 1 }, [DNS_NSEC] = { 0, 1 },
	};

	return type < ARRAY_SIZE(layouts) ? layouts[type] : (struct dns_layout){};
}

static bool read_data(const struct dns_message *message, struct dns_entry *entry)
{
	const struct dns_layout layout = dns_layout_of(entry->type);
	const size_t end = entry->data_at + entry->data_size;
	size_t at = entry->data_at + layout.before;
	struct dns_name second;

	if (entry->type == DNS_A || entry->type == DNS_AAAA)
		return entry->data_size == (entry->type == DNS_A ? 4 : 16);
	if (layout.names && !dns_read_name(message->bytes, &at, end, &entry->target))
		return false;
	entry->rest_at = at;
	return layout.names < 2 || dns_read_name(message->bytes, &at, end, &second);
}

static bool read_entry(struct dns_message *message, enum dns_section section, size_t *at)
{
	const size_t fixed = section == DNS_QUESTION ? QUESTION_FIELDS : RECORD_FIELDS;
	struct dns_entry *entry = &message->entries[message->count++];

	if (!dns_read_name(message->bytes, at, message->size, &entry->owner) ||
	    *at + fixed > message->size)
		return false;

	const uint8_t *fields = message->bytes + *at;

	*at += fixed;
	entry->section = section;
	entry->type = word_at(fields);
	entry->class = word_at(fields + 2);
	entry->ttl = entry->data_at = entry->data_size = entry->target.size = 0;
	if (section == DNS_QUESTION)
		return true;
	entry->ttl = (uint32_t)word_at(fields + 4) << 16 | word_at(fields + 6);
	entry->data_at = *at;
	entry->data_size = word_at(fields + 8);
	*at += entry->data_size;
	if (*at > message->size)
		return false;
	if (read_data(message, entry))
		return true;
	/* RFC 6762, 6.1: an NSEC record that cannot be read must not spoil the others. */
	message->count--;
	return entry->type == DNS_NSEC;
}

enum fg_outcome dns_read(struct dns_message *message, const uint8_t *bytes, size_t size)
{
	size_t at = DNS_HEADER_BYTES, entries = 0, expanded = 0;

	message->bytes = bytes;
	message->size = size;
	message->count = 0;
	if (size < DNS_HEADER_BYTES || size > UINT16_MAX)
		return FG_BAD_MESSAGE;
	message->id = word_at(bytes);
	message->flags = word_at(bytes + 2);
	/* RFC 6762, 18.3 and 18.11. */
	if (message->flags & (DNS_OPCODE | DNS_RCODE))
		return FG_BAD_MESSAGE;
	for (enum dns_section section = 0; section < DNS_SECTIONS; section++) {
		for (uint16_t left = word_at(bytes + 4 + 2UL * section); left; left--) {
			const struct dns_entry *entry = &message->entries[message->count];

			if (entries++ == DNS_MAX_ENTRIES || expanded > MAX_EXPANDED)
				return FG_MESSAGE_TOO_LONG;
			if (!read_entry(message, section, &at))
				return FG_BAD_MESSAGE;
			expanded += entry->owner.size + entry->target.size;
		}
	}
	return FG_NOT_REFUSED;
}

bool dns_address(const struct dns_message *message, const struct dns_entry *entry,
		 struct fg_addr *addr)
{
	if (entry->section == DNS_QUESTION || (entry->type != DNS_A && entry->type != DNS_AAAA))
		return false;
	*addr = fg_addr_v4(0);
	memcpy((char *)(addr + 1) - entry->data_size, message->bytes + entry->data_at,
	       entry->data_size);
	return true;
}

bool dns_is_data(const struct dns_entry *entry)
{
	return entry->type != DNS_OPT && entry->type != DNS_TSIG;
}

struct short_text dns_type_text(uint16_t type)
{
	static const char *const names[] = {
		[DNS_A] = "A",	   [DNS_PTR] = "PTR", [DNS_TXT] = "TXT",   [DNS_AAAA] = "AAAA",
		[DNS_SRV] = "SRV", [DNS_OPT] = "OPT", [DNS_NSEC] = "NSEC", [DNS_ANY] = "ANY",
	};
	struct short_text text;

	if (type < ARRAY_SIZE(names) && names[type])
		snprintf(text.s, sizeof(text.s), "%s", names[type]);
	else
		snprintf(text.s, sizeof(text.s), "TYPE%u", type);
	return text;
}
