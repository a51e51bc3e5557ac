/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Reading and writing netlink attributes. */
#pragma once

#include <linux/netlink.h>
#include <stdint.h>

#include "util/memory.h"

#define attr_each(attr, first, end)                                                   \
	for (const struct nlattr *attr = (const void *)(first); attr_fits(attr, end); \
	     attr = (const void *)((const char *)attr + NLA_ALIGN(attr->nla_len)))
#define message_each_attr(attr, message, header_size)                                 \
	attr_each(attr, (const char *)NLMSG_DATA(message) + NLMSG_ALIGN(header_size), \
		  (const char *)(message) + (message)->nlmsg_len)

bool attr_fits(const struct nlattr *attr, const void *end);
uint16_t attr_type(const struct nlattr *attr);
const void *attr_data(const struct nlattr *attr);
size_t attr_size(const struct nlattr *attr);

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

/* These append to a message, which has to have the room. */
void attr_put(struct nlmsghdr *message, uint16_t type, size_t size, const void *data);
void attr_put_u8(struct nlmsghdr *message, uint16_t type, uint8_t value);
void attr_put_u32(struct nlmsghdr *message, uint16_t type, uint32_t value);
void attr_put_text(struct nlmsghdr *message, uint16_t type, const char *text);
struct nlattr *attr_nest_start(struct nlmsghdr *message, uint16_t type);
void attr_nest_end(const struct nlmsghdr *message, struct nlattr *nest);
