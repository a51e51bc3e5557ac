// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "kernel/netlink.h"

#include <errno.h>

static char failure[256];

void *request_add(struct request *request, uint16_t type, uint16_t flags, size_t header_size)
{
	void *point = request->last ? mnl_nlmsg_get_payload_tail(request->last) : request->bytes;

	request->last = mnl_nlmsg_put_header(point);
	request->last->nlmsg_type = type;
	request->last->nlmsg_flags = NLM_F_REQUEST | NLM_F_ACK | flags;
	request->last->nlmsg_seq = ++request->count;
	return mnl_nlmsg_put_extra_header(request->last, header_size);
}

static struct mnl_socket *socket_for(int bus)
{
	static struct mnl_socket *sockets[2];
	struct mnl_socket **socket = &sockets[bus == NETLINK_GENERIC];
	int on = 1;

	if (*socket)
		return *socket;
	*socket = mnl_socket_open2(bus, SOCK_CLOEXEC);
	if (!*socket)
		return NULL;
	mnl_socket_setsockopt(*socket, NETLINK_EXT_ACK, &on, sizeof(on));
	mnl_socket_setsockopt(*socket, NETLINK_CAP_ACK, &on, sizeof(on));
	mnl_socket_setsockopt(*socket, NETLINK_GET_STRICT_CHK, &on, sizeof(on));
	return *socket;
}

static int read_status(const struct nlmsghdr *message)
{
	const struct nlattr *attrs[NLMSGERR_ATTR_MSG + 1] = {};
	const int *error = mnl_nlmsg_get_payload(message);

	if (*error < 0 && message->nlmsg_type == NLMSG_ERROR &&
	    (message->nlmsg_flags & NLM_F_ACK_TLVS)) {
		index_attrs(message, sizeof(struct nlmsgerr), attrs, ARRAY_SIZE(attrs));
		snprintf(failure, sizeof(failure), "%s", attr_text(attrs[NLMSGERR_ATTR_MSG]));
	}
	return *error < 0 ? *error : 0;
}

/* Reads every answer even after a failure, so that the socket is clean for the next request. */
static int read_answers(struct mnl_socket *socket, uint32_t pending, mnl_cb_t read, void *data)
{
	static _Alignas(struct nlmsghdr) char buffer[32768];
	int err = 0;

	while (pending) {
		int left = (int)mnl_socket_recvfrom(socket, buffer, sizeof(buffer));

		if (left < 0)
			return -errno;
		for (struct nlmsghdr *message = (void *)buffer; mnl_nlmsg_ok(message, left);
		     message = mnl_nlmsg_next(message, &left)) {
			if (message->nlmsg_flags & NLM_F_DUMP_INTR)
				err = -EINTR;
			if (message->nlmsg_type == NLMSG_ERROR ||
			    message->nlmsg_type == NLMSG_DONE) {
				err = err ? err : read_status(message);
				pending--;
			} else if (read) {
				read(message, data);
			}
		}
	}
	return err;
}

int request_send(int bus, struct request *request, mnl_cb_t read, void *data)
{
	struct mnl_socket *socket = socket_for(bus);

	failure[0] = '\0';
	if (!request->count)
		return 0;
	if (!socket || mnl_socket_sendto(socket, request->bytes,
					 (char *)mnl_nlmsg_get_payload_tail(request->last) -
						 request->bytes) < 0)
		return -errno;
	return read_answers(socket, request->count, read, data);
}

const char *request_failure(int err)
{
	return failure[0] ? failure : strerror(-err);
}

static void index_payload(const void *payload, size_t size, const struct nlattr **table,
			  size_t count)
{
	const char *end = (const char *)payload + size;

	for (const struct nlattr *attr = payload;
	     mnl_attr_ok(attr, (int)(end - (const char *)attr)); attr = mnl_attr_next(attr))
		if (mnl_attr_get_type(attr) < count)
			table[mnl_attr_get_type(attr)] = attr;
}

void index_attrs(const struct nlmsghdr *message, size_t header_size, const struct nlattr **table,
		 size_t count)
{
	const char *first = mnl_nlmsg_get_payload_offset(message, header_size);

	index_payload(first, (const char *)mnl_nlmsg_get_payload_tail(message) - first, table,
		      count);
}

void index_nested(const struct nlattr *nest, const struct nlattr **table, size_t count)
{
	if (nest)
		index_payload(mnl_attr_get_payload(nest), mnl_attr_get_payload_len(nest), table,
			      count);
}

bool attr_copy(const struct nlattr *attr, void *to, size_t size)
{
	if (!attr || mnl_attr_get_payload_len(attr) != size)
		return false;
	memcpy(to, mnl_attr_get_payload(attr), size);
	return true;
}

uint8_t attr_u8(const struct nlattr *attr)
{
	uint8_t value = 0;

	attr_copy(attr, &value, sizeof(value));
	return value;
}

uint16_t attr_u16(const struct nlattr *attr)
{
	uint16_t value = 0;

	attr_copy(attr, &value, sizeof(value));
	return value;
}

uint32_t attr_u32(const struct nlattr *attr)
{
	uint32_t value = 0;

	attr_copy(attr, &value, sizeof(value));
	return value;
}

const char *attr_text(const struct nlattr *attr)
{
	return attr && mnl_attr_validate(attr, MNL_TYPE_NUL_STRING) == 0 ? mnl_attr_get_str(attr)
									 : "";
}
