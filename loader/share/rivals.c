// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "share/rivals.h"

#include "share/addresses.h"
#include "util/text.h"

#define ALIAS_MARK "-if"
#define SERVICES_LOOKED_AT 8

bool holds_name(const struct sharing *sharing, const struct item *item)
{
	return item->presence <= PRESENT &&
	       (!item->doubted_ns || sharing->now_ns < item->doubted_ns);
}

static bool has_address_in(const struct item *item, enum place place)
{
	const struct item *host = item_host(item);

	for (size_t i = 0; host && i < host->address_count; i++)
		if (host->addresses[i].place == place)
			return true;
	return false;
}

bool is_copy(const struct item *item)
{
	return has_address_in(item, ON_ANOTHER_LINK) && !has_address_in(item, ON_ITS_LINK);
}

static bool is_routable(const struct item *host)
{
	return item_address(host, IPV4) || item_address(host, IPV6);
}

/* Hosts on two links may have one link-local address, so that counts only for want of another. */
bool is_same_device(const struct item *a, const struct item *b)
{
	const struct item *x = item_host(a), *y = item_host(b);

	if (!x || !y || !x->address_count || !y->address_count)
		return a->is_relayed || b->is_relayed;

	const bool needs_routable = is_routable(x) && is_routable(y);

	for (size_t i = 0; i < x->address_count; i++)
		for (size_t j = 0; j < y->address_count; j++)
			if (fg_addr_equal(&x->addresses[i].addr, &y->addresses[j].addr) &&
			    (!needs_routable || addr_is_routable(&x->addresses[i].addr)))
				return true;
	return false;
}

static bool is_older(const struct item *a, const struct item *b)
{
	if (a->is_relayed != b->is_relayed && is_same_device(a, b))
		return b->is_relayed;
	return a->since_ns != b->since_ns ? a->since_ns < b->since_ns : a->ifindex < b->ifindex;
}

static enum fg_outcome check_namesake(const struct sharing *sharing, const struct item *item,
				      const struct item *other, uint32_t slot)
{
	if (!holds_name(sharing, other) || is_copy(other) ||
	    (other->kind == ITEM_HOST && !other->address_count))
		return FG_NOT_REFUSED;

	const bool is_there = other->ifindex == sharing->view.ifaces.at[slot].ifindex;

	if (!is_same_device(item, other)) {
		const bool came_first =
			is_older(other, item) &&
			rules_first_of_both(item_rules(other), &sharing->view.sides[slot].to) !=
				NO_RULE;

		return is_there || came_first ? FG_NAME_IN_USE : FG_NOT_REFUSED;
	}
	/* It is on both links, or is heard on one of them through another relay. */
	if (is_there && (has_address_in(other, ON_ITS_LINK) || is_older(other, item)))
		return FG_ALREADY_SHARED;
	return item->is_relayed && !other->is_relayed ? FG_ALREADY_SHARED : FG_NOT_REFUSED;
}

static enum fg_outcome check_namesakes(const struct sharing *sharing, const struct item *item,
				       uint32_t slot)
{
	enum fg_outcome outcome = FG_NOT_REFUSED;

	if (is_copy(item))
		return FG_ALREADY_SHARED;
	namesakes_each(other, items_named(&sharing->items, item->key))
		if (other != item && outcome != FG_NAME_IN_USE)
			refuse(&outcome, check_namesake(sharing, item, other, slot));
	return outcome;
}

/* An alias is of use only as the target of a service that crosses, and otherwise does no harm. */
static bool needs_alias(const struct sharing *sharing, const struct item *host, uint32_t slot)
{
	size_t count = 0;

	services_each(service, host)
		if (count++ == SERVICES_LOOKED_AT ||
		    (rules_first_of_both(&service->rules, &sharing->view.sides[slot].to) !=
			     NO_RULE &&
		     check_namesakes(sharing, service, slot) == FG_NOT_REFUSED))
			return true;
	return false;
}

struct passage passage_to(const struct sharing *sharing, const struct item *item, uint32_t slot)
{
	const enum fg_outcome outcome = check_namesakes(sharing, item, slot);
	struct dns_name alias;

	if (outcome == FG_NAME_IN_USE && item->kind == ITEM_HOST && alias_of(item, &alias) &&
	    needs_alias(sharing, item, slot))
		return (struct passage){ FG_NOT_REFUSED, true };
	return (struct passage){ outcome, false };
}

struct fg_iface_set shared_with(const struct sharing *sharing, const struct item *item)
{
	const struct share_view *view = &sharing->view;
	const struct fg_iface_set allowed =
		askers_links(view, item_rules(item), share_view_slot(view, item->ifindex));
	struct fg_iface_set links = {};

	iface_set_each(slot, &allowed)
		if (passage_to(sharing, item, slot).outcome == FG_NOT_REFUSED)
			fg_iface_set_add(&links, slot);
	return links;
}

/*
 * avahi keeps the families apart, and CUPS waits for every instance that it has browsed. So an
 * instance is offered only in a family in which some routable address of its host comes too.
 */
bool resolves_in(const struct item *service, enum family family)
{
	const struct item *host = service->host;

	if (!host || !host->address_count)
		return addr_is_routable(&service->senders[family]);
	for (size_t i = 0; i < host->address_count; i++)
		if (addr_is_routable(&host->addresses[i].addr) &&
		    (family == IPV4 || (host->addresses[i].families & 1 << family) ||
		     family_of(&host->addresses[i].addr) == family))
			return true;
	return false;
}

bool alias_of(const struct item *host, struct dns_name *alias)
{
	const size_t label = host->name[0], rest = host->name_size - 1 - label;
	char mark[sizeof(ALIAS_MARK "4294967295")];
	const size_t length = snprintf(mark, sizeof(mark), ALIAS_MARK "%u", host->ifindex);

	if (!label || label + length > DNS_MAX_LABEL || host->name_size + length > DNS_MAX_NAME)
		return false;
	alias->size = host->name_size + length;
	memcpy(mempcpy(mempcpy(alias->bytes, host->name, 1 + label), mark, length),
	       host->name + 1 + label, rest);
	alias->bytes[0] += length;
	return true;
}

bool alias_read(const struct dns_name *alias, struct dns_name *name, uint32_t *ifindex)
{
	const size_t length = alias->bytes[0];
	char label[DNS_MAX_LABEL + 1] = "";

	memcpy(label, alias->bytes + 1, length);

	const char *mark = strrchr(label, *ALIAS_MARK);

	if (!mark || mark == label || strncasecmp(mark, ALIAS_MARK, strlen(ALIAS_MARK)) != 0 ||
	    !number_parse(mark + strlen(ALIAS_MARK), 1, INT32_MAX, ifindex))
		return false;
	name->bytes[0] = mark - label;
	name->size = alias->size - length + name->bytes[0];
	memcpy(mempcpy(name->bytes + 1, label, name->bytes[0]), alias->bytes + 1 + length,
	       alias->size - 1 - length);
	return true;
}
