// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* What responses and probes add to the table, on any link of the rules. */
#include "share/addresses.h"
#include "share/mdns.h"

#include <sys/param.h>

#include "config/device_kinds.h"
#include "share/checks.h"
#include "share/choosing.h"
#include "share/decisions.h"
#include "share/owners.h"
#include "share/questions.h"
#include "share/rivals.h"
#include "share/surveys.h"
#include "share/upkeep.h"
#include "share/wording.h"

/* RFC 6762, 6.7: a resolver's answer has a TTL of ten seconds, whatever the record's own is. */
#define RESOLVER_TTL 120

static enum item_kind kind_of(const struct subject *subject)
{
	return subject->meaning.role == NAME_OF_INSTANCE ? ITEM_SERVICE : ITEM_HOST;
}

/* A type's name belongs to nobody. */
static bool names_an_item(const struct subject *subject)
{
	return subject->meaning.role == NAME_OF_HOST || subject->meaning.role == NAME_OF_INSTANCE;
}

static bool is_record_of(const struct mdns *mdns, const struct dns_entry *entry)
{
	return dns_is_data(entry) && entry->section != DNS_QUESTION &&
	       (entry->section == DNS_AUTHORITY) == mdns_is_query(mdns);
}

static struct item *find_item(const struct sharing *sharing, const struct message *message,
			      const struct dns_entry *entry, const struct subject *subject)
{
	const uint32_t ifindex = message->received.head.ifindex;
	struct fg_addr addr;

	if (entry->type != DNS_A && entry->type != DNS_AAAA &&
	    subject->meaning.role == NAME_OF_HOST && name_to_address(entry_subject(entry), &addr))
		return items_host_at(&sharing->items, &addr, ifindex);
	return items_find(&sharing->items, item_key(kind_of(subject), subject->name), ifindex);
}

/* Services come first, since a host is shared for them. */
static void decide_on_subjects(struct sharing *sharing)
{
	const struct mdns *mdns = &sharing->mdns;
	const struct item *last = NULL;

	for (int of_hosts = 0; of_hosts < 2; of_hosts++) {
		for (size_t i = 0; i < mdns->dns.count; i++) {
			struct item *item = mdns->subjects[i].item;

			if (of_hosts && item && item->host && item->host->needs_review)
				item = item->host;
			if (item && item != last && (item->kind == ITEM_HOST) == of_hosts) {
				decide_on(sharing, item);
				last = item;
			}
		}
	}
}

void mdns_recall(struct sharing *sharing, const struct message *message)
{
	struct mdns *mdns = &sharing->mdns;

	for (size_t i = 0; i < mdns->dns.count; i++) {
		struct subject *subject = &mdns->subjects[i];
		struct item *item =
			is_record_of(mdns, &mdns->dns.entries[i]) && names_an_item(subject)
				? find_item(sharing, message, &mdns->dns.entries[i], subject)
				: NULL;

		subject->is_taken = item && !speaks_for(sharing, message, item);
		subject->item = subject->is_taken ? NULL : item;
	}
	decide_on_subjects(sharing);
}

/* A service is of the type in its name, even if no PTR record has said so. */
static struct offer *offer_own_type(struct sharing *sharing, struct message *message,
				    struct item *service, const struct meaning *meaning)
{
	struct dns_name type;

	if (service->offers)
		return service->offers;
	name_set(&type, service->name + meaning->type_at, service->name_size - meaning->type_at);
	return item_offer(&sharing->items, message, service, name_hash(sharing->items.seed, &type),
			  meaning->type, &type);
}

static struct item *get_item(struct sharing *sharing, struct message *message,
			     const struct dns_entry *entry, struct subject *subject)
{
	const struct dns_name *name = entry_subject(entry);
	struct item *item = find_item(sharing, message, entry, subject);
	struct fg_addr addr;
	const bool is_reverse = name_to_address(name, &addr);

	subject->is_taken =
		item && !claim_item(sharing, message, item,
				    entry->ttl && !is_reverse && !mdns_is_query(&sharing->mdns));
	if (subject->is_taken)
		return NULL;
	if (!item && !is_reverse)
		item = items_get(&sharing->items, message, kind_of(subject), subject->name,
				 name->bytes, name->size);
	if (item && item->kind == ITEM_SERVICE &&
	    !offer_own_type(sharing, message, item, &subject->meaning))
		return NULL;
	return item;
}

/* Another relay's goodbye would take away what we still share (RFC 6762, 10.1). */
static void rescue_namesakes(struct sharing *sharing, const struct message *message,
			     const struct item *item)
{
	namesakes_each(other, items_named(&sharing->items, item->key)) {
		if (other == item || other->presence != PRESENT ||
		    !other->heard_ns[message->family] || is_copy(other) ||
		    rules_first_of_both(&other->rules, &sharing->view.sides[message->slot].to) ==
			    NO_RULE)
			continue;
		expect_answer(sharing, other);
		ask_item(sharing, other, DNS_PTR, message->family);
	}
}

