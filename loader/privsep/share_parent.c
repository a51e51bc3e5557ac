// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "privsep/share_parent.h"

#include <sys/param.h>

#include "util/intern.h"
#include "util/text.h"

/* Longer than the child holds a message. */
#define SENDER_NS (10 * FG_SEC)
/* Far more items than the child's quota allows, so that a walk has to end. */
#define LAST_PAGE (1 << 20)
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

void share_parent_tick(struct channel *channel, bool is_monitored, uint64_t now_ns)
{
	struct share_step *step = channel_request(channel, REQUEST_TICK, sizeof(*step), now_ns);

	step->is_monitored = is_monitored;
}

void share_parent_walk(struct channel *channel, struct share_step step, struct packed_view next,
		       uint64_t now_ns)
{
	const size_t size = step.walk == WALK_WITHDRAW && !step.page ? next.size : 0;
	struct share_step *body =
		channel_request(channel, REQUEST_WALK, sizeof(step) + size, now_ns);

	*body = step;
	if (size)
		memcpy(body + 1, next.bytes, size);
}

/* Returns NULL if the request has none. */
static const struct fg_arrival *arrival_of(const struct envelope *request)
{
	const struct share_request *packet = envelope_body(request);

	return request->type == REQUEST_PACKET ? &packet->arrival : NULL;
}

static size_t sender_index(const struct fg_addr *addr)
{
	return hash_bytes(0, addr, sizeof(*addr)) % RECENT_SENDERS;
}

static void begin_message(struct share_parent *parent)
{
	parent->sent = parent->failed = (struct fg_iface_set){};
	parent->tried = parent->crossed = (struct fg_share_set){};
	parent->is_counted = parent->is_forwarded = false;
}

static bool is_on_a_link(const struct share_parent *parent, const struct fg_addr *addr)
{
	vec_each(address, &parent->view.addresses)
		if ((prefix_has(&address->subnet, addr) || fg_addr_equal(&address->local, addr)) &&
		    share_view_has_link(&parent->view, address->ifindex))
			return true;
	return false;
}

static void take_done(struct share_parent *parent, const struct envelope *request)
{
	const struct fg_arrival *arrival = arrival_of(request);

	begin_message(parent);
	if (arrival && !is_on_a_link(parent, &arrival->source))
		parent->senders[sender_index(&arrival->source)] =
			(struct recent_sender){ request->time_ns, arrival->source };
	if (request->type == REQUEST_VIEW)
		share_view_unpack(&parent->view, envelope_body(request), request->size);
}

static bool rule_names(const struct share_view *view, uint32_t rule_id, uint32_t slot)
{
	const struct share *share = share_view_rule(view, rule_id);

	return share && slot < view->ifaces.count &&
	       (fg_iface_set_has(&share->from, slot) || fg_iface_set_has(&share->to, slot));
}

static uint32_t number_of(const struct share_view *view, uint32_t rule_id)
{
	return share_view_rule(view, rule_id) - view->shares.at;
}

static bool may_be_source(const struct share_parent *parent, const struct envelope *request,
			  const struct fg_iface *egress, const struct fg_addr *source)
{
	const struct recent_sender *recent = &parent->senders[sender_index(source)];
	const struct fg_arrival *arrival = arrival_of(request);
	const struct fg_addr own = fg_addr_v4(egress->address);

	return (arrival && fg_addr_equal(source, &arrival->source)) ||
	       fg_addr_equal(source, &own) || fg_addr_equal(source, &egress->link_local6) ||
	       is_on_a_link(parent, source) ||
	       (recent->sent_ns && request->time_ns < recent->sent_ns + SENDER_NS &&
		fg_addr_equal(source, &recent->addr));
}

/* A sound child may come to these refusals too, with a message that it has held for a while. */
static enum fg_outcome send_checked(struct share_parent *parent, const struct envelope *request,
				    const struct share_send *send, uint16_t size)
{
	const struct fg_iface *egress = &parent->view.ifaces.at[send->slot];
	const struct waiting_host *asker =
		send->asker < MAX_ASKERS ? &parent->askers[send->asker] : NULL;
	const struct datagram datagram = { send->source,      asker ? asker->addr : send->group,
					   send->source_port, asker ? asker->port : send->dest_port,
					   send->ttl,	      size,
					   send->id,	      send + 1 };

	if (asker && (asker->expires_ns <= request->time_ns || asker->ifindex != egress->ifindex))
		return FG_SEND_FAILED;
	if (fg_addr_is_v4(&datagram.source) != fg_addr_is_v4(&datagram.dest) ||
	    !may_be_source(parent, request, egress, &datagram.source))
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
	if (send->asker >= MAX_ASKERS && !fg_is_discovery_group(&send->group, send->dest_port))
		return "tried to send something other than discovery";

	const enum fg_outcome outcome =
		send_checked(parent, request, send, reply->size - sizeof(*send));

	if (send->is_own) {
		parent->own_has_left |= outcome == FG_NOT_REFUSED;
		return NULL;
	}
	if (parent->is_counted)
		begin_message(parent);
	rules_add(&parent->tried, number_of(&parent->view, send->rule_id));
	if (outcome == FG_NOT_REFUSED) {
		fg_iface_set_add(&parent->sent, send->slot);
		rules_add(&parent->crossed, number_of(&parent->view, send->rule_id));
	}
	if (outcome == FG_SEND_FAILED) {
		fg_iface_set_add(&parent->failed, send->slot);
		parent->failed_rule[send->slot] = send->rule_id;
	}
	return NULL;
}

