// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "config/decode.h"

#include <iconv.h>

#include "util/text.h"

static const char *wide_encoding(const unsigned char *bytes, size_t size)
{
	if (size >= 4 && !memcmp(bytes, "\xff\xfe\0\0", 4))
		return "UTF-32LE";
	if (size >= 4 && !memcmp(bytes, "\0\0\xfe\xff", 4))
		return "UTF-32BE";
	if (size < 2)
		return NULL;
	/* Without a mark, the first character is ASCII in any file that can be valid. */
	if (!memcmp(bytes, "\xff\xfe", 2) || (bytes[0] && !bytes[1]))
		return "UTF-16LE";
	if (!memcmp(bytes, "\xfe\xff", 2) || (!bytes[0] && bytes[1]))
		return "UTF-16BE";
	return NULL;
}

static void go_to_line_of(struct parser *parser, const char *text, const char *place)
{
	for (; text < place; text++)
		parser->line += *text == '\n';
}

static bool convert(struct parser *parser, const char *encoding, const char *bytes, size_t *size,
		    char *text)
{
	iconv_t converter = iconv_open("UTF-8", encoding);
	size_t left = *size, room = 2 * *size;
	char *from = (char *)bytes, *to = text;

	if ((intptr_t)converter == -1)
		return parse_error(
			parser,
			"the file is %s, which this system cannot convert; save it as UTF-8",
			encoding);
	iconv(converter, &from, &left, &to, &room);
	iconv_close(converter);
	*size = to - text;
	if (!left)
		return true;
	go_to_line_of(parser, text, to);
	return parse_error(
		parser,
		"the file starts as %s, but is not valid in that encoding; save it as UTF-8",
		encoding);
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

		/* Not UTF-8, so take it for Latin-1. */
		if (!length) {
			c = (unsigned char)*from;
			length = 1;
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

static bool decode_into(struct parser *parser, const char *bytes, size_t size, char *text)
{
	const char *encoding = wide_encoding((const unsigned char *)bytes, size);

	if (!encoding)
		memcpy(text, bytes, size);
	else if (!convert(parser, encoding, bytes, &size, text))
		return false;
	if (strlen(text) < size) {
		go_to_line_of(parser, text, text + strlen(text));
		return parse_error(parser, "a NUL byte; this is not a text file");
	}
	normalise(text);
	return true;
}

char *decode_text(struct parser *parser, const char *bytes, size_t size)
{
	if (size > CONFIG_MAX_BYTES) {
		parse_error(parser, "the configuration is larger than %d MiB",
			    CONFIG_MAX_BYTES >> 20);
		return NULL;
	}

	char *text = allocate(2 * size + 1);

	if (decode_into(parser, bytes, size, text))
		return text;
	free(text);
	return NULL;
}
