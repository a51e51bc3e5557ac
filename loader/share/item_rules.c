// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "share/item_rules.h"

#include "share/addresses.h"
#include "share/choosing.h"

void type_find_rules(const struct items *items, struct type *type)
{
	const struct fg_share_set from = rules_from(items->view, type->ifindex);

	type->rules = rules_sharing(items->view, &from, type->text);
}

struct fg_share_set item_rules_by_kind(const struct items *items, const struct item *item)
{
	const struct fg_share_set from = rules_from(items->view, item->ifindex);
	struct fg_share_set by_kind = {}, rules = {};

	if (item->kind == ITEM_HOST || item->kind == ITEM_UPNP)
		by_kind = rules_both(&from, &items->view->for_all);
	if (item->naming)
		rules_join(&by_kind, &item->naming->in[LIST_HOST]);
	offers_each(offer, item)
		rules_join(&by_kind, &offer->type->rules);
	rules_each(number, &by_kind)
		for (enum family family = 0; family < FAMILIES; family++)
			if (!fg_addr_is_unspecified(&item->senders[family]) &&
			    rule_admits(items->view, number, &item->senders[family]))
				rules_add(&rules, number);
	return rules;
}

bool item_is_up_for_choice(const struct items *items, const struct item *item)
{
	const struct fg_share_set from = rules_from(items->view, item->ifindex);

	return rules_first_of_both(&from, &items->view->choosing) != NO_RULE;
}

/* A chosen device does not bring in another by naming it as its host. */
static void join_services(const struct items *items, const struct item *host,
			  struct fg_share_set *rules)
{
	services_each(service, host) {
		const struct fg_share_set of_any =
			rules_without(&service->rules, &items->view->choosing);

		rules_join(rules,
			   fg_mac_equal(&service->mac, &host->mac) ? &service->rules : &of_any);
	}
}

static struct fg_share_set find_rules(const struct items *items, const struct item *item)
{
	const struct judgement judgement =
		item_is_up_for_choice(items, item) ? item_judge(items, item) : (struct judgement){};
	const struct fg_share_set by_kind = item_rules_by_kind(items, item);
	struct fg_share_set rules = rules_without(&by_kind, &judgement.left_out);

	if (item->kind == ITEM_ROOT || item->is_of_link)
		join_services(items, item, &rules);
	return rules_without(&rules, &judgement.excepted);
}

static void note_change(struct items *items, const struct item *item,
			const struct fg_share_set *rules)
{
	const struct fg_share_set lost = rules_without(&item->rules, rules);
	const struct fg_share_set gained = rules_without(rules, &item->rules);
	const struct rule_change change = {
		item->key, item->checked_ns, item->ifindex,
		.has_gained = !item->is_new && item->presence == PRESENT &&
			      rules_first_of_both(&gained, &items->view->choosing) != NO_RULE,
		.lost = rules_both(&lost, &items->view->choosing)
	};

	if (item_rules(item) == &item->rules && (change.has_gained || rules_any(&change.lost)))
		vec_push(&items->changes, change);
}

/* Returns whether they differ. A further rule may lead to a link where the name is unchecked. */
static bool set_rules(struct items *items, struct item *item, struct fg_share_set rules)
{
	if (!memcmp(&rules, &item->rules, sizeof(rules)))
		return false;
	note_change(items, item, &rules);
	if (!rules_cover(&item->rules, &rules))
		item->checked_ns = 0;
	item->rules = rules;
	return items->has_changed = true;
}

/* A host may have thousands of services, so it is looked at whole only if it may lose a rule. */
void item_update_rules(struct items *items, struct item *item)
{
	const struct fg_share_set old = item->rules;
	struct item *host = item->host;

	items->has_changed = true;
	set_rules(items, item, find_rules(items, item));
	if (!host || (host->kind == ITEM_HOST && !host->is_of_link))
		return;
	if (item_is_up_for_choice(items, item)) {
		host->needs_review = true;
		return;
	}

	struct fg_share_set joined = host->rules;

	rules_join(&joined, &item->rules);
	set_rules(items, host, rules_cover(&item->rules, &old) ? joined : find_rules(items, host));
}

void item_review_rules(struct items *items, struct item *item)
{
	item->needs_review = false;
	if (set_rules(items, item, find_rules(items, item)) && item->host)
		item->host->needs_review = true;
}

static void tell_all_siblings(struct items *items)
{
	items_forget_siblings(items);
	vec_each(item, &items->all)
		if (*item && item_is_up_for_choice(items, *item))
			item_tell_siblings(items, *item);
}

void items_review_rules(struct items *items)
{
	if (!rules_any(&items->view->choosing))
		return;
	tell_all_siblings(items);
	for (int of_hosts = 0; of_hosts < 2; of_hosts++)
		vec_each(item, &items->all)
			if (*item && (item_host(*item) == *item) == of_hosts &&
			    item_is_up_for_choice(items, *item))
				item_review_rules(items, *item);
}

void items_follow(struct items *items, const struct share_view *view)
{
	items->view = view;
	items->has_changed = true;
	items->changes.count = 0;
	hash_each(entry, &items->types) {
		struct type *type = entry->pointer;

		type_find_rules(items, type);
		for (enum family family = 0; family < FAMILIES; family++)
			memset(&type->rounds[family].rules, 0xff, sizeof(struct fg_share_set));
	}
	vec_each(item, &items->all) {
		if (!*item)
			continue;
		item_place_addresses(items, *item);
		item_match_names(items, *item);
	}
	tell_all_siblings(items);
	for (int of_hosts = 0; of_hosts < 2; of_hosts++)
		vec_each(item, &items->all)
			if (*item && (item_host(*item) == *item) == of_hosts)
				(*item)->rules = find_rules(items, *item);
}
