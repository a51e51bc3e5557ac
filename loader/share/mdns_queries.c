// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* Turns an asker's questions into the router's own. */
#include "share/addresses.h"
#include "share/mdns.h"

#include "share/checks.h"
#include "share/choosing.h"
#include "share/known_answers.h"
#include "share/questions.h"
#include "share/rivals.h"
#include "share/wording.h"
#include "util/intern.h"
#include "util/unicode.h"

/* How long a resolver that asks from another port than 5353 gets answers (RFC 6762, 6.7). */
#define RESOLVER_WAIT_NS (5 * FG_SEC)
/* RFC 6762, 7.2. */
#define MORE_ANSWERS_NS (400 * FG_MSEC)
/* RFC 6762, 5.2: the second question of a new browser comes after one second. */
#define SERIES_GAP_NS (1500 * FG_MSEC)
/* For a name that the table lacks: the devices have then answered for their kinds. */
#define RETRY_NS (700 * FG_MSEC)

/* One question, on its way to the devices' links. */
struct query {
	struct sharing *sharing;
	struct message *message;
	const struct fg_iface_set *egresses;
	const struct dns_entry *entry;
	struct subject *subject;
	bool wants_retry;
};

static bool is_usual(uint16_t type)
{
	return type == DNS_PTR || type == DNS_SRV || type == DNS_TXT || type == DNS_A ||
	       type == DNS_AAAA;
}

static struct asking asking_on(const struct query *query, uint32_t slot, uint32_t rule)
{
	const struct message *message = query->message;
	const bool has_more = query->sharing->mdns.dns.flags & DNS_TRUNCATED;

	return (struct asking){ slot,
				rule,
				FG_MDNS_PORT,
				group_of(FG_MDNS_PORT, message->family),
				query->entry->owner.bytes,
				query->entry->owner.size,
				query->entry->type,
				.is_guess = !is_usual(query->entry->type),
				.delay_ns = has_more ? MORE_ANSWERS_NS : 0 };
}

/* Returns 0 for an asker that listens to the group, and after a refusal. */
static uint16_t await_resolvers_answers(const struct query *query)
{
	const struct dns_entry *entry = query->entry;
	struct sharing *sharing = query->sharing;
	struct asker *asker =
		is_from_resolver(query->message)
			? await_answers(sharing, query->message,
					hash_bytes(sharing->items.seed + entry->type,
						   entry->owner.bytes, entry->owner.size),
					RESOLVER_WAIT_NS)
			: NULL;

	if (!asker)
		return 0;

	struct search *search =
		searches_find(&sharing->searches, asker->search_port, sharing->now_ns);

	asker->dns_id = sharing->mdns.dns.id;
	search->type = entry->type;
	search->name = entry->owner;
	return search->port;
}

static void pass_on(const struct query *query, struct asking asking)
{
	asking.search_port = await_resolvers_answers(query);
	if (is_from_resolver(query->message) && !asking.search_port)
		return;
	asking.is_routine &= !asking.search_port;
	ask_for(query->sharing, query->message, &asking);
	query->subject->crossed = true;
}

/* Returns how many such questions have come in quick succession, with this one. */
static uint64_t count_series(const struct query *query)
{
	const uint64_t now = query->message->now_ns;
	const uint64_t key =
		key_of(query->message->sender, query->subject->name + query->entry->type);
	struct cache_entry *last = cache_get(&query->sharing->recent, key, now);

	last->value = now < last->renewed_ns + SERIES_GAP_NS ? last->value + 1 : 1;
	last->renewed_ns = now;
	return last->value;
}

static bool lists_known_answers(const struct mdns *mdns)
{
	return (mdns->dns.flags & DNS_TRUNCATED) ||
	       (mdns->dns.count && mdns->dns.entries[mdns->dns.count - 1].section == DNS_ANSWER);
}

