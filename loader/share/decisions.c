// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "share/decisions.h"

#include "share/choosing.h"
#include "share/item_rules.h"
#include "share/surveys.h"
#include "share/withdrawal.h"
#include "share/wording.h"

void decide_on(struct sharing *sharing, struct item *item)
{
	item->is_new &= !sharing->io->is_passive && sharing->now_ns < item->since_ns + DECISION_NS;
	if (!item_is_up_for_choice(&sharing->items, item))
		return;
	item_tell_siblings(&sharing->items, item);
	item_review_rules(&sharing->items, item);
}

/* RFC 6762, 6: what it has multicast in the last second, it says again only by unicast. */
static void ask_both_ways(struct sharing *sharing, const struct item *item, uint16_t type)
{
	ask_item(sharing, item, type, item_family(item));
	ask_item_for_unicast(sharing, item, type, item_family(item));
}

static void ask_for_facts(struct sharing *sharing, const struct item *item,
			  const struct fg_share_set *rules)
{
	const struct item *host = item_host(item);

	if (item->kind == ITEM_SERVICE && !host)
		ask_both_ways(sharing, item, DNS_SRV);
	if (item_lacks_label(item))
		ask_both_ways(sharing, item, DNS_TXT);
	for (enum family family = 0; family < FAMILIES; family++) {
		const uint16_t type = family == IPV4 ? DNS_A : DNS_AAAA;

		if (item_has_family(item, family) ||
		    rules_first_of_both(rules, &sharing->view.excepting[family]) == NO_RULE)
			continue;
		if (host && host->kind == ITEM_HOST) {
			ask_both_ways(sharing, host, type);
			ask_item(sharing, host, type, family);
		} else if (item->kind != ITEM_SERVICE) {
			ask_item(sharing, item, 0, family);
		}
	}
}

uint64_t await_decision(struct sharing *sharing, const struct message *message,
			const struct item *item)
{
	if (!item_is_up_for_choice(&sharing->items, item) || item->presence > PRESENT)
		return 0;

	const struct judgement judgement = item_judge(&sharing->items, item);
	const struct fg_share_set by_kind = item_rules_by_kind(&sharing->items, item);
	struct fg_share_set rules = rules_without(&judgement.undecided, item_rules(item));

	/* An endpoint's first messages may not say its kind. */
	rules = rules_both(&rules, is_of_mdns(item) ? &by_kind : &message->as_device);
	if (!rules_any(&rules))
		return 0;
	ask_for_facts(sharing, item, &rules);
	return item->is_new ? item->since_ns + DECISION_NS : 0;
}

bool hold_for_decision(struct sharing *sharing, struct message *message, uint64_t until_ns)
{
	if (message->was_held ||
	    (!until_ns && !holding_has(&sharing->for_decisions, message->sender)))
		return false;
	holding_add(&sharing->for_decisions, message, message->sender, until_ns);
	message->refusal = FG_HELD;
	return true;
}

enum fg_outcome why_unshared(const struct sharing *sharing, const struct item *item,
			     const struct fg_share_set *rules, enum fg_outcome otherwise)
{
	const struct fg_share_set by_kind = item_rules_by_kind(&sharing->items, item);

	return rules_first_of_both(&by_kind, rules) != NO_RULE ? FG_NOT_CHOSEN : otherwise;
}

/* A rule that it has had only while one message was read has told nobody, so it is unchecked. */
static void withdraw_if_told(struct sharing *sharing, const struct item *item, uint64_t checked_ns,
			     const struct fg_share_set *lost)
{
	if (checked_ns && checked_ns <= sharing->now_ns && item->presence != GONE)
		withdraw_item(sharing, item, lost);
}

void decisions_work(struct sharing *sharing)
{
	struct items *items = &sharing->items;

	vec_each(change, &items->changes) {
		const struct item *item = items_find(items, change->key, change->ifindex);

		if (!item)
			continue;
		if (change->has_gained && rules_any(&item->rules) && !sharing->io->is_passive)
			surveys_repeat(sharing, share_view_slot(&sharing->view, item->ifindex));
		if (item->kind != ITEM_ROOT)
			withdraw_if_told(sharing, item, change->checked_ns, &change->lost);
		else
			services_each(endpoint, item)
				withdraw_if_told(sharing, endpoint,
						 endpoint->is_new ? endpoint->checked_ns
								  : sharing->now_ns,
						 &change->lost);
	}
	items->changes.count = 0;
}
