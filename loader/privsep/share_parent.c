// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "privsep/share_parent.h"

#include <sys/param.h>

#include "privsep/share_replies.h"

/* The longest MX of SSDP, and the child's grace. */
#define LONGEST_WAIT_MS 10000
/* A GSO packet that was not split, with its headers. */
#define LONGEST_PACKET (2 * UINT16_MAX)

struct origin share_origin(const struct fg_arrival *arrival)
{
	return (struct origin){ arrival->source, arrival->ifindex, arrival->rule_id,
				arrival->length, .mac = arrival->source_mac };
}

void share_parent_request(struct channel *channel, const struct fg_arrival *arrival,
			  bool is_monitored, uint64_t now_ns)
{
	const size_t length = arrival->length <= FG_MAX_MESSAGE ? arrival->length : 0;
	struct share_request *request =
		channel_request(channel, REQUEST_PACKET, sizeof(*request) + length, now_ns);

	request->origin = share_origin(arrival);
	request->is_monitored = is_monitored;
	request->arrival = *arrival;
	memcpy(request + 1, arrival + 1, length);
}

static void begin_message(struct share_parent *parent)
{
	parent->sent = parent->failed = (struct fg_iface_set){};
	parent->tried = parent->crossed = (struct fg_share_set){};
	parent->is_counted = parent->is_forwarded = false;
}

static void take_done(struct share_parent *parent, const struct envelope *request)
{
	begin_message(parent);
	if (request->type != REQUEST_VIEW)
		return;
	share_view_unpack(&parent->view, envelope_body(request), request->size);
	parent->ifaces = (struct fg_iface_set){};
	vec_each(share, &parent->view.shares) {
		iface_set_join(&parent->ifaces, &share->from);
		iface_set_join(&parent->ifaces, &share->to);
	}
}

static bool rule_names(const struct share_view *view, uint32_t rule_id, uint32_t slot)
{
	const struct share *share = share_view_rule(view, rule_id);

	return share && slot < view->ifaces.count &&
	       (fg_iface_set_has(&share->from, slot) || fg_iface_set_has(&share->to, slot));
}

static void add_rule(const struct share_view *view, struct fg_share_set *set, uint32_t rule_id)
{
	const size_t number = share_view_rule(view, rule_id) - view->shares.at;

	set->word[number / 64] |= 1ULL << number % 64;
}

static bool has_rule(const struct share_view *view, const struct fg_share_set *set,
		     uint32_t rule_id)
{
	const size_t number = share_view_rule(view, rule_id) - view->shares.at;

	return set->word[number / 64] >> number % 64 & 1;
}

static bool may_be_source(const struct share_parent *parent, const struct fg_arrival *arrival,
			  const struct fg_iface *egress, const struct fg_addr *source)
{
	const struct fg_addr own = fg_addr_v4(egress->address);

	if (fg_addr_equal(source, &arrival->source) || fg_addr_equal(source, &own) ||
	    fg_addr_equal(source, &egress->link_local6))
		return true;
	vec_each(address, &parent->view.addresses) {
		if (!prefix_has(&address->subnet, source) &&
		    !fg_addr_equal(&address->local, source))
			continue;

		const uint32_t slot = share_view_slot(&parent->view, address->ifindex);

		if (slot != FG_NO_SLOT && fg_iface_set_has(&parent->ifaces, slot))
			return true;
	}
	return false;
}

/* A sound child may come to these refusals too, with a message that it has held for a while. */
static enum fg_outcome send_checked(struct share_parent *parent, const struct envelope *request,
				    const struct share_send *send, uint16_t size)
{
	const struct share_request *packet = envelope_body(request);
	const struct fg_iface *egress = &parent->view.ifaces.at[send->slot];
	const struct asker *asker =
		askers_find(&parent->askers, send->search_port, request->time_ns);
	const struct datagram datagram = { send->source,      asker ? asker->addr : send->group,
					   send->source_port, asker ? asker->port : send->dest_port,
					   send->ttl,	      size,
					   send->id,	      send + 1 };

	if (send->search_port && (!asker || asker->ifindex != egress->ifindex))
		return FG_SEND_FAILED;
	if (fg_addr_is_v4(&datagram.source) != fg_addr_is_v4(&datagram.dest) ||
	    !may_be_source(parent, &packet->arrival, egress, &datagram.source))
		return FG_SEND_FAILED;
	return framer_send(&parent->framer, egress, asker ? &asker->mac : NULL, &datagram,
			   request->time_ns);
}