/* A browser that has just begun also has to find the devices that the table lacks. */
static void ask_for_type(const struct query *query)
{
	struct sharing *sharing = query->sharing;
	const struct share_view *view = &sharing->view;
	const struct message *message = query->message;
	const struct meaning *meaning = &query->subject->meaning;
	const struct fg_share_set sharers =
		meaning->role == NAME_OF_TYPES
			? message->as_asker
			: rules_sharing(view, &message->as_asker, meaning->type);
	const bool is_routine = count_series(query) != 2 && lists_known_answers(&sharing->mdns) &&
				meaning->role == NAME_OF_TYPE;

	iface_set_each(slot, query->egresses) {
		const struct fg_share_set rules = rules_both(&sharers, &view->sides[slot].from);
		struct asking asking = asking_on(query, slot, rules_next(&rules, 0));
		struct type *type = items_type(&sharing->items, query->subject->name,
					       view->ifaces.at[slot].ifindex);

		if (asking.rule == NO_RULE)
			continue;
		if (asking.type == DNS_ANY)
			asking.type = DNS_PTR;
		if (type && asking.type == DNS_PTR && !is_from_resolver(message))
			round_join(type, message, &rules);
		asking.is_routine = is_routine;
		asking.is_guess |=
			!type && (meaning->type_at || view->shares.at[asking.rule].shares_all);
		pass_on(query, asking);
	}
	if (!rules_any(&sharers))
		query->subject->refusal = FG_OTHER_KIND;
}

static void note_ipv6_wish(const struct query *query, uint64_t name_hash)
{
	const struct message *message = query->message;

	if (query->entry->type == DNS_AAAA)
		cache_get(&query->sharing->recent,
			  ipv6_wish(name_hash, message->received.head.ifindex), message->now_ns)
			->renewed_ns = message->now_ns;
}

/* Returns whether the item is shared with the asker, whether or not it goes by that name there. */
static bool ask_for_item(const struct query *query, const struct item *item, bool by_alias,
			 bool by_address)
{
	struct sharing *sharing = query->sharing;
	const struct message *message = query->message;
	const uint32_t slot = share_view_slot(&sharing->view, item->ifindex);
	struct asking asking =
		asking_on(query, slot, rules_first_of_both(&item->rules, &message->as_asker));
	struct dns_name name;

	if (slot == message->slot || asking.rule == NO_RULE)
		return false;

	const struct passage passage = passage_to(sharing, item, message->slot);

	if (passage.outcome != FG_NOT_REFUSED || (passage.is_aliased && !by_alias && !by_address)) {
		refuse(&query->subject->refusal, FG_NAME_IN_USE);
		/* The name may have become free. Then the asker's next question crosses. */
		namesakes_each(other, items_named(&sharing->items, item->key))
			if (other != item)
				doubt(sharing, other);
		return true;
	}
	if (by_alias && !passage.is_aliased)
		ask_for_targets(sharing, item);
	item_name(item, &name);
	if (!by_address) {
		asking.name = name.bytes;
		asking.size = name.size;
	}
	note_ipv6_wish(query, name_hash(sharing->items.seed, &name));
	pass_on(query, asking);
	return item->presence <= PRESENT;
}

static bool is_on_link(const struct share_view *view, uint32_t slot, const struct fg_addr *addr)
{
	vec_each(own, &view->addresses)
		if (own->ifindex == view->ifaces.at[slot].ifindex && prefix_has(&own->subnet, addr))
			return addr_is_routable(addr);
	return false;
}

static bool is_an_askers_name(const struct query *query)
{
	const struct share_view *view = &query->sharing->view;

	namesakes_each(host, items_named(&query->sharing->items,
					 item_key(ITEM_HOST, query->subject->name)))
		if (!is_copy(host) &&
		    rules_any(&view->sides[share_view_slot(view, host->ifindex)].to))
			return true;
	return false;
}

/* Those that share a host name without a service. */
static struct fg_share_set rules_for_host(const struct query *query)
{
	const struct share_view *view = &query->sharing->view;
	const struct fg_share_set naming = rules_both(&query->message->as_asker, &view->naming);

	if (!rules_any(&naming))
		return view->for_all;

