// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "share/checks.h"

#include <sys/param.h>

#include "share/addresses.h"
#include "share/packer.h"
#include "share/questions.h"
#include "share/rivals.h"
#include "share/upkeep.h"
#include "share/wording.h"
#include "util/text.h"

/* New names wait this long for others, to share a packet. */
#define GATHER_NS (10 * FG_MSEC)
/* RFC 6762, 8.1. A search is answered within its MX of one second. */
#define CLAIM_NS (250 * FG_MSEC)
#define SEARCH_CLAIM_NS (1100 * FG_MSEC)
/* A host on two links is asked no more often. */
#define TRUST_NS (5 * FG_SEC)
#define CHECKED_AT_A_TIME 128
#define MOST_TARGETS 64

static uint16_t claiming_type(const struct item *item, enum family family)
{
	if (item->kind == ITEM_HOST)
		return family == IPV4 ? DNS_A : DNS_AAAA;
	return DNS_SRV;
}

/* One that has just been heard is not in doubt. */
void doubt(struct sharing *sharing, struct item *item)
{
	const enum family family = item_family(item);

	if (item->presence != PRESENT || item->doubted_ns || is_copy(item) ||
	    sharing->now_ns < item->last_ns + QUESTION_GAP_NS || sharing->io->is_passive)
		return;
	item->doubted_ns = sharing->now_ns + (is_of_mdns(item) ? CLAIM_NS : SEARCH_CLAIM_NS);
	ask_item(sharing, item, claiming_type(item, family), family);
	if (is_of_mdns(item))
		ask_item_for_unicast(sharing, item, claiming_type(item, family), family);
	want_sweep(sharing);
}

/* A phone may be slow to wake, and an alias does no harm, so another's host name is left alone. */
static void doubt_namesakes(struct sharing *sharing, const struct item *item, bool is_new)
{
	namesakes_each(other, items_named(&sharing->items, item->key))
		if (other != item &&
		    (item->kind != ITEM_HOST || fg_mac_equal(&item->mac, &other->mac)) &&
		    (is_new || sharing->now_ns > other->last_ns + TRUST_NS))
			doubt(sharing, other);
}

uint64_t check_name(struct sharing *sharing, struct item *item)
{
	const uint64_t now = sharing->now_ns;
	const bool is_shared = rules_any(item_rules(item));

	if (sharing->io->is_passive || item->presence > PRESENT)
		return 0;
	if (!is_copy(item) && (is_shared || now < item->since_ns + TRUST_NS))
		doubt_namesakes(sharing, item, !item->checked_ns);
	if (!is_shared)
		return 0;
	if (!item->checked_ns && !is_of_mdns(item)) {
		item->checked_ns = now;
	} else if (!item->checked_ns) {
		item->checked_ns = now + GATHER_NS + CLAIM_NS;
		vec_push(&sharing->unchecked, item->index);
		sharing->check_ns = MIN(sharing->check_ns, now + GATHER_NS);
	}
	return item->checked_ns > now ? item->checked_ns : 0;
}

void ask_for_targets(struct sharing *sharing, const struct item *host)
{
	size_t count = 0;

	services_each(service, host) {
		if (count++ == MOST_TARGETS)
			break;
		for (enum family family = 0; family < FAMILIES; family++)
			if (service->heard_ns[family] && rules_any(&service->rules))
				ask_item(sharing, service, DNS_SRV, family);
	}
}

/* RFC 6763, 12: a responder need not add the records that go with its answer. */
static void complete(struct sharing *sharing, const struct item *item)
{
	if (item->kind == ITEM_SERVICE && !item->host && item->offers && item->offers->ttl) {
		ask_item(sharing, item, DNS_SRV, item_family(item));
		ask_item(sharing, item, DNS_TXT, item_family(item));
	}
	if (item->kind != ITEM_HOST || !item->services)
		return;
	if (!item_address(item, IPV4))
		ask_item(sharing, item, DNS_A, IPV4);
	if (!item->heard_ns[IPV6] && item->services->heard_ns[IPV6])
		ask_item(sharing, item, DNS_AAAA, IPV6);
}

static void ask_link(struct sharing *sharing, uint32_t slot, struct item *const *items,
		     size_t count, bool wants_unicast)
{
	const struct share_view *view = &sharing->view;
	const enum family family = can_ask(view, slot, IPV4) ? IPV4 : IPV6;
	struct packer packer = { sharing, NULL,
				 .copy = { slot, rules_next(&view->sides[slot].to, 0), FG_MDNS_PORT,
					   .group = group_of(FG_MDNS_PORT, family) } };
	struct dns_name name;

	for (size_t i = 0; i < count; i++) {
		const struct item *item = items[i];

		if (item->ifindex == view->ifaces.at[slot].ifindex || is_copy(item) ||
		    rules_first_of_both(&item->rules, &view->sides[slot].to) == NO_RULE)
			continue;
		item_name(item, &name);
		packer_ask(&packer, &name, claiming_type(item, family), wants_unicast);
	}
	packer_flush(&packer);
}

uint64_t checks_work(struct sharing *sharing)
{
	struct item *items[CHECKED_AT_A_TIME];
	struct fg_share_set rules = {};
	size_t count = 0;

	if (sharing->now_ns < sharing->check_ns)
		return sharing->check_ns;
	while (sharing->unchecked.count && count < CHECKED_AT_A_TIME) {
		struct item *item =
			sharing->items.all.at[sharing->unchecked.at[--sharing->unchecked.count]];

		if (!item || !is_of_mdns(item))
			continue;
		items[count++] = item;
		rules_join(&rules, &item->rules);
		complete(sharing, item);
	}

	const struct fg_iface_set links = askers_links(&sharing->view, &rules, FG_NO_SLOT);

	iface_set_each(slot, &links) {
		ask_link(sharing, slot, items, count, false);
		ask_link(sharing, slot, items, count, true);
	}
	return sharing->check_ns = sharing->unchecked.count ? sharing->now_ns : NEVER;
}
