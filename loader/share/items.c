// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "share/items.h"

#include <ctype.h>
#include <sys/param.h>

#include "config/device_kinds.h"
#include "share/addresses.h"
#include "share/cache.h"
#include "share/choosing.h"
#include "share/item_rules.h"
#include "util/intern.h"

#define MAX_OFFERS 128
/* Of hash entries, and an item's label. */
#define OVERHEAD_BYTES 160

uint64_t item_key(enum item_kind kind, uint64_t hash)
{
	return hash << 3 | (kind + 1);
}

uint64_t text_hash(const struct items *items, const char *text, size_t length)
{
	char folded[DNS_MAX_NAME];

	length = MIN(length, sizeof(folded));
	for (size_t i = 0; i < length; i++)
		folded[i] = (char)tolower((unsigned char)text[i]);
	return hash_bytes(~items->seed, folded, length);
}

uint64_t key_on_link(uint64_t hash, uint32_t ifindex)
{
	return key_of(hash, ifindex) | 1;
}

static void *find(const struct hash_table *table, uint64_t key)
{
	const struct hash_entry *entry = hash_find(table, key);

	return entry ? entry->pointer : NULL;
}

struct item *items_named(const struct items *items, uint64_t key)
{
	return find(&items->by_name, key);
}

struct item *items_find(const struct items *items, uint64_t key, uint32_t ifindex)
{
	namesakes_each(item, items_named(items, key))
		if (item->ifindex == ifindex)
			return item;
	return NULL;
}

struct type *items_type(const struct items *items, uint64_t hash, uint32_t ifindex)
{
	return find(&items->types, key_on_link(hash, ifindex));
}

static struct quota *charge(struct items *items, struct message *message, size_t bytes)
{
	struct quota *quota = quota_charge(&items->quotas, message, bytes);

	message->lacks_room |= !quota;
	return quota;
}

static size_t item_bytes(size_t name_size)
{
	return sizeof(struct item) + name_size + OVERHEAD_BYTES;
}

struct item *items_get(struct items *items, struct message *message, enum item_kind kind,
		       uint64_t hash, const void *name, size_t size)
{
	const struct fg_arrival *head = &message->received.head;
	const uint64_t key = item_key(kind, hash);
	struct item *item = items_find(items, key, head->ifindex);
	struct quota *quota = item ? NULL : charge(items, message, item_bytes(size));

	if (!quota)
		return item;

	struct hash_entry *first = hash_add(&items->by_name, key);
	struct dns_name dns;

	item = allocate(sizeof(*item) + size + 1);
	*item = (struct item){ .namesake = first->pointer,
			       .quota = quota,
			       .key = key,
			       .since_ns = message->now_ns,
			       .last_ns = message->now_ns,
			       .ifindex = head->ifindex,
			       .mac = head->source_mac,
			       .kind = kind,
			       .is_new = true,
			       .is_relayed = message->hops,
			       .name_size = size };
	item->senders[message->family] = head->source;
	memcpy(item->name, name, size);
	first->pointer = item;
	item->index = items->free.count ? items->free.at[--items->free.count]
					: vec_push(&items->all, NULL);
	items->all.at[item->index] = item;
	if (kind == ITEM_HOST) {
		item_name(item, &dns);
		item->is_of_link = name_is_of_link(&dns);
	}
	item_match_names(items, item);
	item_update_rules(items, item);
	return item;
}

/* A reflector or a sleep proxy may speak for it, from an address that is not the device's. */
static void learn_mac(struct item *item, const struct fg_arrival *head)
{
	const struct item *host = item_host(item);
	const bool is_own = host && item_find_address(host, &head->source);

	if (is_own || !item->has_own_mac)
		item->mac = head->source_mac;
	item->has_own_mac |= is_own;
}

/* Its name may have been taken while it was away. */
void item_return(struct item *item, uint64_t now_ns)
{
	if (item->presence != SILENT && item->presence != GONE)
		return;
	item->presence = PROBING;
	item->since_ns = now_ns;
	item->checked_ns = 0;
}

void item_hear(struct items *items, struct item *item, const struct message *message)
{
	const struct fg_arrival *head = &message->received.head;

	item_return(item, message->now_ns);
	items->has_changed |= item->presence != PRESENT || !item->heard_ns[message->family];
	items->last_heard = item;
	item->presence = PRESENT;
	item->last_ns = item->heard_ns[message->family] = message->now_ns;
	item->asked_ns = item->doubted_ns = item->retries = 0;
	learn_mac(item, head);
	item->is_relayed = message->hops;
	if (fg_addr_equal(&item->senders[message->family], &head->source))
		return;
	item->senders[message->family] = head->source;
	item_update_rules(items, item);
}

