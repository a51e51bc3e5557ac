// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "share/ssdp.h"

#include <strings.h>
#include <sys/param.h>

#include "util/text.h"

/* 1.3.2. The first version of the standard allowed an MX of 120. */
#define USUAL_WAIT_SEC 5
#define LONGEST_WAIT_SEC 120
#define USUAL_MAX_AGE 1800

#define IPPORT_HTTP 80
#define IPPORT_HTTPS 443

struct span {
	const char *at;
	size_t length;
};

static struct span trim(struct span span, const char *unwanted)
{
	while (span.length && strchr(unwanted, *span.at)) {
		span.at++;
		span.length--;
	}
	while (span.length && strchr(unwanted, span.at[span.length - 1]))
		span.length--;
	return span;
}

/* Returns all before the first of `separators`, and leaves in `rest` all after it. */
static struct span take_until(struct span *rest, const char *separators)
{
	struct span taken = { rest->at, 0 };

	while (taken.length < rest->length && !strchr(separators, rest->at[taken.length]))
		taken.length++;

	const size_t used = MIN(taken.length + 1, rest->length);

	*rest = (struct span){ rest->at + used, rest->length - used };
	return taken;
}

static bool starts_with(struct span span, const char *text)
{
	return span.length >= strlen(text) && !strncasecmp(span.at, text, strlen(text));
}

static bool is_word(struct span span, const char *text)
{
	return span.length == strlen(text) && starts_with(span, text);
}

static void copy_value(char *to, struct span value)
{
	*(char *)mempcpy(to, value.at, MIN(value.length, SSDP_MAX_VALUE)) = '\0';
}

/* If a header came twice, we might judge by one value and a receiver by the other. */
static bool copy_once(char *to, struct span value)
{
	if (*to)
		return is_word(value, to);
	copy_value(to, value);
	return value.length <= SSDP_MAX_VALUE;
}

static bool read_start_line(struct ssdp_message *message, struct span line)
{
	const struct span first = take_until(&line, " \t");

	line = trim(line, " \t");
	if (is_word(first, "M-SEARCH"))
		message->method = SSDP_SEARCH;
	else if (is_word(first, "NOTIFY"))
		message->method = SSDP_NOTIFY;
	else if (starts_with(first, "HTTP/") && starts_with(line, "200"))
		message->method = SSDP_ANSWER;
	else
		return false;
	return true;
}

bool url_address(const char *url, size_t length, struct fg_addr *addr)
{
	struct span rest = { url, length };
	char host[SSDP_MAX_VALUE + 1];

	take_until(&rest, "/");
	take_until(&rest, "/");
	copy_value(host, trim(take_until(&rest, starts_with(rest, "[") ? "]%" : ":/"), "["));
	return addr_parse(host, addr);
}

uint16_t url_port(const char *url, size_t length)
{
	struct span rest = { url, length };
	char port[SSDP_MAX_VALUE + 1];
	const bool is_secure = starts_with(rest, "https://");
	unsigned int number = is_secure ? IPPORT_HTTPS : IPPORT_HTTP;

	if (!is_secure && !starts_with(rest, "http://"))
		return 0;
	take_until(&rest, "/");
	take_until(&rest, "/");
	rest = take_until(&rest, "/?#");
	if (starts_with(rest, "["))
		take_until(&rest, "]");
	take_until(&rest, ":");
	copy_value(port, rest);
	return !*port || number_parse(port, 1, UINT16_MAX, &number) ? number : 0;
}

/* Leaves the number alone unless the value is one. */
static void read_number(struct span value, unsigned int most, unsigned int *number)
{
	char text[SSDP_MAX_VALUE + 1];

	copy_value(text, trim(value, " \t"));
	if (number_parse(text, 0, UINT32_MAX, number))
		*number = MIN(*number, most);
}

