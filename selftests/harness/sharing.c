// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "harness/sharing.h"

struct arrival last_copy;

static struct host host_on(const char *node, const char *group, bool is_device)
{
	const int port = !strcmp(group, MDNS) || !strcmp(group, MDNS6) ? 5353 : 1900;

	return (struct host){ member_socket(node, group, port), group, port, is_device };
}

struct host device_on(const char *node, const char *group)
{
	return host_on(node, group, true);
}

struct host asker_on(const char *node, const char *group)
{
	return host_on(node, group, false);
}

const char *ssdp_search(const char *type)
{
	return text("M-SEARCH * HTTP/1.1\r\nHOST: " SSDP
		    ":1900\r\nMAN: \"ssdp:discover\"\r\nMX: 1\r\nST: %s\r\n\r\n",
		    type);
}

const char *ssdp_notify(const char *uuid, const char *type)
{
	return text(
		"NOTIFY * HTTP/1.1\r\nNT: %s\r\nNTS: ssdp:alive\r\nUSN: uuid:%s::%s\r\nLOCATION: http://10.0.2.2/%.3s\r\n\r\n",
		type, uuid, type, uuid);
}

const char *ssdp_answer(const char *uuid, const char *type)
{
	return text(
		"HTTP/1.1 200 OK\r\nST: %s\r\nUSN: uuid:%s::%s\r\nLOCATION: http://10.0.2.2/%.3s\r\n\r\n",
		type, uuid, type, uuid);
}

static void say(const struct host *from, const char *message)
{
	if (from->port == 5353)
		mdns_send(from->socket, from->group, message);
	else
		send_text(from->socket, from->group, from->port, message);
}

static const char *next_fence(const struct host *from)
{
	static int count;

	count++;
	if (from->port == 5353)
		return from->is_device
			       ? text("response; TXT f%d._fence._tcp.local %d", from->socket, count)
			       : text("query; ?PTR _%d._sub._fence._tcp.local", count);

	const char *type = text("urn:fence:device:fence:%d", count);

	return from->is_device ? ssdp_notify(text("fence%d", count), type) : ssdp_search(type);
}

bool is_question(const char *message)
{
	return !strncmp(message, "query", strlen("query")) ||
	       !strncmp(message, "M-SEARCH", strlen("M-SEARCH"));
}

static const char *next_message(int socket)
{
	const struct arrival *arrival = receive(socket);

	return memmem(arrival->payload, arrival->length, "HTTP/1.1", strlen("HTTP/1.1"))
		       ? arrival->payload
		       : mdns_text(arrival->payload, arrival->length);
}

const char *next_answer(int socket)
{
	const char *next;

	do
		next = next_message(socket);
	while (is_question(next));
	return next;
}

int count_answers(int socket)
{
	int count = 0;

	wait_for_silence();
	while (is_readable(socket))
		count += !is_question(next_message(socket));
	return count;
}

const char *await_question(int socket, const char *part)
{
	const char *next;

	do
		next = next_message(socket);
	while (!is_question(next) || !strstr(next, part) ||
	       last_arrival.port == FG_FIRST_SEARCH_PORT);
	return next;
}

/* The router's search has a HOST of its own. */
static bool is_fence(const char *message, const char *fence)
{
	const char *target = strstr(fence, "\nST: ");

	return target ? strstr(message, target) != NULL : !strcmp(message, fence);
}

const char *crossed(const struct host *from, const struct host *to)
{
	const char *fence = next_fence(from), *all = "";

	say(from, fence);
	for (;;) {
		const char *next = next_message(to->socket);

		if (is_fence(next, fence))
			return all;
		if (strstr(next, "fence") || is_question(next) == from->is_device ||
		    last_arrival.port == FG_FIRST_SEARCH_PORT)
			continue;
		last_copy = last_arrival;
		all = text("%s%s%s", all, *all ? " | " : "", next);
	}
}

const char *cross(const struct host *from, const struct host *to, const char *message)
{
	CONTEXT("%.200s", message);
	say(from, message);
	return crossed(from, to);
}