/* The goodbye in the other family may be lost, or may never come, so it is asked there. */
void item_hear_goodbye(struct items *items, struct item *item, const struct message *message)
{
	item->heard_ns[message->family] = 0;
	offers_each(offer, item)
		offer->heard_ns[message->family] = 0;
	item->last_ns = message->now_ns;
	if (item->heard_ns[!message->family])
		item->asked_ns = item->asked_ns ?: message->now_ns;
	else
		item->presence = GONE;
	items->has_changed = true;
}

static size_t type_bytes(size_t name_size, size_t text_length)
{
	return sizeof(struct type) + name_size + text_length + 1 + OVERHEAD_BYTES;
}

static struct type *get_type(struct items *items, struct message *message, uint64_t hash,
			     const char *text, const struct dns_name *name)
{
	const uint32_t ifindex = message->received.head.ifindex;
	const size_t size = name ? name->size : 0, length = type_length_without_version(text);
	struct type *type = items_type(items, hash, ifindex);
	struct quota *quota = type ? NULL : charge(items, message, type_bytes(size, length));

	if (!quota)
		return type;

	const struct device_kind *kind = device_kind_of(text);

	type = allocate(sizeof(*type) + size + length + 1);
	*type = (struct type){ .quota = quota,
			       .key = key_on_link(hash, ifindex),
			       .ifindex = ifindex,
			       .is_subtype = size > strlen(text) + sizeof("..local."),
			       .keeps_source = kind && kind->keeps_source,
			       .name_size = size };
	if (name)
		memcpy(type->name, name->bytes, size);
	type->text = memcpy(type->name + size, text, length);
	type_find_rules(items, type);
	hash_add(&items->types, type->key)->pointer = type;
	return type;
}

struct offer *item_offer(struct items *items, struct message *message, struct item *item,
			 uint64_t hash, const char *text, const struct dns_name *name)
{
	const uint64_t key = key_on_link(hash, item->ifindex);
	const char *version = name ? "" : text + type_length_without_version(text);
	struct offer **last = &item->offers;
	size_t count = 0;

	for (; *last; last = &(*last)->next, count++)
		if ((*last)->type->key == key && !strcmp((*last)->version, version))
			return *last;
	if (strlen(version) >= sizeof((*last)->version))
		return NULL;
	message->lacks_room |= count == MAX_OFFERS;

	struct quota *quota = count < MAX_OFFERS ? charge(items, message, sizeof(**last)) : NULL;
	struct type *type = quota ? get_type(items, message, hash, text, name) : NULL;

	if (!type) {
		quota_refund(&items->quotas, quota, sizeof(**last));
		return NULL;
	}

	struct offer *offer = *last = allocate(sizeof(*offer));

	*offer = (struct offer){ type, item, NULL, type->offers, &type->offers, .quota = quota };
	memcpy(offer->version, version, strlen(version));
	if (type->offers)
		type->offers->link_to_here = &offer->next_of_type;
	type->offers = offer;
	type->offer_count++;
	if (offer == item->offers && name)
		item_match_names(items, item);
	item_update_rules(items, item);
	return offer;
}

/* It has left its item's list. */
static void free_offer(struct items *items, struct offer *offer)
{
	struct type *type = offer->type;

	*offer->link_to_here = offer->next_of_type;
	if (offer->next_of_type)
		offer->next_of_type->link_to_here = offer->link_to_here;
	quota_refund(&items->quotas, offer->quota, sizeof(*offer));
	free(offer);
	if (--type->offer_count)
		return;
	hash_remove(&items->types, type->key);
	quota_refund(&items->quotas, type->quota, type_bytes(type->name_size, strlen(type->text)));
	free(type);
}

void item_drop_offer(struct items *items, struct offer *offer)
{
	struct item *item = offer->item;
	struct offer **link = &item->offers;

	while (*link != offer)
		link = &(*link)->next;
	*link = offer->next;
	free_offer(items, offer);
	item_update_rules(items, item);
}

/* The first of the others usually has the same rules, so that the host keeps its own. */
static void leave_host(struct items *items, struct item *service)
{
	struct item *host = service->host;

	if (!host)
		return;
	*service->link_to_here = service->next;
	if (service->next)
		service->next->link_to_here = service->link_to_here;
	service->host = NULL;
	if (!host->services || !rules_cover(&host->services->rules, &service->rules))
		item_update_rules(items, host);
}

