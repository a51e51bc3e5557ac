// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "kernel/attrs.h"

bool attr_fits(const struct nlattr *attr, const void *end)
{
	const ptrdiff_t left = (const char *)end - (const char *)attr;

	return left >= NLA_HDRLEN && attr->nla_len >= NLA_HDRLEN && attr->nla_len <= left;
}

uint16_t attr_type(const struct nlattr *attr)
{
	return attr->nla_type & NLA_TYPE_MASK;
}

const void *attr_data(const struct nlattr *attr)
{
	return (const char *)attr + NLA_HDRLEN;
}

size_t attr_size(const struct nlattr *attr)
{
	return attr->nla_len - NLA_HDRLEN;
}

void index_attrs(const struct nlmsghdr *message, size_t header_size, const struct nlattr **table,
		 size_t count)
{
	message_each_attr(attr, message, header_size)
		if (attr_type(attr) < count)
			table[attr_type(attr)] = attr;
}

void index_nested(const struct nlattr *nest, const struct nlattr **table, size_t count)
{
	if (!nest)
		return;
	attr_each(attr, attr_data(nest), (const char *)nest + nest->nla_len)
		if (attr_type(attr) < count)
			table[attr_type(attr)] = attr;
}

bool attr_copy(const struct nlattr *attr, void *to, size_t size)
{
	if (!attr || attr_size(attr) != size)
		return false;
	memcpy(to, attr_data(attr), size);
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
	return attr && memchr(attr_data(attr), '\0', attr_size(attr)) ? attr_data(attr) : "";
}

static struct nlattr *append(struct nlmsghdr *message, uint16_t type, size_t size)
{
	struct nlattr *attr = (void *)((char *)message + message->nlmsg_len);

	*attr = (struct nlattr){ .nla_len = NLA_HDRLEN + size, .nla_type = type };
	message->nlmsg_len += NLA_ALIGN(attr->nla_len);
	return attr;
}

void attr_put(struct nlmsghdr *message, uint16_t type, size_t size, const void *data)
{
	memcpy(append(message, type, size) + 1, data, size);
}

void attr_put_u8(struct nlmsghdr *message, uint16_t type, uint8_t value)
{
	attr_put(message, type, sizeof(value), &value);
}

void attr_put_u32(struct nlmsghdr *message, uint16_t type, uint32_t value)
{
	attr_put(message, type, sizeof(value), &value);
}

void attr_put_text(struct nlmsghdr *message, uint16_t type, const char *text)
{
	attr_put(message, type, strlen(text) + 1, text);
}

struct nlattr *attr_nest_start(struct nlmsghdr *message, uint16_t type)
{
	return append(message, type | NLA_F_NESTED, 0);
}

void attr_nest_end(const struct nlmsghdr *message, struct nlattr *nest)
{
	nest->nla_len = (const char *)message + message->nlmsg_len - (const char *)nest;
}