static const char *take_send(struct share_parent *parent, const struct envelope *request,
			     const struct envelope *reply)
{
	const struct share_send *send = envelope_body(reply);

	if (reply->size < sizeof(*send) || reply->size > sizeof(*send) + FG_MAX_MESSAGE)
		return "sent a reply of the wrong size";
	if (!rule_names(&parent->view, send->rule_id, send->slot))
		return "tried to send by an interface that its rule does not name";
	if (!send->search_port && !fg_is_discovery_group(&send->group, send->dest_port))
		return "tried to send something other than mDNS or SSDP";
	if (parent->is_counted)
		begin_message(parent);

	const enum fg_outcome outcome =
		send_checked(parent, request, send, reply->size - sizeof(*send));

	add_rule(&parent->view, &parent->tried, send->rule_id);
	if (outcome == FG_NOT_REFUSED) {
		fg_iface_set_add(&parent->sent, send->slot);
		add_rule(&parent->view, &parent->crossed, send->rule_id);
	}
	if (outcome == FG_SEND_FAILED) {
		fg_iface_set_add(&parent->failed, send->slot);
		parent->failed_rule[send->slot] = send->rule_id;
	}
	return NULL;
}

/* The asker is taken from the datapath's words, and not from the child's. */
static const char *take_expect(struct share_parent *parent, const struct envelope *request,
			       const struct envelope *reply)
{
	const struct fg_arrival *head =
		&((const struct share_request *)envelope_body(request))->arrival;
	const struct share_expect *expect = envelope_body(reply);

	if (reply->size != sizeof(*expect))
		return "sent a reply of the wrong size";

	const uint16_t index = expect->search_port - FG_FIRST_SEARCH_PORT;
	struct asker asker = { request->time_ns + MIN(expect->wait_ms, LONGEST_WAIT_MS) * FG_MSEC,
			       .protocol = expect->protocol };

	if (index >= FG_SEARCH_PORTS ||
	    (asker.protocol != FG_MDNS_PORT && asker.protocol != FG_SSDP_PORT))
		return "asked for the packets of another port";
	if (!expect->is_for_router && bpf_ntohs(head->dest_port) == asker.protocol &&
	    memcmp(&head->as_asker, &(struct fg_share_set){}, sizeof(head->as_asker)) != 0) {
		asker.ifindex = head->ifindex;
		asker.addr = head->source;
		asker.mac = head->source_mac;
		asker.port = bpf_ntohs(head->source_port);
	}
	parent->askers.at[index] = asker;
	parent->expect(parent->framer.data, expect->search_port, &asker);
	return NULL;
}

static bool is_outcome_of_share(uint32_t outcome)
{
	switch (outcome) {
	case FG_FORWARDED:
	case FG_ALSO_FORWARDED:
	case FG_ANSWER_RETURNED:
	case FG_BAD_HEADER:
	case FG_STRAY_FRAGMENT:
	case FG_TTL_EXPIRED:
	case FG_NO_EGRESS:
	case FG_EGRESS_DOWN:
	case FG_CANNOT_MASQUERADE:
	case FG_SUSPECTED_ECHO:
	case FG_FILTERED ... FG_TOO_MANY_ASKERS:
		return true;
	default:
		return false;
	}
}

static void count_outcome(struct share_parent *parent, const struct envelope *reply,
			  const struct fg_trouble_key *key, const struct fg_iface_set *egress)
{
	const struct share_count *count = envelope_body(reply);

	parent->count(parent->framer.data, key, &count->sender, count->bytes);
	if (reply->size == sizeof(*count))
		return;

	const struct fg_event *told = (const void *)(count + 1);
	struct fg_event event = { .egress = *egress,
				  .key = key->counter,
				  .detail = key->detail,
				  .captured = MIN(told->captured, sizeof(event.frame)),
				  .hook = FG_HOOK_TC,
				  .ethernet = true };

	event.length = MAX(told->length, event.captured);
	memcpy(event.frame, told->frame, event.captured);
	memcpy(event.left_out, told->left_out, sizeof(event.left_out) - 1);
	parent->post(parent->framer.data, &event);
}

