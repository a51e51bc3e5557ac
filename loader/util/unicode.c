// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "util/unicode.h"

#include <utf8proc.h>

#include "util/text.h"

/* UTF8PROC_LUMP leaves the double ones. */
static utf8proc_int32_t straighten(utf8proc_int32_t character, void *data UNUSED)
{
	return character >= 0x201c && character <= 0x201f ? '"' : character;
}

static char *normalise(const char *name, utf8proc_option_t more)
{
	AUTO_FREE char *valid = text_printable(name);
	utf8proc_uint8_t *result = NULL;

	utf8proc_map_custom((const utf8proc_uint8_t *)valid, 0, &result,
			    UTF8PROC_NULLTERM | UTF8PROC_STABLE | UTF8PROC_COMPOSE | UTF8PROC_LUMP |
				    more,
			    straighten, NULL);
	return result ? (char *)result : text_copy(valid);
}

char *name_plain(const char *name)
{
	return normalise(name, 0);
}

char *name_folded(const char *name)
{
	return normalise(name, UTF8PROC_CASEFOLD | UTF8PROC_IGNORE);
}

static const char *after_character(const char *text)
{
	uint32_t character;

	return text + (utf8_decode(text, &character) ?: 1);
}

bool name_fits(const char *pattern, const char *name)
{
	const char *after_star = NULL, *retry = NULL;

	while (*name) {
		const char *literal = pattern + (*pattern == '\\' && pattern[1]);

		if (*pattern == '*') {
			after_star = ++pattern;
			retry = name;
		} else if (*pattern == '?') {
			pattern++;
			name = after_character(name);
		} else if (*literal == *name) {
			pattern = literal + 1;
			name++;
		} else if (after_star) {
			pattern = after_star;
			name = retry = after_character(retry);
		} else {
			return false;
		}
	}
	return !pattern[strspn(pattern, "*")];
}

char *name_quoted(const char *name)
{
	AUTO_FREE char *plain = name_plain(name);
	char *quoted = allocate(2 * strlen(plain) + sizeof("\"\"")), *to = quoted;

	*to++ = '"';
	for (const char *from = plain; *from; from++) {
		if (strchr("\"\\*?", *from))
			*to++ = '\\';
		*to++ = *from;
	}
	*to = '"';
	return quoted;
}
