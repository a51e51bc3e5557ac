// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "share/ssdp_filter.h"

#include "config/device_kinds.h"
#include "share/ssdp.h"

#define HOLD_NS (5 * FG_SEC)
/* Beyond MX, for slow devices and for an answer that is held. */
#define GRACE_NS (3 * FG_SEC)
#define SEARCH_GAP_NS (2 * FG_SEC)
#define SEARCHED_LIFE_NS (600 * FG_SEC)
#define MAX_SEARCHED 1024

void ssdp_filter_init(struct ssdp_filter *filter, struct copies *copies, struct heard *heard,
		      uint64_t seed)
{
	filter->copies = copies;
	filter->heard = heard;
	filter->seed = seed;
	filter->searched = (struct cache){ MAX_SEARCHED, SEARCHED_LIFE_NS, SEARCH_GAP_NS, NULL };
}

void ssdp_filter_free(struct ssdp_filter *filter)
{
	cache_free(&filter->searched);
}

/* One message, as it is being decided. */
struct reading {
	struct ssdp_filter *filter;
	struct message *message;
	struct ssdp_message ssdp;
	uint64_t device;   /* a hash of its UUID, or 0 */
	uint64_t location; /* the same of its description, which a root and its embedded devices
			      share */
	uint64_t gist;
};

static bool is_of_shared_kind(const struct reading *reading, const struct share *share)
{
	const char *type = reading->ssdp.type;

	return share->shares_all ||
	       (!type_is_dns_sd(type) && share_view_has_type(reading->message->view, share, type));
}

static bool names_no_type(const struct ssdp_message *ssdp)
{
	return ssdp->target == TARGET_ROOT || ssdp->target == TARGET_UUID;
}

static bool was_seen(const struct reading *reading, const struct share *share, uint32_t ifindex)
{
	return reading->device && heard_is_shared(reading->filter->heard, share, ifindex,
						  reading->device, reading->message->now_ns);
}

static bool is_known(const struct reading *reading, const struct share *share, uint64_t name)
{
	return heard_is_shared(reading->filter->heard, share,
			       reading->message->received.head.ifindex, name,
			       reading->message->now_ns);
}

/*
 * The root of a shared device is noted under the complement of its UUID, since its goodbye has no
 * LOCATION, and its own services are not shared.
 */
static bool learn_under(const struct reading *reading, const struct share *share)
{
	const struct message *message = reading->message;
	struct ssdp_filter *filter = reading->filter;

	if (reading->ssdp.target == TARGET_ROOT && reading->location &&
	    is_known(reading, share, reading->location))
		return heard_add_shared(filter->heard, message, share, ~reading->device);
	if (!is_of_shared_kind(reading, share))
		return true;
	if (!heard_add_shared(filter->heard, message, share, reading->device) ||
	    (reading->location &&
	     !heard_add_shared(filter->heard, message, share, reading->location)))
		return false;
	for (struct held *held = filter->held; held < filter->held + MAX_HELD; held++)
		held->is_due |= held->device == reading->device ||
				(held->location && held->location == reading->location);
	filter->may_release = true;
	return true;
}

static bool learn(const struct reading *reading)
{
	const struct message *message = reading->message;

	if (message->as_asker.count && !message->hops &&
	    !heard_add_own(reading->filter->heard, message, reading->device, CLAIMED) &&
	    !message->as_device.count)
		return false;
	for (size_t i = 0; i < message->as_device.count; i++)
		if (!learn_under(reading, message->as_device.at[i]))
			return false;
	return true;
}

static enum fg_outcome check_search(const struct reading *reading, const struct share *share,
				    uint32_t egress)
{
	const struct message *message = reading->message;
	const struct ssdp_message *ssdp = &reading->ssdp;

	if (ssdp->target == TARGET_UUID && !was_seen(reading, share, egress) &&
	    heard_is_own(reading->filter->heard, message->received.head.ifindex, reading->device,
			 message->now_ns))
		return FG_OWN_SERVICE;
	return ssdp->target == TARGET_ALL || names_no_type(ssdp) ||
			       is_of_shared_kind(reading, share)
		       ? FG_NOT_REFUSED
		       : FG_OTHER_KIND;
}

/* A shared device's services cross with it, but not what else it claims to be. */
static enum fg_outcome check_announcement(const struct reading *reading, const struct share *share)
{
	const struct ssdp_message *ssdp = &reading->ssdp;
	const bool of_device = (names_no_type(ssdp) || ssdp->target == TARGET_SERVICE) &&
			       was_seen(reading, share, reading->message->received.head.ifindex);
	const bool of_root = names_no_type(ssdp) && is_known(reading, share, ~reading->device);

	if (!is_of_shared_kind(reading, share) && !of_device && !of_root)
		return FG_OTHER_KIND;
	return ssdp->is_link_local ? FG_LINK_LOCAL : FG_NOT_REFUSED;
}