static bool is_empty(const struct fg_iface_set *set)
{
	return !memcmp(set, &(struct fg_iface_set){}, sizeof(*set));
}

static void count_failures(struct share_parent *parent, const struct envelope *reply,
			   struct fg_trouble_key key)
{
	const struct fg_iface_set none = {};

	key.counter.outcome = FG_NO_EGRESS;
	if (is_empty(&parent->sent) && is_empty(&parent->failed))
		count_outcome(parent, reply, &key, &none);
	key.counter.outcome = FG_SEND_FAILED;
	iface_set_each(slot, &parent->failed) {
		key.counter.rule = parent->failed_rule[slot];
		key.detail = parent->view.ifaces.at[slot].ifindex;
		if (!fg_iface_set_has(&parent->sent, slot))
			count_outcome(parent, reply, &key, &none);
	}
}

/* The child takes each copy to have left. A rule none of whose copies has is not counted. */
static void count_crossing(struct share_parent *parent, const struct envelope *reply,
			   struct fg_trouble_key key)
{
	const struct share_view *view = &parent->view;

	if (!parent->is_counted)
		count_failures(parent, reply, key);
	parent->is_counted = true;
	if (is_empty(&parent->sent) || (has_rule(view, &parent->tried, key.counter.rule) &&
					!has_rule(view, &parent->crossed, key.counter.rule)))
		return;
	if (!parent->is_forwarded && key.counter.outcome == FG_ALSO_FORWARDED)
		key.counter.outcome = FG_FORWARDED;
	parent->is_forwarded = true;
	count_outcome(parent, reply, &key, &parent->sent);
}

static const char *take_count(struct share_parent *parent, const struct envelope *request,
			      const struct envelope *reply)
{
	const struct share_count *count = envelope_body(reply);
	const struct share_view *view = &parent->view;

	if (reply->size != sizeof(*count) &&
	    reply->size != sizeof(*count) + sizeof(struct fg_event))
		return "sent a reply of the wrong size";
	if (!is_outcome_of_share(count->outcome) || count->bytes > LONGEST_PACKET ||
	    !rule_names(view, count->rule_id, share_view_slot(view, count->ifindex)) ||
	    (count->detail && share_view_slot(view, count->detail) == FG_NO_SLOT))
		return "tried to change a counter that is not its own";

	const struct fg_trouble_key key = { { count->ifindex, count->rule_id, count->outcome },
					    count->detail };

	if (count->outcome == FG_ALREADY_SHARED && count->detail && parent->note_router)
		parent->note_router(
			parent->framer.data,
			&((const struct share_request *)envelope_body(request))->arrival,
			share_view_slot(view, count->detail));
	if (count->outcome == FG_FORWARDED || count->outcome == FG_ALSO_FORWARDED ||
	    count->outcome == FG_ANSWER_RETURNED)
		count_crossing(parent, reply, key);
	else if (count->outcome != FG_FILTERED || parent->is_forwarded)
		count_outcome(parent, reply, &key, &(struct fg_iface_set){});
	return NULL;
}

const char *share_parent_take(void *data, const struct envelope *request,
			      const struct envelope *reply)
{
	if (reply->type == REPLY_END) {
		take_done(data, request);
		return NULL;
	}
	if (request->type != REQUEST_PACKET)
		return "replied out of turn";
	if (reply->type == REPLY_SEND)
		return take_send(data, request, reply);
	if (reply->type == REPLY_EXPECT)
		return take_expect(data, request, reply);
	return reply->type == REPLY_COUNT ? take_count(data, request, reply)
					  : "sent an unknown reply";
}

void share_parent_free(struct share_parent *parent)
{
	share_view_free(&parent->view);
}
