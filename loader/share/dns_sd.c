// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "share/dns_sd.h"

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
	if (labels.count == 3 || (labels.count > 4 && label_is(&labels, 4, "_sub")))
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

bool name_is_local(const struct dns_name *name)
{
	struct labels labels;

	split(name, &labels);
	return label_is(&labels, 1, "local");
}

bool name_is_reverse(const struct dns_name *name)
{
	struct labels labels;

	split(name, &labels);
	return label_is(&labels, 1, "arpa");
}

/* RFC 6762, 4. */
bool name_is_link_local(const struct dns_name *name)
{
	struct labels labels;

	split(name, &labels);
	if (!label_is(&labels, 1, "arpa"))
		return false;
	if (label_is(&labels, 2, "in-addr"))
		return label_is(&labels, 3, "169") && label_is(&labels, 4, "254");
	return label_is(&labels, 2, "ip6") && label_is(&labels, 3, "f") &&
	       label_is(&labels, 4, "e") && label_is(&labels, 5, "8");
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