static bool read_header(struct ssdp_message *message, struct span line)
{
	const struct span name = trim(take_until(&line, ":"), " \t");
	const struct span value = trim(line, " \t\"");

	if (is_word(name, message->method == SSDP_NOTIFY ? "NT" : "ST"))
		return copy_once(message->type, value);
	if (is_word(name, "USN") && message->method != SSDP_SEARCH)
		return copy_once(message->device, value);
	if (is_word(name, "SERVER"))
		copy_value(message->server, value);
	if (is_word(name, "LOCATION")) {
		struct fg_addr addr;

		copy_value(message->location, value);
		message->is_link_local |=
			url_address(value.at, value.length, &addr) && fg_addr_is_link_local(&addr);
	}
	if (is_word(name, "NTS"))
		message->is_goodbye = is_word(value, "ssdp:byebye");
	if (is_word(name, "MX"))
		read_number(value, LONGEST_WAIT_SEC, &message->wait_sec);
	if (is_word(name, "CACHE-CONTROL") && starts_with(value, "max-age")) {
		take_until(&line, "=");
		read_number(take_until(&line, ","), UINT16_MAX, &message->max_age);
	}
	return true;
}

static enum ssdp_target target_of(const char *type)
{
	if (!strcasecmp(type, SSDP_ALL))
		return TARGET_ALL;
	if (!strcasecmp(type, SSDP_ROOT))
		return TARGET_ROOT;
	if (!strncasecmp(type, "uuid:", strlen("uuid:")))
		return TARGET_UUID;
	return strcasestr(type, ":service:") ? TARGET_SERVICE : TARGET_OTHER;
}

/* 1.2.2: a USN is the device's UUID, and then perhaps "::" and a type. */
static void name_device(struct ssdp_message *message)
{
	if (message->target == TARGET_UUID && !*message->device)
		memcpy(message->device, message->type, sizeof(message->device));

	char *end = strstr(message->device, "::");

	message->has_type_in_usn = end;
	if (end)
		*end = '\0';
}

bool ssdp_read(struct ssdp_message *message, const uint8_t *bytes, size_t size)
{
	/* Some senders count the NUL that ends their string. */
	struct span rest = { (const char *)bytes, strnlen((const char *)bytes, size) };
	struct span line = trim(take_until(&rest, "\n"), " \t\r");

	*message = (struct ssdp_message){ .wait_sec = USUAL_WAIT_SEC, .max_age = USUAL_MAX_AGE };
	if (memchr(line.at, '\r', line.length) || !read_start_line(message, line))
		return false;
	while ((line = trim(take_until(&rest, "\n"), "\r")).length)
		if (memchr(line.at, '\r', line.length) || !read_header(message, line))
			return false;
	message->size = rest.at - (const char *)bytes;
	message->target = target_of(message->type);
	name_device(message);
	return *message->type;
}

static char *host_text(const struct fg_addr *group)
{
	const bool v4 = fg_addr_is_v4(group);

	return text_format("%s%s%s:1900", v4 ? "" : "[", addr_text(group).s, v4 ? "" : "]");
}

char *ssdp_search_text(const struct fg_addr *group, const char *target)
{
	AUTO_FREE char *host = host_text(group);

	return text_format(
		"M-SEARCH * HTTP/1.1\r\nHOST: %s\r\nMAN: \"ssdp:discover\"\r\nMX: 1\r\nST: %s\r\n\r\n",
		host, target);
}

char *ssdp_notify_text(const struct fg_addr *group, const char *type, bool is_goodbye,
		       const char *headers)
{
	AUTO_FREE char *host = host_text(group);

	return text_format("NOTIFY * HTTP/1.1\r\nHOST: %s\r\nNT: %s\r\nNTS: ssdp:%s\r\n%s\r\n",
			   host, type, is_goodbye ? "byebye" : "alive", headers);
}

char *ssdp_answer_as_notify(const struct ssdp_message *answer, const uint8_t *bytes,
			    const struct fg_addr *group)
{
	static const char *const left_out[] = { "ST", "EXT", "DATE", "HOST", "NT", "NTS" };
	struct span rest = { (const char *)bytes, answer->size };
	AUTO_FREE char *headers = NULL;
	size_t length;
	FILE *out = text_stream(&headers, &length);

	take_until(&rest, "\n");
	for (struct span line; (line = trim(take_until(&rest, "\n"), "\r")).length;) {
		struct span value = line;
		const struct span name = trim(take_until(&value, ":"), " \t");
		bool is_kept = true;

		for (size_t i = 0; i < ARRAY_SIZE(left_out); i++)
			is_kept &= !is_word(name, left_out[i]);
		if (is_kept)
			fprintf(out, "%.*s\r\n", (int)line.length, line.at);
	}
	fclose(out);
	return ssdp_notify_text(group, answer->type, false, headers);
}
