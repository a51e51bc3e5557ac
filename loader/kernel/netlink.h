/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Requests over libmnl. Functions return zero or a negative errno, and log nothing. */
#pragma once

#include <libmnl/libmnl.h>
#include <linux/rtnetlink.h>
#include <stdint.h>

#include "util/memory.h"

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
int request_send(int bus, struct request *request, mnl_cb_t read, void *data);

/* The kernel's own words for the last failure, or else those of strerror(). */
const char *request_failure(int err);

/* Index attributes by type. `table` has `count` places, all NULL. */
void index_attrs(const struct nlmsghdr *message, size_t header_size, const struct nlattr **table,
		 size_t count);
void index_nested(const struct nlattr *nest, const struct nlattr **table, size_t count);

/* Return 0, "" or false if the attribute is missing or has the wrong size. */
uint8_t attr_u8(const struct nlattr *attr);
uint16_t attr_u16(const struct nlattr *attr);
uint32_t attr_u32(const struct nlattr *attr);
const char *attr_text(const struct nlattr *attr);
bool attr_copy(const struct nlattr *attr, void *to, size_t size);
