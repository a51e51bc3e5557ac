// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* The child for the election: reads HELLOs, holds the elections, and writes the node's own. */
#include "privsep/child_code.h"

#include <sys/param.h>

#include "privsep/mesh_replies.h"
#include "util/frame.h"
#include "util/text.h"

struct mesh_child {
	struct mesh_node node;
	struct mesh_view view;
	struct frame frame;
};

static void follow(struct mesh_child *child, const struct envelope *request)
{
	const struct mesh_view *view = memcpy(&child->view, envelope_body(request), sizeof(*view));
	mesh_iface_list ifaces = {};

	for (const struct mesh_view_iface *iface = view->ifaces; iface < view->ifaces + view->count;
	     iface++)
		if (!(iface->flags & FG_IFACE_DOWN))
			vec_push(&ifaces, (struct mesh_iface){ iface->ifindex, iface->room,
							       .address = iface->address });
	node_configure(&child->node, &view->settings, &ifaces, request->time_ns);
}

/* A copy for the MANET port, of a HELLO that also comes to ours. */
static bool is_second_hello(const struct summary *summary)
{
	return summary->source_port == FG_HELLO_PORT && summary->dest_port == MANET_PORT;
}

/* The link has checked the frame, and a HELLO crosses no other, so its checksum is not tested. */
static void take_frame(struct mesh_child *child, const struct envelope *request,
		       struct queue *replies)
{
	const struct origin *origin = envelope_body(request);
	const struct fg_sender_key key = { origin->ifindex, origin->mac, 0 };
	struct frame *frame = &child->frame;
	enum fg_outcome outcome = FG_BAD_HELLO;

	frame->length = request->size - sizeof(*origin);
	memcpy(frame->bytes, origin + 1, frame->length);

	const struct summary summary = frame_summary(frame);
	const struct fg_addr group = manet_group(!fg_addr_is_v4(&summary.dest));

	if (mesh_view_has_mac(&child->view, &key.mac) || is_second_hello(&summary))
		return;
	if (summary.has_ports && fg_addr_equal(&summary.dest, &group))
		outcome = node_hear_hello(&child->node, &key, &summary.source,
					  frame->bytes + summary.payload_at, summary.payload_size,
					  request->time_ns);

	struct mesh_count *count = queue_add(replies, REPLY_COUNT, sizeof(*count), 0);

	*count = (struct mesh_count){ summary.source, outcome, summary.dest_port == MANET_PORT };
}

/* A silent sender that this child does not know is one that the last one knew. */
static void hear_floods(struct mesh_child *child, const struct envelope *tick)
{
	const struct sender *senders = envelope_body(tick);
	struct link_set *links = &child->node.links;

	for (const struct sender *sender = senders; sender < senders + tick->size / sizeof(*sender);
	     sender++) {
		const struct mesh_view_iface *iface =
			mesh_view_find(&child->view, sender->key.ifindex);

		if (iface && iface->flags == FG_IFACE_MESH &&
		    !mesh_view_has_mac(&child->view, &sender->key.mac) &&
		    (sender->value.flooded || (sender->value.status == FG_STATUS_SILENT &&
					       !links_find(links, &sender->key))))
			links_hear_flood(links, &sender->key, tick->time_ns);
	}
}

static struct sender sender_of(const struct mesh_link *link, uint64_t now)
{
	return (struct sender){ link->key,
				{ .status = link_status(link, now),
				  .priority = link->rank.priority,
				  .percent = link_percent(link),
				  .neighbours =
					  link->neighbours.count + (now < link->symmetric_until),
				  .address = link->address,
				  .id = link->rank.id } };
}

static void hold_election(struct mesh_child *child, const struct envelope *tick,
			  struct queue *replies)
{
	struct mesh_node *node = &child->node;

	hear_floods(child, tick);
	node_elect(node, tick->time_ns);

	struct fg_election *election =
		queue_add(replies, REPLY_ELECTION,
			  sizeof(*election) + node->links.links.count * sizeof(struct sender), 0);
	struct sender *sender = (void *)(election + 1);

	*election = node->election;
	vec_each(link, &node->links.links)
		*sender++ = sender_of(link, tick->time_ns);
}

static void send_hello(struct mesh_child *child, struct mesh_iface *iface,
		       const struct envelope *request, struct queue *replies)
{
	uint8_t hello[LONGEST_HELLO];
	const size_t size =
		request->type == REQUEST_LEAVE
			? node_write_goodbye(&child->node, iface, hello)
			: node_write_hello(&child->node, iface, hello, request->time_ns);

	if (!size)
		return;

	struct mesh_send *send = queue_add(replies, REPLY_SEND, sizeof(*send) + size, 0);

	send->ifindex = iface->ifindex;
	memcpy(send + 1, hello, size);
}

static void *start(uint64_t secret, uint64_t now_ns)
{
	struct mesh_child *child = allocate(sizeof(*child));

	node_init(&child->node, secret, now_ns);
	return child;
}

static uint64_t handle(void *state, const struct envelope *request, struct queue *replies)
{
	const bool is_tick = request->type == REQUEST_TICK;
	struct mesh_child *child = state;
	uint64_t due = NEVER;

	if (request->type == REQUEST_VIEW)
		follow(child, request);
	else if (request->type == REQUEST_PACKET)
		take_frame(child, request, replies);
	else if (is_tick && request->time_ns >= node_election_due(&child->node))
		hold_election(child, request, replies);
	vec_each(iface, &child->node.ifaces) {
		if (is_tick ? request->time_ns >= iface->due_at
			    : request->type == REQUEST_LEAVE && iface->room)
			send_hello(child, iface, request, replies);
		due = MIN(due, iface->due_at);
	}
	return child->view.count ? MIN(due, node_election_due(&child->node)) : NEVER;
}

static void free_child(void *state)
{
	node_free(&((struct mesh_child *)state)->node);
	free(state);
}

const struct child_code mesh_child = { "floodgate-mesh", start, handle, free_child };
