// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "share/choosing.h"

#include "config/choices.h"
#include "config/device_kinds.h"
#include "share/addresses.h"
#include "share/cache.h"
#include "util/intern.h"
#include "util/unicode.h"

/* What is said of the items from one MAC address, or of those among them with one IP address. */
struct siblings {
	struct fg_share_set chosen, excepted; /* by an mDNS name */
	struct fg_share_set by_address;	      /* excepted, by a prefix */
	struct fg_addr sender;		      /* of that one, in IPv4 */
	bool has_name;			      /* of a service */
};

static const struct naming no_names;

static const struct naming *naming_of(const struct item *item)
{
	return item && item->naming ? item->naming : &no_names;
}

struct fg_share_set rules_listing_name(const struct share_view *view,
				       const struct fg_share_set *rules, const char *folded,
				       bool is_host, enum choice_list list)
{
	struct fg_share_set listing = {};

	rules_each(number, rules)
		choices_each(choice, view, number)
			if (choice->list == list && choice_has_name(choice, folded, is_host))
				rules_add(&listing, number);
	return listing;
}

bool item_hides_its_device(const struct item *item)
{
	return is_of_mdns(item) && rules_any(&naming_of(item)->in[LIST_EXCEPT]);
}

bool item_lacks_label(const struct item *item)
{
	return item->kind == ITEM_SERVICE && !item->has_text &&
	       (!item->offers || type_has_label(item->offers->type->text));
}

void item_match_names(const struct items *items, struct item *item)
{
	const struct share_view *view = items->view;
	const struct fg_share_set from = rules_from(view, item->ifindex);
	const struct fg_share_set rules = rules_both(&from, &view->naming);
	struct naming naming;

	free(item->naming);
	item->naming = NULL;
	if (!rules_any(&rules) || item->kind == ITEM_ROOT || item_lacks_label(item))
		return;

	AUTO_FREE char *text = item_text(item), *folded = name_folded(text);

	for (enum choice_list list = 0; list < CHOICE_LISTS; list++)
		naming.in[list] =
			rules_listing_name(view, &rules, folded, item->kind == ITEM_HOST, list);
	if (memcmp(&naming, &no_names, sizeof(naming)) != 0)
		item->naming = memcpy(allocate(sizeof(naming)), &naming, sizeof(naming));
}

/* `addr` may be NULL. */
static uint64_t siblings_key(const struct items *items, const struct item *item,
			     const struct fg_addr *addr)
{
	const uint64_t hash = hash_bytes(items->seed, &item->mac, sizeof(item->mac));

	return key_on_link(addr ? hash_bytes(hash, addr, sizeof(*addr)) : hash, item->ifindex);
}

static struct siblings *get_siblings(struct items *items, const struct item *item,
				     const struct fg_addr *addr)
{
	struct hash_entry *entry = hash_add(&items->siblings, siblings_key(items, item, addr));

	return entry->pointer = entry->pointer ?: allocate(sizeof(struct siblings));
}

static const struct siblings *find_siblings(const struct items *items, const struct item *item,
					    const struct fg_addr *addr)
{
	static const struct siblings none;
	const struct hash_entry *entry =
		hash_find(&items->siblings, siblings_key(items, item, addr));

	return entry ? entry->pointer : &none;
}

void items_forget_siblings(struct items *items)
{
	hash_each(entry, &items->siblings)
		free(entry->pointer);
	hash_free(&items->siblings);
	items->have_found = (struct fg_share_set){};
}

struct address_list {
	size_t count;
	struct fg_addr at[MAX_ADDRESSES + FAMILIES];
};

static void list_addresses(const struct item *item, bool with_senders, struct address_list *list)
{
	const struct item *host = item_host(item);

	list->count = 0;
	for (size_t i = 0; host && i < host->address_count; i++)
		list->at[list->count++] = host->addresses[i].addr;
	for (enum family family = 0; with_senders && family < FAMILIES; family++)
		if (!fg_addr_is_unspecified(&item->senders[family]))
			list->at[list->count++] = item->senders[family];
}

static struct fg_share_set excepted_by_address(const struct items *items, const struct item *item)
{
	const struct fg_share_set from = rules_from(items->view, item->ifindex);
	struct fg_share_set excepted = {};
	struct address_list addresses;