static uint64_t end_of_wait(const struct envelope *request, uint32_t wait_ms)
{
	return request->time_ns + MIN(wait_ms * FG_MSEC, MAX_WAIT_SEC * FG_SEC);
}

/* The asker is taken from the datapath's words, and not from the child's. */
static const char *take_expect(struct share_parent *parent, const struct envelope *request,
			       const struct envelope *reply)
{
	const struct fg_arrival *head = arrival_of(request);
	const struct share_expect *expect = envelope_body(reply);

	if (reply->size != sizeof(*expect))
		return "sent a reply of the wrong size";
	if ((uint16_t)(expect->search_port - FG_FIRST_SEARCH_PORT) >= FG_SEARCH_PORTS ||
	    !fg_is_discovery_port(expect->protocol))
		return "asked for the packets of another port";
	if (expect->asker < MAX_ASKERS && head && bpf_ntohs(head->dest_port) == expect->protocol &&
	    rules_any(&head->as_asker))
		parent->askers[expect->asker] =
			(struct waiting_host){ end_of_wait(request, expect->asker_wait_ms),
					       head->source, head->ifindex, head->source_mac,
					       bpf_ntohs(head->source_port) };
	parent->expect(parent->framer.data, expect->search_port, expect->protocol,
		       end_of_wait(request, expect->wait_ms));
	return NULL;
}

static const char *take_log(struct share_parent *parent, const struct envelope *reply)
{
	const struct share_news *news = envelope_body(reply);

	if (reply->size != sizeof(*news) || news->news >= DEVICE_NEWS_COUNT ||
	    !memchr(news->name, '\0', sizeof(news->name)))
		return "sent a line for the log that makes no sense";

	AUTO_FREE char *name = text_printable(news->name);

	parent->log(parent->framer.data, news->news, news->ifindex, &news->addr, name);
	return NULL;
}

static const char *take_of_walk(struct share_parent *parent, const struct envelope *request,
				const struct envelope *reply)
{
	const struct share_step *step = envelope_body(request);
	const uint32_t *page = envelope_body(reply);

	if (request->type != REQUEST_WALK)
		return "replied out of turn";
	if (reply->type == REPLY_PIECE)
		parent->piece(parent->framer.data, reply);
	else if (reply->size == sizeof(*page) && *page > step->page && *page < LAST_PAGE)
		parent->next_page = *page;
	else
		return "did not go on through its table";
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
	case FG_ASKED ... FG_NOT_CHOSEN:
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
	memcpy(event.about, told->about, sizeof(event.about) - 1);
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
	const uint32_t rule = number_of(&parent->view, key.counter.rule);

	if (!parent->is_counted)
		count_failures(parent, reply, key);
	parent->is_counted = true;
	if (is_empty(&parent->sent) ||
	    (rules_have(&parent->tried, rule) && !rules_have(&parent->crossed, rule)))
		return;
	if (!parent->is_forwarded && key.counter.outcome == FG_ALSO_FORWARDED)
		key.counter.outcome = FG_FORWARDED;
	parent->is_forwarded = true;
	count_outcome(parent, reply, &key, &parent->sent);
}

/* The rule of a goodbye is about to go, and its counters with it. */
static void count_own(struct share_parent *parent, const struct envelope *reply,
		      struct fg_trouble_key key)
{
	if (key.counter.outcome == FG_WITHDRAWN)
		key.counter.rule = FG_NO_RULE_ID;
	if (parent->own_has_left)
		count_outcome(parent, reply, &key, &(struct fg_iface_set){});
	parent->own_has_left = false;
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

	if (count->outcome == FG_ALREADY_SHARED && count->detail && parent->note_router &&
	    arrival_of(request))
		parent->note_router(parent->framer.data, arrival_of(request),
				    share_view_slot(view, count->detail));
	if (count->outcome == FG_FORWARDED || count->outcome == FG_ALSO_FORWARDED ||
	    count->outcome == FG_ANSWER_RETURNED)
		count_crossing(parent, reply, key);
	else if (count->outcome == FG_ASKED || count->outcome == FG_WITHDRAWN)
		count_own(parent, reply, key);
	else if (count->outcome != FG_FILTERED || parent->is_forwarded)
		count_outcome(parent, reply, &key, &(struct fg_iface_set){});
	return NULL;
}

const char *share_parent_take(void *data, const struct envelope *request,
			      const struct envelope *reply)
{
	struct share_parent *parent = data;

	if (reply->type == REPLY_END) {
		take_done(parent, request);
		return NULL;
	}
	if (reply->type == REPLY_LOG)
		return take_log(parent, reply);
	if (request->type != REQUEST_PACKET && request->type != REQUEST_TICK &&
	    request->type != REQUEST_WALK)
		return "replied out of turn";
	switch (reply->type) {
	case REPLY_SEND:
		return take_send(parent, request, reply);
	case REPLY_EXPECT:
		return take_expect(parent, request, reply);
	case REPLY_COUNT:
		return take_count(parent, request, reply);
	case REPLY_PIECE:
	case REPLY_PAGE:
		return take_of_walk(parent, request, reply);
	case REPLY_UNSAVED:
		parent->is_unsaved = true;
		return NULL;
	case REPLY_NEW_CLAIMS:
		parent->has_new_claims = true;
		return NULL;
	default:
		return "sent an unknown reply";
	}
}

void share_parent_free(struct share_parent *parent)
{
	share_view_free(&parent->view);
}
