// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "privsep/igmp_parent.h"

#define LEAST_MESSAGE 8
#define MAX_EXPECTED 256
#define MAX_ROWS (FG_MAX_MEMBERS + 2 * FG_MAX_IFACES * (1 + MAX_UNSERVED))

static const char wrong_size[] = "sent a reply of the wrong size";

static const struct igmp_link *link_of(const struct igmp_parent *parent, uint32_t ifindex)
{
	return parent->view ? igmp_view_link(parent->view, ifindex) : NULL;
}

/* RFC 4605, 3: a proxy is never the querier on a link that is only upstream. */
static const char *take_send(const struct igmp_parent *parent, const struct envelope *reply)
{
	const struct igmp_send *send = envelope_body(reply);

	if (reply->size < sizeof(*send) + LEAST_MESSAGE)
		return wrong_size;

	const struct igmp_link *link = link_of(parent, send->ifindex);
	const bool ipv6 = !fg_addr_is_v4(&send->dest);
	const enum igmp_kind kind = igmp_kind_of(ipv6, *(const uint8_t *)(send + 1));
	const size_t size = reply->size - sizeof(*send);

	if (!link || size > igmp_link_room(link, ipv6) || !fg_addr_is_multicast(&send->dest) ||
	    kind == IGMP_UNKNOWN)
		return "tried to send what is no IGMP or MLD message of a rule's interface";
	if (kind != IGMP_REPORT && !(link->flags & FG_IFACE_QUERIED))
		return "tried to be the querier of an upstream interface";
	parent->send(parent->data, link, &send->dest, send + 1, size);
	return NULL;
}

static const char *take_member(const struct igmp_parent *parent, const struct envelope *request,
			       const struct envelope *reply)
{
	const struct member_entry *entry = envelope_body(reply);

	if (reply->size != sizeof(*entry))
		return wrong_size;
	if (!entry->is_erased &&
	    (!link_of(parent, entry->key.ifindex) ||
	     entry->until_ns > request->time_ns + LONGEST_MEMBERSHIP_NS + LAST_MEMBER_TIME_NS))
		return "named a member that cannot be one";
	parent->write(parent->data, entry);
	return NULL;
}

static const char *take_count(struct igmp_parent *parent, const struct envelope *request,
			      const struct envelope *reply)
{
	const uint32_t *outcome = envelope_body(reply);

	if (reply->size != sizeof(*outcome))
		return wrong_size;
	if (*outcome != FG_BAD_IGMP && *outcome != FG_TOO_MANY_GROUPS)
		return "tried to change a counter that is not its own";
	parent->has_count = true;
	parent->count(parent->data, envelope_body(request), *outcome);
	return NULL;
}

static const char *take_row(struct igmp_parent *parent, const struct envelope *reply)
{
	if (reply->size != sizeof(struct igmp_row) || parent->rows.count == MAX_ROWS)
		return wrong_size;
	vec_push(&parent->rows, *(const struct igmp_row *)envelope_body(reply));
	return NULL;
}

static const char *take_expected(struct igmp_parent *parent, const struct envelope *reply)
{
	if (reply->size != sizeof(struct membership))
		return wrong_size;
	if (parent->expected.count < MAX_EXPECTED)
		vec_push(&parent->expected, *(const struct membership *)envelope_body(reply));
	return NULL;
}

static void take_end(struct igmp_parent *parent, const struct envelope *request)
{
	if (request->type == REQUEST_VIEW) {
		parent->view = parent->view ?: allocate(sizeof(*parent->view));
		memcpy(parent->view, envelope_body(request), sizeof(*parent->view));
	}
	if (request->type == REQUEST_WALK)
		parent->listed(parent->data, parent->rows.at, parent->rows.count);
	vec_free(&parent->rows);
	parent->has_count = false;
}

const char *igmp_parent_take(void *data, const struct envelope *request,
			     const struct envelope *reply)
{
	struct igmp_parent *parent = data;

	if (reply->type == REPLY_END) {
		take_end(parent, request);
		return NULL;
	}
	if (reply->type == REPLY_SEND)
		return take_send(parent, reply);
	if (reply->type == REPLY_MEMBER)
		return take_member(parent, request, reply);
	if (reply->type == REPLY_EXPECT)
		return take_expected(parent, reply);
	if (reply->type == REPLY_COUNT && request->type == REQUEST_PACKET && !parent->has_count)
		return take_count(parent, request, reply);
	if (reply->type == REPLY_PIECE && request->type == REQUEST_WALK)
		return take_row(parent, reply);
	return "replied out of turn";
}

void igmp_parent_forget(struct igmp_parent *parent)
{
	vec_free(&parent->rows);
	vec_free(&parent->expected);
	free(parent->view);
	parent->view = NULL;
	parent->has_count = false;
}