	list_addresses(item, true, &addresses);
	rules_each(number, &from)
		for (size_t i = 0; i < addresses.count; i++)
			if (rule_excepts(items->view, number, &addresses.at[i]))
				rules_add(&excepted, number);
	return excepted;
}

/* The MAC address of a router, such as one for Thread, is not that of the devices behind it. */
static bool has_its_own_mac(const struct item *item)
{
	const struct item *host = item_host(item);
	bool is_routed = false;

	for (size_t i = 0; host && i < host->address_count; i++) {
		if (host->addresses[i].place == ON_ITS_LINK)
			return !item->is_relayed;
		is_routed |= addr_is_routable(&host->addresses[i].addr);
	}
	return !item->is_relayed && !is_routed;
}

void item_tell_siblings(struct items *items, const struct item *item)
{
	const struct naming *naming = naming_of(is_of_mdns(item) ? item : NULL);
	const struct fg_share_set by_address = excepted_by_address(items, item);
	struct address_list addresses;

	if (item->kind == ITEM_SERVICE && !item_lacks_label(item) &&
	    rules_any(&items->view->excepting_names))
		get_siblings(items, item, NULL)->has_name = true;
	rules_join(&items->have_found, &naming->in[LIST_EXCEPT]);
	if (naming == &no_names && !rules_any(&by_address))
		return;
	list_addresses(item, false, &addresses);
	for (size_t i = 0; i < addresses.count; i++) {
		struct siblings *siblings = get_siblings(items, item, &addresses.at[i]);

		rules_join(&siblings->chosen, &naming->in[LIST_DEVICE]);
		rules_join(&siblings->excepted, &naming->in[LIST_EXCEPT]);
		rules_join(&siblings->by_address, &by_address);
	}
	if (!has_its_own_mac(item))
		return;

	struct siblings *siblings = get_siblings(items, item, NULL);

	rules_join(&siblings->excepted, &naming->in[LIST_EXCEPT]);
	rules_join(&siblings->by_address, &by_address);
	if (rules_any(&by_address) && addr_is_routable(&item->senders[IPV4]))
		siblings->sender = item->senders[IPV4];
}

/*
 * A Wi-Fi extender may give several devices one MAC address. So a name chooses only with an address
 * too, and a prefix spares a sibling that sends from another IPv4 address.
 */
static struct siblings hear_siblings(const struct items *items, const struct item *item)
{
	struct siblings all = *find_siblings(items, item, NULL);
	struct address_list addresses;

	if (addr_is_routable(&all.sender) && addr_is_routable(&item->senders[IPV4]) &&
	    !fg_addr_equal(&all.sender, &item->senders[IPV4]))
		all.by_address = (struct fg_share_set){};
	list_addresses(item, true, &addresses);
	for (size_t i = 0; i < addresses.count; i++) {
		const struct siblings *here = find_siblings(items, item, &addresses.at[i]);

		rules_join(&all.chosen, &here->chosen);
		rules_join(&all.excepted, &here->excepted);
		rules_join(&all.by_address, &here->by_address);
	}
	return all;
}

struct fg_share_set rules_excepting_siblings(const struct items *items, const struct item *item)
{
	return hear_siblings(items, item).excepted;
}

bool item_has_family(const struct item *item, enum family family)
{
	const struct item *host = item_host(item);

	for (size_t i = 0; host && i < host->address_count; i++)
		if (family_of(&host->addresses[i].addr) == family)
			return true;
	return addr_is_routable(&item->senders[family]);
}

/* What is known of one item, as sets of rules. */
struct findings {
	struct fg_share_set chosen, excepted;
	struct fg_share_set unwanted; /* but as the host of another, shared service */
	struct fg_share_set unknown;  /* whether it is excepted */
	bool lacks_names;
};

static void examine_service(const struct item *service, struct findings *found)
{
	const struct item *host = service->host;

	if (host && fg_mac_equal(&host->mac, &service->mac))
		rules_join(&found->chosen, &naming_of(host)->in[LIST_DEVICE]);
	rules_join(&found->excepted, &naming_of(host)->in[LIST_EXCEPT]);
	found->lacks_names = !host || item_lacks_label(service);
}

