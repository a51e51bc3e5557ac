// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "util/text.h"

#include <limits.h>
#include <sys/param.h>
#include <time.h>

size_t utf8_decode(const char *text, uint32_t *character)
{
	static const uint32_t smallest[] = { 0, 0, 0x80, 0x800, 0x10000 };
	const unsigned char *byte = (const unsigned char *)text;
	size_t length = 0;

	*character = byte[0];
	if (byte[0] < 0x80)
		return 1;
	while (byte[0] << length & 0x80)
		length++;
	if (length < 2 || length > 4)
		return 0;
	*character &= 0x7fU >> length;
	for (size_t i = 1; i < length; i++) {
		if ((byte[i] & 0xc0) != 0x80)
			return 0;
		*character = *character << 6 | (byte[i] & 0x3f);
	}

	const bool surrogate = *character >= 0xd800 && *character <= 0xdfff;

	return *character < smallest[length] || *character > 0x10ffff || surrogate ? 0 : length;
}

/* The later ones end a line, or reorder the text around them. */
static bool is_control(uint32_t character)
{
	return character < ' ' || (character >= 0x7f && character < 0xa0) ||
	       (character >= 0x2028 && character <= 0x202e) ||
	       (character >= 0x2066 && character <= 0x2069);
}

char *text_printable(const char *text)
{
	char *copy = allocate(4 * strlen(text) + 1), *to = copy;

	while (*text) {
		uint32_t character;
		const size_t length = utf8_decode(text, &character);

		if (!length || is_control(character)) {
			to += snprintf(to, sizeof("\\xff"), "\\x%02x", (unsigned char)*text++);
		} else {
			to = mempcpy(to, text, length);
			text += length;
		}
	}
	return copy;
}

bool number_parse(const char *text, unsigned int min, unsigned int max, unsigned int *number)
{
	const unsigned long long value = strtoull(text, NULL, 10);

	if (!*text || text[strspn(text, "0123456789")] || value < min || value > max)
		return false;
	*number = value;
	return true;
}

struct short_text count_text(double count)
{
	static const char units[] = "kMGTPE";
	struct short_text text;
	size_t unit = 0;

	if (count < 1e5) {
		snprintf(text.s, sizeof(text.s),
			 count < 10 && count != (int)count ? "%.1f" : "%.0f", count);
		return text;
	}
	for (count /= 1000; count >= 1000 && units[unit + 1]; unit++)
		count /= 1000;
	snprintf(text.s, sizeof(text.s), "%.1f%c", count, units[unit]);
	return text;
}

struct short_text bytes_text(uint64_t bytes)
{
	static const char *const units[] = { "B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB" };
	struct short_text text;
	double value = (double)bytes;
	size_t unit = 0;

	for (; value >= 1024; unit++)
		value /= 1024;
	snprintf(text.s, sizeof(text.s), "%.*f %s", unit ? 1 : 0, value, units[unit]);
	return text;
}

struct short_text duration_text(unsigned int milliseconds)
{
	struct short_text text;

	if (milliseconds % 1000)
		snprintf(text.s, sizeof(text.s), "%ums", milliseconds);
	else
		snprintf(text.s, sizeof(text.s), "%us", milliseconds / 1000);
	return text;
}

const char *plural(uint64_t count)
{
	return count == 1 ? "" : "s";
}

uint64_t now_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * 1000000000ULL + now.tv_nsec;
}

int milliseconds_until(uint64_t time_ns)
{
	const uint64_t now = now_ns(), millisecond = 1000000;

	if (time_ns == NEVER)
		return -1;
	return time_ns > now ? (int)MIN((time_ns - now - 1) / millisecond + 1, INT_MAX) : 0;
}