static void share_by(const struct reading *reading, uint32_t slot)
{
	const struct ssdp_message *ssdp = &reading->ssdp;
	const bool is_search = ssdp->method == SSDP_SEARCH;
	struct copies *copies = reading->filter->copies;
	struct message *message = reading->message;
	enum fg_outcome outcome = FG_OTHER_KIND;
	struct shares rules;

	message_rules(message, is_search, slot, &rules);
	for (size_t i = 0; i < rules.count && outcome == FG_OTHER_KIND; i++) {
		rules.at[0] = rules.at[i];
		outcome = is_search ? check_search(reading, rules.at[0],
						   message->view->ifaces.at[slot].ifindex)
				    : check_announcement(reading, rules.at[0]);
	}
	rules.count = 1;

	const struct copy copy = { slot, &rules, message->received.payload, ssdp->size,
				   reading->gist };

	if (outcome == FG_NOT_REFUSED && is_search)
		send_question(copies, message, &copy, ssdp->wait_sec * FG_SEC + GRACE_NS);
	else if (outcome == FG_NOT_REFUSED)
		send_answer(copies, message, &copy, &message->received.head.source);
	else if (message->refusal == FG_NOT_REFUSED || message->refusal == FG_OTHER_KIND)
		message->refusal = outcome;
}

/* A search for upnp:rootdevice draws no other answer, so the router has to ask for the types. */
static void search_for_type(const struct reading *reading)
{
	struct ssdp_filter *filter = reading->filter;
	const struct message *message = reading->message;
	const struct fg_arrival *head = &message->received.head;
	const uint64_t now = message->now_ns;
	const uint64_t link = key_of(head->ifindex, fg_addr_is_v4(&head->source));
	struct cache_entry *last = cache_find(&filter->searched, link, now);

	if ((last && now - last->renewed_ns < SEARCH_GAP_NS) ||
	    cache_find(&filter->searched, key_of(link, reading->device), now))
		return;
	last = last ?: cache_add(&filter->searched, link, now);
	if (!last)
		return;
	last->renewed_ns = now;
	cache_add(&filter->searched, key_of(link, reading->device), now);
	send_own_search(filter->copies, message, HOLD_NS);
}

static void hold(const struct reading *reading)
{
	struct ssdp_filter *filter = reading->filter;
	struct message *message = reading->message;
	struct held *held = &filter->held[filter->next_held++ % MAX_HELD];

	held->expires_ns = message->now_ns + HOLD_NS;
	held->device = reading->device;
	held->location = reading->location;
	held->is_due = false;
	held->received = message->received;
	held->received.payload =
		memcpy(held->payload, message->received.payload, message->received.size);
	message->refusal = FG_HELD;
	if (message->asker)
		search_for_type(reading);
}

static uint64_t hash_text(const struct ssdp_filter *filter, const char *text)
{
	return *text ? hash_bytes(filter->seed, text, strlen(text)) : 0;
}

static enum fg_outcome read_message(struct reading *reading)
{
	struct message *message = reading->message;
	struct ssdp_message *ssdp = &reading->ssdp;

	if (!ssdp_read(ssdp, message->received.payload, message->received.size) ||
	    (ssdp->method == SSDP_ANSWER) != (message->asker != NULL))
		return FG_BAD_MESSAGE;
	reading->device = hash_text(reading->filter, ssdp->device);
	reading->location = hash_text(reading->filter, ssdp->location);
	reading->gist = hash_bytes(reading->filter->seed, message->received.payload, ssdp->size);

	const enum fg_outcome marked =
		marks_check(&reading->filter->copies->marks, message, reading->gist);

	if (marked == FG_NOT_REFUSED && reading->device && ssdp->method != SSDP_SEARCH &&
	    !learn(reading))
		return FG_TOO_MANY_NAMES;
	return marked;
}

void ssdp_share(struct ssdp_filter *filter, struct message *message, bool may_hold)
{
	struct reading reading = { filter, message, .device = 0 };
	const struct ssdp_message *ssdp = &reading.ssdp;
	const enum fg_outcome outcome = read_message(&reading);
	struct fg_iface_set egresses;

	if (outcome != FG_NOT_REFUSED) {
		message->refusal = outcome;
		return;
	}
	if (!find_egresses(message, ssdp->method == SSDP_SEARCH, &egresses)) {
		overhear(filter->copies, message, reading.gist);
		return;
	}
	iface_set_each(slot, &egresses)
		share_by(&reading, slot);
	if (message->senders.count)
		return;
	if (may_hold && message->refusal == FG_OTHER_KIND && names_no_type(ssdp) &&
	    reading.device && message->received.size <= MAX_HELD_BYTES)
		hold(&reading);
	if (filter->copies->io->wants_words && message->refusal != FG_SEND_FAILED)
		message_leave_out(message, "%s (%s)", ssdp->type, outcome_name(message->refusal));
}

const struct received *ssdp_release(struct ssdp_filter *filter, uint64_t now_ns)
{
	for (size_t i = 0; i < MAX_HELD && filter->may_release; i++) {
		struct held *held = &filter->held[(filter->next_held + i) % MAX_HELD];

		if (held->is_due && held->expires_ns > now_ns) {
			held->expires_ns = 0;
			return &held->received;
		}
	}
	filter->may_release = false;
	return NULL;
}
