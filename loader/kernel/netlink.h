/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Netlink requests and events. Functions return a negative errno on failure, and log nothing.
 * libmnl would do this job, but Debian has no static library of it.
 */
#pragma once

#include <sys/socket.h>
#include <linux/rtnetlink.h>

#include "kernel/attrs.h"

typedef void netlink_reader(const struct nlmsghdr *message, void *data);

/* Several messages in one request take effect together, even if the sender is killed. */
struct request {
	struct nlmsghdr *last;
	uint32_t count;
	_Alignas(struct nlmsghdr) char bytes[1024];
};

/* Starts a message, and returns its zeroed family header. Attributes go on request->last. */
void *request_add(struct request *request, uint16_t type, uint16_t flags, size_t header_size);

/*
 * Sends the messages and waits for all the replies, each of which goes to `read` if that is not
 * NULL. Returns -EINTR if a dump was interrupted by a change.
 */
int request_send(int bus, struct request *request, netlink_reader *read, void *data);

/* Frees what a thread's requests have used. */
void requests_end(void);

/* The kernel's own words for the last failure, or else those of strerror(). */
const char *request_failure(int err);

/* Returns a socket that does not block. A group of 0 is left out. */
int netlink_listen(int bus, const uint32_t *groups, size_t count);
void netlink_subscribe(int socket, uint32_t group, bool wanted);
/*
 * Hands the messages of up to `datagrams` datagrams to `read`, which must send no request. Returns
 * -EAGAIN once it has emptied the socket, and -ENOBUFS if events have been lost.
 */
int netlink_read_events(int socket, unsigned int datagrams, netlink_reader *read, void *data);
