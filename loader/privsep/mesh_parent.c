// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "privsep/mesh_parent.h"

/* Less than HELLO_MIN_INTERVAL is under any `hello-interval`. */
#define HELLO_GAP_NS (10 * FG_MSEC)

static const char *take_send(struct mesh_parent *parent, const struct envelope *request,
			     const struct envelope *reply)
{
	const struct mesh_send *send = envelope_body(reply);

	if (reply->size <= sizeof(*send))
		return "sent a reply of the wrong size";

	const struct mesh_view_iface *iface = mesh_view_find(&parent->view, send->ifindex);

	if (!iface || reply->size - sizeof(*send) > iface->room)
		return "tried to send what is no HELLO of a mesh interface";

	uint64_t *next_at = &parent->next_hello_at[iface - parent->view.ifaces];
	/* One goodbye may follow a HELLO at once. */
	const uint64_t time_ns = request->time_ns + (request->type == REQUEST_LEAVE) * HELLO_GAP_NS;

	if (time_ns < *next_at)
		return "tried to send HELLOs too often";
	*next_at = time_ns + HELLO_GAP_NS;
	parent->send(parent->data, iface, send + 1, reply->size - sizeof(*send));
	return NULL;
}

static const char *take_count(struct mesh_parent *parent, const struct envelope *request,
			      const struct envelope *reply)
{
	const struct mesh_count *count = envelope_body(reply);

	if (reply->size != sizeof(*count))
		return "sent a reply of the wrong size";
	if (count->outcome < FG_HELLO_RECEIVED || count->outcome > FG_TOO_MANY_NEIGHBOURS)
		return "tried to change a counter that is not its own";
	parent->count(parent->data, envelope_body(request), count);
	return NULL;
}

struct senders {
	const struct sender *at;
	size_t count;
};

/* Compares their first `size` bytes. */
static bool is_listed(const struct senders *senders, const struct sender *wanted, size_t size)
{
	vec_each(sender, senders)
		if (!memcmp(sender, wanted, size))
			return true;
	return false;
}

/* Only what differs is written, so that no mark that the datapath makes meanwhile is lost. */
static void write_senders(const struct mesh_parent *parent, const struct senders *before,
			  const struct senders *links)
{
	vec_each(sender, before) {
		if (!mesh_view_has_mac(&parent->view, &sender->key.mac)) {
			if (!is_listed(links, sender, sizeof(sender->key)))
				parent->forget_sender(parent->data, &sender->key);
		} else if (sender->value.status != FG_STATUS_OWN) {
			parent->write_sender(
				parent->data,
				&(struct sender){ sender->key, { .status = FG_STATUS_OWN } });
		}
	}
	vec_each(link, links)
		if (!is_listed(before, link, sizeof(*link)))
			parent->write_sender(parent->data, link);
}

static bool is_link(const struct mesh_view *view, const struct sender *link)
{
	return mesh_view_find(view, link->key.ifindex) && !link->key.pad &&
	       link->value.status < FG_STATUS_COUNT &&
	       !memcmp(&link->value.flooded, &(bool){ false }, sizeof(bool));
}

static const char *take_election(const struct mesh_parent *parent, const struct envelope *tick,
				 const struct envelope *reply)
{
	const struct fg_election *told = envelope_body(reply);
	const struct senders before = { envelope_body(tick), tick->size / sizeof(struct sender) };
	const struct senders links = { (const void *)(told + 1),
				       (reply->size - sizeof(*told)) / sizeof(struct sender) };

	if (links.count > FG_MAX_MESH_LINKS ||
	    reply->size != sizeof(*told) + links.count * sizeof(struct sender))
		return "sent a reply of the wrong size";
	if (told->reason > FG_REASON_COVERED)
		return "gave an election a reason that it cannot have";
	vec_each(link, &links)
		if (!is_link(&parent->view, link))
			return "named a neighbour that cannot be one";

	struct fg_election election = *told;

	election.valid_until = tick->time_ns + VALID_INTERVALS * parent->view.settings.interval_ns;
	write_senders(parent, &before, &links);
	parent->elected(parent->data, &election);
	return NULL;
}

const char *mesh_parent_take(void *data, const struct envelope *request,
			     const struct envelope *reply)
{
	struct mesh_parent *parent = data;

	if (reply->type == REPLY_END && request->type == REQUEST_VIEW) {
		memcpy(&parent->view, envelope_body(request), sizeof(parent->view));
		memset(parent->next_hello_at, 0, sizeof(parent->next_hello_at));
	}
	if (reply->type == REPLY_END) {
		parent->has_result = false;
		return NULL;
	}
	if (reply->type != REPLY_SEND && parent->has_result)
		return "replied out of turn";
	parent->has_result |= reply->type != REPLY_SEND;
	if (reply->type == REPLY_COUNT && request->type == REQUEST_PACKET)
		return take_count(parent, request, reply);
	if (reply->type == REPLY_ELECTION && request->type == REQUEST_TICK)
		return take_election(parent, request, reply);
	if (reply->type == REPLY_SEND &&
	    (request->type == REQUEST_TICK || request->type == REQUEST_LEAVE))
		return take_send(parent, request, reply);
	return "replied out of turn";
}
