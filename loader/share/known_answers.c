// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "share/known_answers.h"

#include <sys/param.h>

#include "share/rivals.h"
#include "share/upkeep.h"

/* Beyond this, instances that are known answer all the same. */
#define MOST_PACKETS 16
#define TYPE_TTL 4500

void round_join(struct type *type, const struct message *message, const struct fg_share_set *rules)
{
	struct round *round = &type->rounds[message->family];

	if (!round->askers++)
		round->rules = (struct fg_share_set){};
	rules_join(&round->rules, rules);
	round->last_asker = message->sender;
	round->serial++;
}

void round_take(const struct item *service, const struct type *type, const struct message *message,
		uint32_t ttl)
{
	const struct round *round = &type->rounds[message->family];

	offers_each(offer, service) {
		uint32_t *known = &offer->known[message->family];

		if (offer->type == type && round->last_asker == message->sender &&
		    ttl >= offer->ttl / 2 && (round->askers == 1 || *known == round->serial - 1))
			*known = round->serial;
	}
}

static bool is_missing(const struct offer *offer, enum family family)
{
	const struct round *round = &offer->type->rounds[family];
	const struct item *service = offer->item;

	return round->askers && offer->known[family] != round->serial && offer->heard_ns[family] &&
	       service->presence == PRESENT &&
	       rules_first_of_both(&service->rules, &round->rules) != NO_RULE &&
	       resolves_in(service, family);
}

uint32_t round_missing(const struct type *type, enum family family)
{
	uint32_t count = 0;

	for (const struct offer *offer = type->offers; offer; offer = offer->next_of_type)
		count += is_missing(offer, family);
	return count;
}

void round_end(struct type *type, enum family family)
{
	type->rounds[family].askers = 0;
}

static void add_pointer(struct packer *packer, const struct dns_name *owner, const void *target,
			size_t size, uint32_t ttl)
{
	struct dns_entry entry;

	if (packer->packets >= MOST_PACKETS)
		return;
	dns_make_entry(&entry, DNS_ANSWER, DNS_PTR, ttl, 0);
	entry.owner = *owner;
	name_set(&entry.target, target, size);
	packer_add(packer, &entry, "");
}

static void add_offer(struct packer *packer, const struct dns_name *name, const struct offer *offer)
{
	add_pointer(packer, name, offer->item->name, offer->item->name_size, offer->ttl);
}

/*
 * RFC 6762, 10.5: a host drops a record when it sees questions for it go unanswered. Nobody on this
 * link will answer for what the router has brought there, so the question has to list that.
 */
static void add_shared_offers(struct packer *packer, const struct dns_name *name, uint64_t hash)
{
	const struct sharing *sharing = packer->sharing;
	const struct share_view *view = &sharing->view;
	const uint32_t slot = packer->copy.slot;
	const struct fg_share_set *to = &view->sides[slot].to;
	const struct fg_iface_set others = devices_links(view, to, slot);
	const enum family family = family_of(&packer->copy.group);

	iface_set_each(other, &others) {
		const struct type *type =
			items_type(&sharing->items, hash, view->ifaces.at[other].ifindex);

		for (const struct offer *offer = type ? type->offers : NULL;
		     offer && packer->packets < MOST_PACKETS; offer = offer->next_of_type)
			if (offer->heard_ns[family] && offer->item->presence == PRESENT &&
			    rules_first_of_both(&offer->item->rules, to) != NO_RULE &&
			    passage_to(sharing, offer->item, slot).outcome == FG_NOT_REFUSED)
				add_offer(packer, name, offer);
	}
}

static bool is_offered(const struct type *type, const struct fg_share_set *rules)
{
	for (const struct offer *offer = type->offers; offer; offer = offer->next_of_type)
		if (rules_first_of_both(&offer->item->rules, rules) != NO_RULE)
			return true;
	return false;
}

/* The same for the list of all types, but for those that the link has itself. */
static void add_shared_types(struct packer *packer, const struct dns_name *name)
{
	const struct sharing *sharing = packer->sharing;
	const uint32_t slot = packer->copy.slot, ifindex = sharing->view.ifaces.at[slot].ifindex;
	CLEANUP(hash_free) struct hash_table listed = {};
	struct dns_name target;

	hash_each(entry, &sharing->items.types) {
		const struct type *type = entry->pointer;

		if (!type->name_size || type->is_subtype ||
		    !is_offered(type, &sharing->view.sides[slot].to))
			continue;
		name_set(&target, type->name, type->name_size);

		const uint64_t hash = name_hash(sharing->items.seed, &target);

		if (!items_type(&sharing->items, hash, ifindex) &&
		    !hash_add(&listed, hash | 1)->number++)
			add_pointer(packer, name, type->name, type->name_size, TYPE_TTL);
	}
}

/* A survey wants to hear each instance once, for the browsers that are already running. */
static bool may_keep_quiet(const struct sharing *sharing, const struct offer *offer,
			   enum family family, uint32_t slot)
{
	const uint64_t heard_ns = offer->heard_ns[family];

	return offer->item->presence == PRESENT && !offer->item->asked_ns &&
	       heard_ns >= sharing->surveys[slot].began_ns &&
	       sharing->now_ns < heard_ns + offer->ttl / 2 * FG_SEC && !is_missing(offer, family);
}

void add_known_answers(struct packer *packer, const struct dns_name *name)
{
	struct sharing *sharing = packer->sharing;
	const uint32_t slot = packer->copy.slot;
	const enum family family = family_of(&packer->copy.group);
	const uint64_t hash = name_hash(sharing->items.seed, name);
	struct type *type =
		items_type(&sharing->items, hash, sharing->view.ifaces.at[slot].ifindex);
	struct meaning meaning;

	name_meaning(name, &meaning);
	if (meaning.role == NAME_OF_TYPES)
		add_shared_types(packer, name);
	else
		add_shared_offers(packer, name, hash);
	if (!type)
		return;
	for (const struct offer *offer = type->offers; offer; offer = offer->next_of_type) {
		if (!offer->heard_ns[family])
			continue;
		if (may_keep_quiet(sharing, offer, family, slot))
			add_offer(packer, name, offer);
		else
			expect_answer(sharing, offer->item);
	}
	round_end(type, family);
}