	AUTO_FREE char *text = name_text(&query->entry->owner, DNS_MAX_NAME);
	AUTO_FREE char *folded = name_folded(text);
	struct fg_share_set rules = rules_listing_name(view, &naming, folded, true, LIST_HOST);

	rules_join(&rules, &view->for_all);
	return rules;
}

/* The name may be one of the askers' own, so the devices are asked for their kinds instead. */
static void ask_for_unknown_host(struct query *query, const struct fg_addr *reverse)
{
	struct sharing *sharing = query->sharing;
	struct message *message = query->message;
	const struct share_view *view = &sharing->view;
	const bool is_routine = count_series(query) > 2, is_private = is_an_askers_name(query);
	const struct fg_share_set for_host = rules_for_host(query);
	const bool asks_kinds = !message->was_held && !message->has_asked_kinds;

	iface_set_each(slot, query->egresses) {
		const struct fg_share_set rules =
			rules_both(&message->as_asker, &view->sides[slot].from);
		struct asking asking =
			asking_on(query, slot, rules_first_of_both(&rules, &for_host));

		if (is_private || (reverse && !is_on_link(view, slot, reverse)))
			continue;
		asking.is_guess = asking.rule != NO_RULE;
		asking.is_routine = is_routine && !asking.is_guess;
		if (asking.is_guess)
			pass_on(query, asking);
		else if (asks_kinds)
			ask_kinds(sharing, message, &rules, asking);
		query->wants_retry |= !asking.is_guess && !message->was_held;
	}
	message->has_asked_kinds |= query->wants_retry && !reverse;
	note_ipv6_wish(query, query->subject->name);
	if (!query->subject->crossed)
		query->subject->refusal = is_private ? FG_OWN_SERVICE : FG_UNKNOWN_HOST;
}

static void ask_for_unknown_instance(struct query *query)
{
	struct sharing *sharing = query->sharing;
	struct message *message = query->message;
	const struct share_view *view = &sharing->view;
	const struct meaning *meaning = &query->subject->meaning;
	const struct fg_share_set sharers = rules_sharing(view, &message->as_asker, meaning->type);
	const bool is_routine = count_series(query) > 2;

	iface_set_each(slot, query->egresses) {
		struct asking asking = asking_on(
			query, slot, rules_first_of_both(&sharers, &view->sides[slot].from));

		if (asking.rule == NO_RULE || message->was_held)
			continue;
		asking.is_routine = is_routine;
		asking.is_guess = view->shares.at[asking.rule].shares_all;
		asking.type = DNS_PTR;
		asking.name = query->entry->owner.bytes + meaning->type_at;
		asking.size = query->entry->owner.size - meaning->type_at;
		ask_for(sharing, message, &asking);
		query->wants_retry = true;
	}
	if (!query->subject->crossed)
		query->subject->refusal = rules_any(&sharers) ? FG_UNKNOWN_HOST : FG_OTHER_KIND;
}

static void ask_for_address(struct query *query, const struct fg_addr *addr)
{
	const struct sharing *sharing = query->sharing;
	bool is_known = false;

	iface_set_each(slot, query->egresses) {
		const struct item *host =
			items_host_at(&sharing->items, addr, sharing->view.ifaces.at[slot].ifindex);

		is_known |= host && ask_for_item(query, host, false, true);
	}
	if (!is_known)
		ask_for_unknown_host(query, addr);
}

static void ask_for_name(struct query *query)
{
	const struct items *items = &query->sharing->items;
	const bool is_host = query->subject->meaning.role == NAME_OF_HOST;
	const uint64_t key = item_key(is_host ? ITEM_HOST : ITEM_SERVICE, query->subject->name);
	const struct item *own = items_find(items, key, query->message->received.head.ifindex);
	struct dns_name name;
	uint32_t ifindex;
	bool is_known = false;

	namesakes_each(item, items_named(items, key))
		is_known |= ask_for_item(query, item, false, false);
	if (is_host && !is_known && alias_read(&query->entry->owner, &name, &ifindex)) {
		const struct item *host = items_find(
			items, item_key(ITEM_HOST, name_hash(items->seed, &name)), ifindex);

		is_known = host && ask_for_item(query, host, true, false);
	}
	if (query->subject->crossed && is_known)
		query->subject->refusal = FG_NOT_REFUSED;
	else if (own && !is_copy(own) && !query->subject->crossed)
		query->subject->refusal = FG_OWN_SERVICE;
	else if (!is_known && is_host)
		ask_for_unknown_host(query, NULL);
	else if (!is_known)
		ask_for_unknown_instance(query);
}

