// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "kernel/netlink.h"

#include <errno.h>

/* The kernel fills a dump's datagrams up to the size that we read, and to this at most. */
#define DUMP_BYTES 32768

#define message_each(message, datagram, size)             \
	for (const struct nlmsghdr *message = (datagram); \
	     (size) > 0 && NLMSG_OK(message, (size_t)(size)); message = NLMSG_NEXT(message, size))

/* The supervisor's thread makes requests too. */
static _Thread_local char failure[256];
static _Thread_local int sockets[2] = { -1, -1 };
static _Thread_local VEC(char) buffer;

static char *end_of(struct request *request)
{
	return request->last ? (char *)request->last + request->last->nlmsg_len : request->bytes;
}

void *request_add(struct request *request, uint16_t type, uint16_t flags, size_t header_size)
{
	request->last = (void *)end_of(request);
	*request->last = (struct nlmsghdr){ .nlmsg_len = NLMSG_SPACE(header_size),
					    .nlmsg_type = type,
					    .nlmsg_flags = NLM_F_REQUEST | NLM_F_ACK | flags,
					    .nlmsg_seq = ++request->count };
	return NLMSG_DATA(request->last);
}

static void set_option(int socket, int option, uint32_t value)
{
	setsockopt(socket, SOL_NETLINK, option, &value, sizeof(value));
}

static int socket_for(int bus)
{
	int *fd = &sockets[bus == NETLINK_GENERIC];

	if (*fd >= 0)
		return *fd;
	*fd = socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC, bus);
	if (*fd < 0)
		return -errno;
	set_option(*fd, NETLINK_EXT_ACK, true);
	set_option(*fd, NETLINK_CAP_ACK, true);
	set_option(*fd, NETLINK_GET_STRICT_CHK, true);
	return *fd;
}

/* Reads the next datagram into a buffer that the next call reuses. One link can need 64 KB. */
static int read_datagram(int socket, const void **datagram, ssize_t *size)
{
	ssize_t length = recv(socket, NULL, 0, MSG_PEEK | MSG_TRUNC);

	if (length >= 0) {
		vec_reserve(&buffer, length > DUMP_BYTES ? length : DUMP_BYTES);
		length = recv(socket, buffer.at, buffer.room, 0);
	}
	*datagram = buffer.at;
	*size = length < 0 ? 0 : length;
	return length < 0 ? -errno : 0;
}

static int read_status(const struct nlmsghdr *message)
{
	const struct nlattr *attrs[NLMSGERR_ATTR_MSG + 1] = {};
	const int *error = NLMSG_DATA(message);

	if (*error < 0 && message->nlmsg_type == NLMSG_ERROR &&
	    (message->nlmsg_flags & NLM_F_ACK_TLVS)) {
		index_attrs(message, sizeof(struct nlmsgerr), attrs, ARRAY_SIZE(attrs));
		snprintf(failure, sizeof(failure), "%s", attr_text(attrs[NLMSGERR_ATTR_MSG]));
	}
	return *error < 0 ? *error : 0;
}

/* Reads every answer even after a failure, so that the socket is clean for the next request. */
static int read_answers(int socket, uint32_t pending, netlink_reader *read, void *data)
{
	int err = 0;

	while (pending) {
		const void *datagram;
		ssize_t size;
		const int failed = read_datagram(socket, &datagram, &size);

		if (failed)
			return failed;
		message_each(message, datagram, size) {
			if (message->nlmsg_flags & NLM_F_DUMP_INTR)
				err = -EINTR;
			if (message->nlmsg_type == NLMSG_ERROR ||
			    message->nlmsg_type == NLMSG_DONE) {
				if (!err)
					err = read_status(message);
				pending--;
			} else if (read) {
				read(message, data);
			}
		}
	}
	return err;
}

int request_send(int bus, struct request *request, netlink_reader *read, void *data)
{
	const int socket = socket_for(bus);

	failure[0] = '\0';
	if (!request->count)
		return 0;
	if (socket < 0)
		return socket;
	if (send(socket, request->bytes, end_of(request) - request->bytes, 0) < 0)
		return -errno;
	return read_answers(socket, request->count, read, data);
}

void requests_end(void)
{
	cleanup_close(&sockets[0]);
	cleanup_close(&sockets[1]);
	vec_free(&buffer);
}

const char *request_failure(int err)
{
	return failure[0] ? failure : strerror(-err);
}

int netlink_listen(int bus, const uint32_t *groups, size_t count)
{
	const struct sockaddr_nl any = { .nl_family = AF_NETLINK };
	int fd = socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC | SOCK_NONBLOCK, bus);

	if (fd < 0 || bind(fd, (const void *)&any, sizeof(any))) {
		const int err = -errno;

		cleanup_close(&fd);
		return err;
	}
	for (size_t i = 0; i < count; i++)
		if (groups[i])
			netlink_subscribe(fd, groups[i], true);
	return fd;
}

void netlink_subscribe(int socket, uint32_t group, bool wanted)
{
	set_option(socket, wanted ? NETLINK_ADD_MEMBERSHIP : NETLINK_DROP_MEMBERSHIP, group);
}

int netlink_read_events(int socket, unsigned int datagrams, netlink_reader *read, void *data)
{
	int err = 0;

	while (!err && datagrams--) {
		const void *datagram;
		ssize_t size;

		err = read_datagram(socket, &datagram, &size);
		message_each(message, datagram, size)
			read(message, data);
	}
	return err;
}