static void learn_pointer(struct sharing *sharing, struct message *message,
			  const struct dns_entry *entry, const struct subject *subject)
{
	struct items *items = &sharing->items;
	struct item *service = subject->item;
	struct meaning owner;

	name_meaning(&entry->owner, &owner);
	if (owner.role != NAME_OF_TYPE || strcmp(owner.type, subject->meaning.type) != 0)
		return;

	struct offer *offer =
		item_offer(items, message, service, subject->owner, owner.type, &entry->owner);

	if (!offer)
		return;
	if (entry->ttl) {
		offer->heard_ns[message->family] = message->now_ns;
		offer->ttl = message->search ? MAX(offer->ttl, RESOLVER_TTL) : entry->ttl;
		if (offer == service->offers && service->ttl != offer->ttl) {
			service->ttl = offer->ttl;
			want_sweep(sharing);
		}
		item_hear(items, service, message);
	} else if (offer != service->offers) {
		item_drop_offer(items, offer);
	} else {
		item_hear_goodbye(items, service, message);
		rescue_namesakes(sharing, message, service);
	}
}

static void learn_target(struct sharing *sharing, struct message *message,
			 const struct dns_entry *entry, struct item *service)
{
	const uint8_t *fields = sharing->mdns.dns.bytes + entry->data_at;
	struct items *items = &sharing->items;
	const uint64_t hash = name_hash(items->seed, &entry->target);

	if (!entry->ttl) {
		if (service->host && service->host->key == item_key(ITEM_HOST, hash) &&
		    !memcmp(service->srv, fields, sizeof(service->srv)))
			item_hear_goodbye(items, service, message);
		return;
	}

	struct item *host =
		items_get(items, message, ITEM_HOST, hash, entry->target.bytes, entry->target.size);

	items->has_changed |= memcmp(service->srv, fields, sizeof(service->srv)) != 0;
	memcpy(service->srv, fields, sizeof(service->srv));
	if (host)
		item_set_host(items, service, host);
	if (!mdns_is_query(&sharing->mdns))
		item_hear(items, service, message);
}

static void learn_text(struct sharing *sharing, const struct dns_entry *entry, struct item *service)
{
	size_t length;
	const char *label = type_has_label(service->offers->type->text)
				    ? text_value(sharing->mdns.dns.bytes + entry->data_at,
						 entry->data_size, LABEL_KEY, &length)
				    : NULL;

	if (!service->has_text) {
		service->has_text = sharing->items.has_changed = true;
		item_match_names(&sharing->items, service);
	}
	if (label)
		item_set_label(&sharing->items, service, label, length);
}

/* Its namesakes may need an alias from now on. */
static void note_claim(struct sharing *sharing, const struct item *host)
{
	namesakes_each(other, items_named(&sharing->items, host->key))
		if (other != host && other->checked_ns && other->checked_ns <= sharing->now_ns &&
		    !is_copy(host) && !is_copy(other))
			ask_for_targets(sharing, other);
}

static void learn_address(struct sharing *sharing, struct message *message,
			  const struct dns_entry *entry, struct item *host,
			  const struct fg_addr *addr)
{
	const bool is_claim = !host->address_count || !holds_name(sharing, host);
	struct items *items = &sharing->items;

	if (!entry->ttl) {
		item_drop_address(items, host, addr);
		if (!host->address_count) {
			host->presence = GONE;
			host->last_ns = message->now_ns;
		}
		return;
	}
	if (!mdns_is_query(&sharing->mdns))
		item_hear(items, host, message);
	item_add_address(items, message, host, addr, entry->class & DNS_FLUSH);
	if (is_claim && !sharing->is_restoring)
		note_claim(sharing, host);
}

static void learn_record(struct sharing *sharing, struct message *message,
			 const struct dns_entry *entry, const struct subject *subject)
{
	struct item *item = subject->item;
	struct fg_addr addr;

	/* A probe for a name that is in use will fail, and has to leave its owner alone. */
	if (mdns_is_query(&sharing->mdns) && item->presence == PRESENT)
		return;
	if (mdns_is_query(&sharing->mdns))
		item_return(item, message->now_ns);
	if (item->presence == PROBING)
		item->last_ns = message->now_ns;
	if (item->kind == ITEM_HOST) {
		if (dns_address(&sharing->mdns.dns, entry, &addr))
			learn_address(sharing, message, entry, item, &addr);
	} else if (entry->type == DNS_PTR && !mdns_is_query(&sharing->mdns)) {
		learn_pointer(sharing, message, entry, subject);
	} else if (entry->type == DNS_SRV) {
		learn_target(sharing, message, entry, item);
	} else if (entry->type == DNS_TXT && entry->ttl && !mdns_is_query(&sharing->mdns)) {
		item_hear(&sharing->items, item, message);
		learn_text(sharing, entry, item);
	}
}

void mdns_learn(struct sharing *sharing, struct message *message)
{
	struct mdns *mdns = &sharing->mdns;

	for (size_t i = 0; i < mdns->dns.count; i++) {
		const struct dns_entry *entry = &mdns->dns.entries[i];
		struct subject *subject = &mdns->subjects[i];

		if (!is_record_of(mdns, entry))
			continue;
		if (subject->meaning.role == NAME_OF_TYPE && entry->type == DNS_PTR && entry->ttl)
			surveys_hear_type(sharing, message, &entry->target);
		if (names_an_item(subject))
			subject->item = get_item(sharing, message, entry, subject);
		if (subject->item)
			learn_record(sharing, message, entry, subject);
	}
	decide_on_subjects(sharing);
	for (size_t i = 0; i < mdns->dns.count && !rules_any(&message->as_device); i++)
		if (mdns->subjects[i].item && !mdns_is_query(mdns) && !sharing->is_restoring)
			check_name(sharing, mdns->subjects[i].item);
}