static void examine_host(const struct item *host, const struct siblings *siblings,
			 struct findings *found)
{
	found->unwanted = siblings->excepted;
	found->lacks_names = host->is_new;
	services_each(service, host) {
		rules_join(&found->unwanted, &naming_of(service)->in[LIST_EXCEPT]);
		found->lacks_names |= item_lacks_label(service);
	}
}

static void examine_endpoint(const struct share_view *view, const struct item *endpoint,
			     const struct siblings *siblings, struct findings *found)
{
	rules_join(&found->chosen, &siblings->chosen);
	rules_join(&found->excepted, &siblings->excepted);
	found->lacks_names = endpoint->is_new;
	if (endpoint->kind == ITEM_UPNP && endpoint->is_new)
		rules_join(&found->unknown, &view->excepting_upnp);
}

/* A Chromecast may speak DIAL long before its name is out. A DLNA server never has one. */
static bool is_usually_named(const struct type *type)
{
	const struct device_kind *kind = device_kind_of(type->text);

	return kind && type_is_dns_sd(kind->types[0]);
}

/* A device that a survey finds does not wait, unless it may be the excepted one that is missing. */
static void await_name(const struct items *items, const struct item *endpoint,
		       struct findings *found)
{
	const struct fg_share_set *all = &items->view->excepting_names;
	const struct fg_share_set missing = rules_without(all, &items->have_found);

	rules_join(endpoint->is_new ? &found->unknown : &found->excepted,
		   endpoint->was_surveyed ? &missing : all);
}

/* A UPnP device is shared whole or not at all, so one excepted type or name hides all of it. */
static void examine_whole(const struct items *items, const struct item *endpoint,
			  const struct siblings *siblings, struct findings *found)
{
	rules_join(&found->excepted, &naming_of(endpoint)->in[LIST_EXCEPT]);
	offers_each(offer, endpoint) {
		const struct fg_share_set others =
			rules_without(&items->view->excepting_upnp, &offer->type->rules);

		if (endpoint->kind == ITEM_UPNP)
			rules_join(&found->excepted, &others);
		if (endpoint->may_be_starting && !siblings->has_name &&
		    is_usually_named(offer->type))
			await_name(items, endpoint, found);
	}
}

static struct findings examine(const struct items *items, const struct item *item)
{
	const struct share_view *view = items->view;
	const struct siblings siblings = hear_siblings(items, item);
	const struct fg_share_set by_address = excepted_by_address(items, item);
	struct findings found = {
		.chosen = rules_listing_mac(view, item->ifindex, &item->mac, LIST_DEVICE),
		.excepted = rules_listing_mac(view, item->ifindex, &item->mac, LIST_EXCEPT),
	};

	rules_join(&found.chosen, &naming_of(item)->in[LIST_DEVICE]);
	rules_join(&found.excepted, &by_address);
	rules_join(&found.excepted, &siblings.by_address);
	examine_whole(items, item, &siblings, &found);
	if (item->kind == ITEM_SERVICE)
		examine_service(item, &found);
	else if (item->kind == ITEM_HOST)
		examine_host(item, &siblings, &found);
	else if (item->kind != ITEM_ROOT)
		examine_endpoint(view, item, &siblings, &found);
	else
		services_each(endpoint, item)
			examine_whole(items, endpoint, &siblings, &found);
	if (found.lacks_names)
		rules_join(&found.unknown, &view->excepting_names);
	for (enum family family = 0; item->is_new && family < FAMILIES; family++)
		if (!item_has_family(item, family))
			rules_join(&found.unknown, &view->excepting[family]);
	return found;
}

struct judgement item_judge(const struct items *items, const struct item *item)
{
	const struct share_view *view = items->view;
	struct findings found = examine(items, item);
	struct fg_share_set refused = rules_without(&view->picking, &found.chosen);
	struct judgement judgement = { found.excepted, refused, found.unknown };

	if (found.lacks_names) {
		const struct fg_share_set by_name = rules_both(&refused, &view->naming);

		rules_join(&judgement.undecided, &by_name);
		refused = rules_without(&refused, &by_name);
	}
	rules_join(&found.unwanted, &found.excepted);
	rules_join(&refused, &found.unwanted);
	rules_join(&judgement.left_out, &found.unwanted);
	rules_join(&judgement.left_out, &found.unknown);
	judgement.undecided = rules_without(&judgement.undecided, &refused);
	return judgement;
}
