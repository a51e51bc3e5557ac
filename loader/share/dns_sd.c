// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "share/dns_sd.h"

#include <ctype.h>

#include "util/intern.h"

struct labels {
	size_t count;
	const uint8_t *at[DNS_MAX_LABELS];
};

/* RFC 6762, 16: only ASCII letters have a case. A label's length is never taken for one. */
static uint8_t lower(uint8_t byte)
{
	return byte >= 'A' && byte <= 'Z' ? byte | 0x20 : byte;
}

static void split(const struct dns_name *name, struct labels *labels)
{
	labels->count = 0;
	for (size_t at = 0; at + 1 < name->size; at += 1U + name->bytes[at])
		labels->at[labels->count++] = name->bytes + at;
}

/* The last label has the number 1. */
static inline bool label_is(const struct labels *labels, size_t from_end, const char *text)
{
	const uint8_t *label =
		from_end <= labels->count ? labels->at[labels->count - from_end] : NULL;

	if (!label || *label != strlen(text))
		return false;
	for (size_t i = 0; i < *label; i++)
		if (lower(label[1 + i]) != (uint8_t)text[i])
			return false;
	return true;
}

void name_meaning(const struct dns_name *name, struct meaning *meaning)
{
	struct labels labels;

	meaning->role = NAME_OF_HOST;
	meaning->type[0] = '\0';
	split(name, &labels);

	const bool tcp = label_is(&labels, 2, "_tcp");

	if (labels.count < 3 || !label_is(&labels, 1, "local") ||
	    (!tcp && !label_is(&labels, 2, "_udp")))
		return;

	const uint8_t *service = labels.at[labels.count - 3];

	/* No configured type has a question mark, so a label with a NUL or a dot matches none. */
	for (size_t i = 0; i < *service; i++)
		meaning->type[i] =
			(char)(service[1 + i] && service[1 + i] != '.' ? lower(service[1 + i])
								       : '?');
	if (service[1] != '_')
		meaning->type[0] = '?';
	memcpy(meaning->type + *service, tcp ? "._tcp" : "._udp", sizeof("._tcp"));
	meaning->type_at = service - name->bytes;
	if (labels.count == 3 || (labels.count == 5 && label_is(&labels, 4, "_sub")))
		meaning->role = NAME_OF_TYPE;
	else if (labels.count == 4 && label_is(&labels, 4, "_services") &&
		 !strcmp(meaning->type, "_dns-sd._udp"))
		meaning->role = NAME_OF_TYPES;
	else
		meaning->role = NAME_OF_INSTANCE;
}

uint64_t name_hash(uint64_t seed, const struct dns_name *name)
{
	uint8_t folded[DNS_MAX_NAME];

	/* In whole blocks, of which the compiler makes vector instructions. */
	for (size_t block = 0; block < name->size; block += 16)
		for (size_t i = 0; i < 16; i++)
			folded[block + i] = lower(name->bytes[block + i]);
	return hash_bytes(seed, folded, name->size);
}

bool name_is_of_link(const struct dns_name *name)
{
	struct labels labels;

	split(name, &labels);
	return labels.count == 1 || label_is(&labels, 1, "local");
}

/* Returns a number above 255 unless the label has one to three digits. */
static unsigned long label_number(const uint8_t *label, int base)
{
	char digits[4] = "", *end;

	if (*label >= sizeof(digits) || !isxdigit(label[1]))
		return UINT16_MAX;
	memcpy(digits, label + 1, *label);

	const unsigned long number = strtoul(digits, &end, base);

	return end == digits + *label ? number : UINT16_MAX;
}

/* RFC 1035, 3.5, and RFC 3596, 2.5. */
bool name_to_address(const struct dns_name *name, struct fg_addr *addr)
{
	uint8_t *bytes = (uint8_t *)addr;
	struct labels labels;

	split(name, &labels);

	const bool v4 = labels.count == 4 + 2 && label_is(&labels, 2, "in-addr");

	if (!label_is(&labels, 1, "arpa") ||
	    !(v4 || (labels.count == 32 + 2 && label_is(&labels, 2, "ip6"))))
		return false;
	*addr = v4 ? fg_addr_v4(0) : (struct fg_addr){};
	for (size_t i = 0; i < labels.count - 2; i++) {
		const unsigned long number = label_number(labels.at[i], v4 ? 10 : 16);

		if (number > (v4 ? 255 : 15))
			return false;
		if (v4)
			bytes[15 - i] = number;
		else
			bytes[15 - i / 2] |= number << i % 2 * 4;
	}
	return true;
}

void name_set(struct dns_name *name, const void *bytes, size_t size)
{
	name->size = size;
	memcpy(name->bytes, bytes, size);
}

void name_of_type(struct dns_name *name, const char *type)
{
	AUTO_FREE char *text = text_format("%s.local", type);

	if (!name_parse(text, name))
		name_set(name, "", 1);
}

char *name_text(const struct dns_name *name, size_t end)
{
	char *text = allocate(4UL * DNS_MAX_NAME), *to = text;

	for (size_t at = 0; at < end && at + 1 < name->size; at += 1U + name->bytes[at]) {
		if (at)
			*to++ = '.';
		for (size_t i = 1; i <= name->bytes[at]; i++) {
			if (name->bytes[at + i])
				*to++ = (char)name->bytes[at + i];
			else
				to = stpcpy(to, "\\x00");
		}
	}
	return text;
}

bool name_parse(const char *text, struct dns_name *name)
{
	for (name->size = 0; *text; text += *text == '.') {
		const size_t length = strcspn(text, ".");

		if (!length || length > DNS_MAX_LABEL || name->size + length + 2 > DNS_MAX_NAME)
			return false;
		name->bytes[name->size] = length;
		memcpy(name->bytes + name->size + 1, text, length);
		name->size += 1 + length;
		text += length;
	}
	name->bytes[name->size++] = 0;
	return true;
}

const struct dns_name *entry_subject(const struct dns_entry *entry)
{
	return entry->type == DNS_PTR && entry->section != DNS_QUESTION ? &entry->target
									: &entry->owner;
}

uint64_t entry_gist(const struct dns_entry *entry, const uint8_t *from, uint64_t owner)
{
	const size_t size =
		entry->target.size ? dns_layout_of(entry->type).before : entry->data_size;
	const uint64_t data =
		hash_bytes(owner + 2UL * entry->type + !entry->ttl, from + entry->data_at, size);

	return name_hash(data, &entry->target);
}

const char *text_value(const uint8_t *data, size_t size, const char *key, size_t *length)
{
	const size_t key_length = strlen(key);

	for (const uint8_t *at = data, *end = data + size; at < end && *at < end - at;
	     at += 1 + *at) {
		if (*at > key_length && !memcmp(at + 1, key, key_length)) {
			*length = *at - key_length;
			return (const char *)at + 1 + key_length;
		}
	}
	return NULL;
}
