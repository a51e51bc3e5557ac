// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "config/decode.h"

#include <iconv.h>

#include "util/text.h"

/* Without a byte-order mark, the first character is ASCII in any file that can be valid. */
static const char *utf16_form(const unsigned char *bytes)
{
	if (bytes[0] >= 0xfe)
		return "UTF-16";
	return bytes[0] ? "UTF-16LE" : "UTF-16BE";
}

/* Fills `text`, which has room for twice the size. Returns false unless all of it is UTF-16. */
static bool from_utf16(struct parser *parser, const char *bytes, size_t size, char *text)
{
	iconv_t converter = iconv_open("UTF-8", utf16_form((const unsigned char *)bytes));
	size_t room = 2 * size;
	char *from = (char *)bytes, *to = text;

	if ((intptr_t)converter == -1)
		return parse_error(
			parser,
			"this may be UTF-16, which this system's C library cannot convert; save it as UTF-8");
	iconv(converter, &from, &size, &to, &room);
	iconv_close(converter);
	/* Any bytes may pass for UTF-16, but a real file has a space, a line end or a comment. */
	if (!size && !memchr(text, '\0', to - text) && strpbrk(text, " \t\r\n#"))
		return true;
	return parse_error(parser,
			   "this is not text in an encoding that can be read; save it as UTF-8");
}

static bool is_space(uint32_t c)
{
	return c == '\t' || c == '\f' || c == '\v' || c == 0xa0 || (c >= 0x2000 && c <= 0x200a) ||
	       c == 0x202f || c == 0x3000;
}

/* The byte-order mark, zero-width spaces, and the end-of-file mark of DOS. */
static bool is_invisible(uint32_t c)
{
	return c == 0xfeff || c == 0x200b || c == 0x2060 || c == 0x1a;
}

static void normalise(char *text)
{
	char *to = text;

	for (const char *from = text; *from;) {
		uint32_t c;
		size_t length = utf8_decode(from, &c);

		/* What is not UTF-8 stays, for the parser to refuse unless it is in a comment. */
		if (!length) {
			*to++ = *from++;
			continue;
		}
		if (c == '\r' && from[strspn(from, "\r")] == '\n')
			length = strspn(from, "\r") + 1;
		if (c == '\r')
			*to++ = '\n';
		else if (is_space(c))
			*to++ = ' ';
		else if (!is_invisible(c))
			to = (char *)memmove(to, from, length) + length;
		/* Count each carriage return of a run once, not once for each that follows it. */
		for (from += length; c == '\r' && length == 1 && *from == '\r'; from++)
			*to++ = '\n';
	}
	*to = '\0';
}

char *decode_text(struct parser *parser, const char *bytes, size_t size)
{
	if (size > CONFIG_MAX_BYTES) {
		parse_error(parser, "the configuration is larger than %d MiB",
			    CONFIG_MAX_BYTES >> 20);
		return NULL;
	}

	char *text = allocate(2 * size + 1);

	if (!memchr(bytes, '\0', size)) {
		memcpy(text, bytes, size);
	} else if (!from_utf16(parser, bytes, size, text)) {
		free(text);
		return NULL;
	}
	normalise(text);
	return text;
}
