// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "share/claims.h"

#include <sys/param.h>

#include "config/kind_ports.h"
#include "share/addresses.h"
#include "share/choosing.h"
#include "share/item_rules.h"
#include "share/rivals.h"

#define WRITTEN_AT_A_TIME 256

/* Without MAC addresses, the datapath cannot tell a peer from another host of its tunnel. */
static bool may_claim(const struct item *item, const struct item_address *address)
{
	return addr_is_routable(&address->addr) && address->place != ON_ANOTHER_LINK &&
	       (!fg_mac_equal(&item->mac, &(struct fg_mac){}) ||
		fg_addr_equal(&address->addr, &item->senders[family_of(&address->addr)]));
}

static void write_claims(const struct sharing *sharing, const struct item *item, struct claim claim)
{
	const struct item *host = item->host;

	claim.ifindex = item->ifindex;
	claim.mac = item->mac;
	for (size_t i = 0; i < host->address_count; i++) {
		claim.addr = host->addresses[i].addr;
		if (host->kind == ITEM_ROOT)
			claim.port = host->addresses[i].port;
		if (may_claim(item, &host->addresses[i]))
			sharing->io->write(sharing->io->data, &claim, sizeof(claim));
	}
}

/* Only a rule that has a kind opens its ports, and not on a device of which it excepts a part. */
static void write_kinds(const struct sharing *sharing, const struct item *item,
			const struct fg_iface_set *askers)
{
	const struct fg_share_set in_part = rules_excepting_siblings(&sharing->items, item);
	const struct fg_share_set whole = rules_without(item_rules(item), &in_part);

	offers_each(offer, item) {
		const struct fg_share_set rules = rules_both(&offer->type->rules, &whole);
		struct claim claim = { askers_links(&sharing->view, &rules, FG_NO_SLOT),
				       .kind_ports = kind_ports_of(offer->type->text) };

		iface_set_narrow(&claim.askers, askers);
		if (claim.kind_ports && rules_any(&rules) && !offer->type->is_subtype)
			write_claims(sharing, item, claim);
	}
}

static bool is_beside_shared_host(const struct items *items, const struct item *item)
{
	for (size_t i = 0; i < item->host->address_count; i++) {
		const struct item *host =
			items_host_at(items, &item->host->addresses[i].addr, item->ifindex);

		if (host && rules_any(&host->rules))
			return true;
	}
	return rules_any(&item->host->rules);
}

/* By `device`, `except` or `all except`. */
static struct fg_share_set rules_leaving_out(const struct items *items, const struct item *item)
{
	const struct fg_share_set from = rules_from(items->view, item->ifindex);
	const struct fg_share_set for_all = rules_both(&from, &items->view->for_all);
	struct fg_share_set rules = item_rules_by_kind(items, item);

	rules_join(&rules, &for_all);
	return rules_without(&rules, item_rules(item));
}

static void write_item(const struct sharing *sharing, const struct item *item)
{
	/* A device that does not answer may sleep, and wake for a connection. */
	if (!item->host || !item->offers ||
	    (item->presence != PRESENT && item->presence != SILENT) ||
	    !fg_mac_equal(&item->mac, &item->host->mac))
		return;

	const struct fg_share_set left_out = rules_leaving_out(&sharing->items, item);
	struct claim claim = { shared_with(sharing, item), .protocols = FG_PORT_TCP };

	if (item->kind == ITEM_SERVICE) {
		claim.port = item->srv[DNS_SRV_FIELDS - 2] << 8 | item->srv[DNS_SRV_FIELDS - 1];
		claim.protocols = type_protocols(item->offers->type->text);
	}
	if (rules_any(item_rules(item))) {
		write_kinds(sharing, item, &claim.askers);
		write_claims(sharing, item, claim);
	}
	if (rules_any(&left_out) && is_beside_shared_host(&sharing->items, item)) {
		claim.askers = askers_links(&sharing->view, &left_out, FG_NO_SLOT);
		claim.closes = true;
		write_claims(sharing, item, claim);
	}
}

uint32_t claims_write(struct sharing *sharing, uint32_t first)
{
	const size_t count = sharing->view.mark ? sharing->items.all.count : 0,
		     end = MIN(count, (size_t)first + WRITTEN_AT_A_TIME);

	for (size_t i = first; i < end; i++)
		if (sharing->items.all.at[i])
			write_item(sharing, sharing->items.all.at[i]);
	return end < count ? end : 0;
}

uint64_t claims_await(const struct sharing *sharing)
{
	return sharing->view.mark && sharing->items.has_changed && !sharing->io->is_passive
		       ? sharing->now_ns + OPENING_NS
		       : 0;
}
