// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* The child for `share`: turns what share/ wants done into replies. */
#include "privsep/child_code.h"

#include <sys/param.h>

#include "privsep/share_replies.h"
#include "share/sharing.h"
#include "util/text.h"

struct share_child {
	struct sharing *sharing;
	struct share_io io;
	struct queue *replies;
	uint64_t now_ns, due_ns;
	struct frame frame;
};

/* Only the daemon learns whether it has left, and corrects the counts. */
static enum fg_outcome reply_send(void *data, const struct outgoing *outgoing)
{
	const struct datagram *datagram = &outgoing->datagram;
	struct share_child *child = data;
	struct share_send *send =
		queue_add(child->replies, REPLY_SEND, sizeof(*send) + datagram->size, 0);

	*send = (struct share_send){ datagram->source, datagram->dest,	      datagram->dest_port,
				     outgoing->asker,  datagram->source_port, datagram->id,
				     outgoing->slot,   outgoing->rule_id,     datagram->ttl,
				     outgoing->is_own };
	memcpy(send + 1, datagram->payload, datagram->size);
	return FG_NOT_REFUSED;
}

static void reply_expect(void *data, const struct search *search, uint16_t asker, uint64_t until_ns)
{
	struct share_child *child = data;
	struct share_expect *expect = queue_add(child->replies, REPLY_EXPECT, sizeof(*expect), 0);

	*expect = (struct share_expect){ howmany(search->expires_ns - child->now_ns, FG_MSEC),
					 howmany(until_ns - child->now_ns, FG_MSEC), search->port,
					 search->protocol, asker };
}

static void reply_log(void *data, enum device_news news, uint32_t ifindex,
		      const struct fg_addr *addr, const char *name)
{
	struct share_child *child = data;
	struct share_news *reply = queue_add(child->replies, REPLY_LOG, sizeof(*reply), 0);

	*reply = (struct share_news){ *addr, ifindex, .news = news };
	snprintf(reply->name, sizeof(reply->name), "%s", name);
}

static void reply_piece(void *data, const void *bytes, size_t size)
{
	memcpy(queue_add(((struct share_child *)data)->replies, REPLY_PIECE, size, 0), bytes, size);
}

/* The packet is made again from its datagram, which may have come in fragments. */
static void describe(struct frame *frame, const struct received *received,
		     const struct share_report *report, struct fg_event *event)
{
	const struct fg_arrival *head = &received->head;

	frame_set_header(frame, &head->dest_mac, &head->source_mac,
			 fg_addr_is_v4(&head->dest) ? ETH_P_IP : ETH_P_IPV6);
	frame_set_udp(frame,
		      &(struct datagram){ head->source, head->dest, bpf_ntohs(head->source_port),
					  bpf_ntohs(head->dest_port), head->ttl, received->size,
					  received->id, received->payload });
	event->length = MAX(frame->length, ETH_HLEN + head->length);
	event->captured = MIN(frame->length, sizeof(event->frame));
	memcpy(event->frame, frame->bytes, event->captured);
	snprintf(event->left_out, sizeof(event->left_out), "%s", report->left_out ?: "");
	snprintf(event->about, sizeof(event->about), "%s", report->about ?: "");
}

static void reply_count(void *data, const struct received *received,
			const struct share_report *report)
{
	const struct fg_arrival *head = &received->head;
	struct share_child *child = data;
	struct share_count *count = queue_add(
		child->replies, REPLY_COUNT,
		sizeof(*count) + (child->io.wants_words ? sizeof(struct fg_event) : 0), 0);

	*count = (struct share_count){
		head->source,	 head->ifindex,
		report->rule_id, report->outcome,
		report->detail,	 .bytes = MAX(head->length, head->transport + received->size)
	};
	if (child->io.wants_words)
		describe(&child->frame, received, report, (void *)(count + 1));
}

static void *start(uint64_t secret, uint64_t now_ns UNUSED)
{
	struct share_child *child = allocate(sizeof(*child));

	child->io = (struct share_io){ reply_send, reply_count, reply_expect,
				       reply_log,  reply_piece, .data = child };
	child->due_ns = NEVER;
	child->sharing = sharing_new(&child->io, secret);
	return child;
}

static void walk(struct share_child *child, const struct envelope *request)
{
	const struct share_step *step = envelope_body(request);

	if (step->walk == WALK_WITHDRAW && !step->page)
		sharing_foresee(child->sharing, step + 1, request->size - sizeof(*step),
				child->now_ns);

	const uint32_t next = sharing_walk(child->sharing, step->walk, step->page, child->now_ns);

	if (next)
		memcpy(queue_add(child->replies, REPLY_PAGE, sizeof(next), 0), &next, sizeof(next));
}

static uint64_t handle(void *state, const struct envelope *request, struct queue *replies)
{
	const struct share_request *packet = envelope_body(request);
	const struct share_step *step = envelope_body(request);
	struct share_child *child = state;
	const uint64_t now = request->time_ns;

	child->replies = replies;
	child->now_ns = now;
	switch (request->type) {
	case REQUEST_VIEW:
		sharing_follow(child->sharing, envelope_body(request), request->size, now);
		return child->due_ns = now;
	case REQUEST_PIECE:
		sharing_restore(child->sharing, envelope_body(request), request->size, now);
		return child->due_ns;
	case REQUEST_WALK:
		child->io.wants_words = step->is_monitored;
		walk(child, request);
		return child->due_ns;
	case REQUEST_PACKET:
		child->io.wants_words = packet->is_monitored;
		sharing_take(child->sharing, &packet->arrival, now);
		break;
	case REQUEST_TICK:
		child->io.wants_words = step->is_monitored;
		break;
	default:
		return child->due_ns;
	}
	child->due_ns = sharing_work(child->sharing, now);
	if (sharing_needs_saving(child->sharing))
		queue_add(replies, REPLY_UNSAVED, 0, 0);
	if (sharing_has_new_claims(child->sharing))
		queue_add(replies, REPLY_NEW_CLAIMS, 0, 0);
	return child->due_ns;
}

static void free_child(void *state)
{
	sharing_free(((struct share_child *)state)->sharing);
	free(state);
}

const struct child_code share_child = { "floodgate-share", start, handle, free_child };
