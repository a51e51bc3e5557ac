// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* The child for `multicast`: runs the proxy. */
#include "privsep/child_code.h"

#include "privsep/igmp_replies.h"

struct igmp_child {
	struct proxy *proxy;
	struct queue *replies;
};

static void reply(void *child, enum envelope_type type, const void *body, size_t size)
{
	memcpy(queue_add(((struct igmp_child *)child)->replies, type, size, 0), body, size);
}

static void send_draft(void *data, uint32_t ifindex, const struct igmp_draft *draft)
{
	const struct igmp_child *child = data;
	struct igmp_send *send =
		queue_add(child->replies, REPLY_SEND, sizeof(*send) + draft->bytes.count, 0);

	*send = (struct igmp_send){ ifindex, draft->dest };
	memcpy(send + 1, draft->bytes.at, draft->bytes.count);
}

static void write_entry(void *child, const struct member_entry *entry)
{
	reply(child, REPLY_MEMBER, entry, sizeof(*entry));
}

static void list_row(void *child, const struct igmp_row *row)
{
	reply(child, REPLY_PIECE, row, sizeof(*row));
}

static void expect_stream(void *child, const struct membership *join)
{
	reply(child, REPLY_EXPECT, join, sizeof(*join));
}

static void *start(uint64_t secret, uint64_t now_ns UNUSED)
{
	struct igmp_child *child = allocate(sizeof(*child));

	child->proxy = proxy_new(
		&(struct proxy_io){ send_draft, write_entry, list_row, expect_stream, child },
		secret);
	return child;
}

static void take_packet(struct igmp_child *child, const struct envelope *request)
{
	const struct origin *origin = envelope_body(request);
	const void *packet = origin + 1;
	const size_t length = request->size - sizeof(*origin);
	uint32_t outcome = FG_NOT_REFUSED;

	if (origin->is_leaving)
		proxy_hear_kernel(child->proxy, origin->ifindex, packet, length, request->time_ns);
	else
		outcome = proxy_hear(child->proxy, origin->ifindex, &origin->mac, packet, length,
				     request->time_ns);
	if (outcome != FG_NOT_REFUSED)
		reply(child, REPLY_COUNT, &outcome, sizeof(outcome));
}

static uint64_t handle(void *state, const struct envelope *request, struct queue *replies)
{
	const struct member_entry *entries = envelope_body(request);
	struct igmp_child *child = state;

	child->replies = replies;
	switch (request->type) {
	case REQUEST_VIEW:
		proxy_follow(child->proxy, envelope_body(request), request->time_ns);
		break;
	case REQUEST_PIECE:
		for (size_t i = 0; i < request->size / sizeof(*entries); i++)
			proxy_inherit(child->proxy, &entries[i], request->time_ns);
		break;
	case REQUEST_PACKET:
		take_packet(child, request);
		break;
	case REQUEST_TICK:
		proxy_work(child->proxy, request->time_ns);
		break;
	case REQUEST_MISSED:
		proxy_miss(child->proxy, envelope_body(request), request->time_ns);
		break;
	case REQUEST_WALK:
		proxy_list(child->proxy, request->time_ns);
		break;
	case REQUEST_LEAVE:
		proxy_leave(child->proxy, request->time_ns);
		break;
	default:
		break;
	}
	return proxy_due(child->proxy);
}

static void free_child(void *state)
{
	proxy_free(((struct igmp_child *)state)->proxy);
	free(state);
}

const struct child_code igmp_child = { "floodgate-igmp", start, handle, free_child };
