// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "share/addresses.h"

#include "util/intern.h"

/* With its hash entry. */
#define ADDRESS_BYTES 80

static uint64_t address_key(const struct items *items, const struct fg_addr *addr, uint32_t ifindex)
{
	return key_on_link(hash_bytes(items->seed, addr, sizeof(*addr)), ifindex);
}

struct item *items_host_at(const struct items *items, const struct fg_addr *addr, uint32_t ifindex)
{
	const struct hash_entry *entry =
		hash_find(&items->by_address, address_key(items, addr, ifindex));

	return entry ? entry->pointer : NULL;
}

struct item_address *item_find_address(const struct item *host, const struct fg_addr *addr)
{
	for (size_t i = 0; i < host->address_count; i++)
		if (fg_addr_equal(&host->addresses[i].addr, addr))
			return &host->addresses[i];
	return NULL;
}

const struct item_address *item_address(const struct item *item, enum family family)
{
	const struct item *host = item_host(item);

	for (size_t i = 0; host && i < host->address_count; i++)
		if (family_of(&host->addresses[i].addr) == family &&
		    addr_is_routable(&host->addresses[i].addr))
			return &host->addresses[i];
	return NULL;
}

/* A sender has passed the check of its source, wherever its address is. */
static enum place place_of(const struct items *items, const struct item *host,
			   const struct fg_addr *addr)
{
	enum place place = ELSEWHERE;

	if (!addr_is_routable(addr))
		return ELSEWHERE;
	if (!host->is_relayed && fg_addr_equal(addr, &host->senders[family_of(addr)]))
		return ON_ITS_LINK;
	vec_each(own, &items->view->addresses) {
		if (!prefix_has(&own->subnet, addr))
			continue;
		if (own->ifindex == host->ifindex)
			return ON_ITS_LINK;
		if (share_view_has_link(items->view, own->ifindex))
			place = ON_ANOTHER_LINK;
	}
	return place;
}

static void drop_address_at(struct items *items, struct item *host, size_t index)
{
	struct item_address *address = &host->addresses[index];

	if (items_host_at(items, &address->addr, host->ifindex) == host)
		hash_remove(&items->by_address, address_key(items, &address->addr, host->ifindex));
	quota_refund(&items->quotas, host->quota, ADDRESS_BYTES);
	memmove(address, address + 1, (--host->address_count - index) * sizeof(*address));
	items->has_changed = true;
}

static struct item_address *append_address(struct items *items, struct message *message,
					   struct item *host, const struct fg_addr *addr)
{
	if (host->address_count == MAX_ADDRESSES)
		drop_address_at(items, host, 0);
	if (!quota_extend(host->quota, ADDRESS_BYTES, message->now_ns)) {
		message->lacks_room = true;
		return NULL;
	}

	struct item_address *all = allocate((host->address_count + 1U) * sizeof(*all));

	if (host->address_count)
		memcpy(all, host->addresses, host->address_count * sizeof(*all));
	free(host->addresses);
	host->addresses = all;
	all[host->address_count] =
		(struct item_address){ *addr, .place = place_of(items, host, addr) };
	items->has_changed = true;
	return &all[host->address_count++];
}

void item_add_address(struct items *items, struct message *message, struct item *host,
		      const struct fg_addr *addr, bool flushes)
{
	struct item_address *address =
		item_find_address(host, addr) ?: append_address(items, message, host, addr);

	if (!address)
		return;
	address->heard_ns = message->now_ns;
	address->families |= 1 << message->family;
	for (size_t i = host->address_count; flushes && i--;)
		if (family_of(&host->addresses[i].addr) == family_of(addr) &&
		    host->addresses[i].heard_ns + FG_SEC < message->now_ns)
			drop_address_at(items, host, i);
	if (host->kind != ITEM_HOST || !addr_is_routable(addr))
		return;

	/* Of several names for one address, a shared one is the one to ask for in reverse. */
	struct hash_entry *entry =
		hash_add(&items->by_address, address_key(items, addr, host->ifindex));

	if (!entry->pointer || rules_any(&host->rules))
		entry->pointer = host;
}

void root_add_address(struct items *items, struct message *message, struct item *root,
		      const struct fg_addr *addr, uint16_t port)
{
	item_add_address(items, message, root, addr, true);

	struct item_address *address = item_find_address(root, addr);

	if (!address || !port || address->port == port)
		return;
	address->port = port;
	items->has_changed = true;
}

void item_drop_address(struct items *items, struct item *host, const struct fg_addr *addr)
{
	const struct item_address *address = item_find_address(host, addr);

	if (address)
		drop_address_at(items, host, address - host->addresses);
}

void item_drop_addresses(struct items *items, struct item *host)
{
	while (host->address_count)
		drop_address_at(items, host, host->address_count - 1);
	free(host->addresses);
	host->addresses = NULL;
}

void item_place_addresses(const struct items *items, struct item *host)
{
	for (size_t i = 0; i < host->address_count; i++)
		host->addresses[i].place = place_of(items, host, &host->addresses[i].addr);
}