/* RFC 6762, 8.2: a probe has the records that its sender wants as its authority section. */
static bool is_probe(const struct mdns *mdns, const struct subject *question)
{
	for (size_t i = mdns->dns.count; i-- && mdns->dns.entries[i].section >= DNS_AUTHORITY;)
		if (mdns->dns.entries[i].section == DNS_AUTHORITY &&
		    mdns->subjects[i].owner == question->owner)
			return true;
	return false;
}

static void take_question(struct query *query)
{
	const enum name_role role = query->subject->meaning.role;
	struct fg_addr addr;

	if (is_probe(&query->sharing->mdns, query->subject))
		query->subject->refusal = FG_OWN_SERVICE;
	else if (role == NAME_OF_TYPE || role == NAME_OF_TYPES)
		ask_for_type(query);
	else if (name_to_address(&query->entry->owner, &addr))
		ask_for_address(query, &addr);
	else
		ask_for_name(query);
}

static void take_known_answer(const struct query *query)
{
	const struct items *items = &query->sharing->items;
	const struct subject *subject = query->subject;

	if (query->entry->type != DNS_PTR || subject->meaning.role != NAME_OF_INSTANCE ||
	    is_from_resolver(query->message))
		return;
	namesakes_each(service, items_named(items, item_key(ITEM_SERVICE, subject->name))) {
		const struct type *type = items_type(items, subject->owner, service->ifindex);

		if (type)
			round_take(service, type, query->message, query->entry->ttl);
	}
}

static void overhear_questions(struct sharing *sharing, struct message *message)
{
	const struct dns_message *dns = &sharing->mdns.dns;

	for (const struct dns_entry *entry = dns->entries;
	     entry < dns->entries + dns->count && entry->section == DNS_QUESTION; entry++)
		overhear(sharing, message,
			 question_gist(sharing, &(struct asking){ .protocol = FG_MDNS_PORT,
								  .name = entry->owner.bytes,
								  .size = entry->owner.size,
								  .type = entry->type }));
}

/* Of a question by unicast, only a tunnel's peer means the devices and not the router. */
static bool is_for_router(const struct message *message)
{
	return !fg_addr_is_multicast(&message->received.head.dest) &&
	       !(message->view->ifaces.at[message->slot].flags & FG_IFACE_PEERS);
}

void mdns_share_query(struct sharing *sharing, struct message *message)
{
	struct mdns *mdns = &sharing->mdns;
	struct fg_iface_set egresses;
	bool retries = false;

	if (is_for_router(message)) {
		message->refusal = FG_WRONG_DIRECTION;
		return;
	}
	if (!message_egresses(message, true, &egresses)) {
		overhear_questions(sharing, message);
		return;
	}
	for (size_t i = 0; i < mdns->dns.count; i++) {
		struct query query = {
			sharing, message, &egresses, &mdns->dns.entries[i], &mdns->subjects[i],
			false
		};

		if (query.entry->section == DNS_QUESTION)
			take_question(&query);
		else if (query.entry->section == DNS_ANSWER)
			take_known_answer(&query);
		/* Any other asker will hear the answers for the kinds, or will ask again. */
		retries |= query.wants_retry && await_resolvers_answers(&query);
	}
	if (mdns->dns.count && mdns->dns.entries->section == DNS_ANSWER)
		message->refusal = FG_ALREADY_ASKED;
	if (retries)
		holding_add(&sharing->for_devices, message, 0, message->now_ns + RETRY_NS);
	questions_send(sharing, message);
}