void item_set_host(struct items *items, struct item *service, struct item *host)
{
	if (service->host == host)
		return;
	leave_host(items, service);
	service->host = host;
	service->next = host->services;
	service->link_to_here = &host->services;
	if (host->services)
		host->services->link_to_here = &service->next;
	host->services = service;
	item_update_rules(items, service);
}

void item_set_label(struct items *items, struct item *item, const void *text, size_t length)
{
	length = strnlen(text, MIN(length, MAX_LABEL_BYTES));
	if (!length ||
	    (item->label && strlen(item->label) == length && !memcmp(item->label, text, length)))
		return;
	free(item->label);
	item->label = memcpy(allocate(length + 1), text, length);
	item_match_names(items, item);
	items->has_changed = true;
}

static void strip(struct items *items, struct item *item)
{
	leave_host(items, item);
	for (struct offer *offer; (offer = item->offers);) {
		item->offers = offer->next;
		free_offer(items, offer);
	}
	item_drop_addresses(items, item);
	free(item->label);
	item->label = NULL;
}

void item_start_over(struct items *items, struct item *item, const struct message *message)
{
	strip(items, item);
	memset(item->heard_ns, 0, sizeof(item->heard_ns));
	memset(item->senders, 0, sizeof(item->senders));
	item->senders[message->family] = message->received.head.source;
	item->mac = message->received.head.source_mac;
	item->since_ns = item->last_ns = message->now_ns;
	item->checked_ns = item->asked_ns = item->doubted_ns = 0;
	item->presence = PROBING;
	item->has_own_mac = item->has_text = false;
	item->is_new = true;
	item_match_names(items, item);
	item_update_rules(items, item);
}

/* Its namesakes lose what it told of its link, and have to check that again. */
static void leave_namesakes(struct items *items, const struct item *item)
{
	struct hash_entry *entry = hash_find(&items->by_name, item->key);
	struct item *first = entry->pointer;

	for (struct item **link = &first; *link;) {
		(*link)->checked_ns = 0;
		if (*link == item)
			*link = item->namesake;
		else
			link = &(*link)->namesake;
	}
	entry->pointer = first;
	if (!first)
		hash_remove(&items->by_name, item->key);
}

void item_remove(struct items *items, struct item *item)
{
	services_each(service, item)
		service->host = NULL;
	strip(items, item);
	leave_namesakes(items, item);
	items->all.at[item->index] = NULL;
	vec_push(&items->free, item->index);
	quota_refund(&items->quotas, item->quota, item_bytes(item->name_size));
	free(item->naming);
	free(item);
	items->has_changed = true;
}

static bool has_addresses(const struct item *item)
{
	return item->kind == ITEM_HOST || item->kind == ITEM_ROOT;
}

void items_free(struct items *items)
{
	vec_each(item, &items->all)
		if (*item)
			item_remove(items, *item);
	vec_free(&items->all);
	vec_free(&items->free);
	hash_free(&items->by_name);
	hash_free(&items->by_address);
	hash_free(&items->types);
	items_forget_siblings(items);
	vec_free(&items->changes);
	quotas_free(&items->quotas);
}

const struct fg_share_set *item_rules(const struct item *item)
{
	return item->host && item->host->kind == ITEM_ROOT ? &item->host->rules : &item->rules;
}

const struct item *item_host(const struct item *item)
{
	return has_addresses(item) ? item : item->host;
}

const struct offer *item_main_offer(const struct item *item)
{
	offers_each(offer, item)
		if (!offer->type->is_subtype && rules_any(&offer->type->rules))
			return offer;
	return item->offers;
}

enum family item_family(const struct item *item)
{
	if (item->heard_ns[IPV4] || item->heard_ns[IPV6])
		return item->heard_ns[IPV4] ? IPV4 : IPV6;
	return fg_addr_is_unspecified(&item->senders[IPV4]) ? IPV6 : IPV4;
}

void item_name(const struct item *item, struct dns_name *name)
{
	name_set(name, item->name, item->name_size);
}

char *item_text(const struct item *item)
{
	struct meaning meaning;
	struct dns_name name;

	if (item->label || !is_of_mdns(item))
		return text_copy(item->label ?: (const char *)item->name);
	item_name(item, &name);
	name_meaning(&name, &meaning);

	AUTO_FREE char *text =
		name_text(&name, item->kind == ITEM_SERVICE ? meaning.type_at : DNS_MAX_NAME);

	return text_copy(instance_label(text, meaning.type));
}
