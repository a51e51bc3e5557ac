// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "share/ssdp.h"

#include <ctype.h>
#include <strings.h>
#include <sys/param.h>

/* 1.3.2: a device may take a larger MX for 5. */
#define MAX_WAIT_SEC 5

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

static bool is_link_local_url(struct span url)
{
	char host[SSDP_MAX_VALUE + 1];
	struct fg_addr addr;

	take_until(&url, "/");
	take_until(&url, "/");
	copy_value(host, trim(take_until(&url, starts_with(url, "[") ? "]%" : ":/"), "["));
	return addr_parse(host, &addr) && fg_addr_is_link_local(&addr);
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
		copy_value(message->location, value);
		message->is_link_local |= is_link_local_url(value);
	}
	if (is_word(name, "MX") && value.length == 1 && isdigit((unsigned char)*value.at))
		message->wait_sec = MIN(*value.at - '0', MAX_WAIT_SEC);
	return true;
}

static enum ssdp_target target_of(const char *type)
{
	if (!strcasecmp(type, SSDP_ALL))
		return TARGET_ALL;
	if (!strcasecmp(type, "upnp:rootdevice"))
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
	for (char *at = message->device; *at; at++) {
		if (at[0] == ':' && at[1] == ':') {
			*at = '\0';
			return;
		}
		*at = (char)tolower((unsigned char)*at);
	}
}

bool ssdp_read(struct ssdp_message *message, const uint8_t *bytes, size_t size)
{
	/* Some senders count the NUL that ends their string. */
	struct span rest = { (const char *)bytes, strnlen((const char *)bytes, size) };
	struct span line = trim(take_until(&rest, "\n"), " \t\r");

	*message = (struct ssdp_message){ .wait_sec = MAX_WAIT_SEC };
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

char *ssdp_text(enum ssdp_method method, const struct fg_addr *group, const char *type)
{
	const bool v4 = fg_addr_is_v4(group);
	AUTO_FREE char *host =
		text_format("%s%s%s:1900", v4 ? "" : "[", addr_text(group).s, v4 ? "" : "]");

	if (method == SSDP_SEARCH)
		return text_format(
			"M-SEARCH * HTTP/1.1\r\nHOST: %s\r\nMAN: \"ssdp:discover\"\r\nMX: 1\r\nST: %s\r\n\r\n",
			host, type);
	return text_format("NOTIFY * HTTP/1.1\r\nHOST: %s\r\nNTS: ssdp:alive\r\nNT: %s\r\n\r\n",
			   host, type);
}
