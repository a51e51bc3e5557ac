// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "share/upkeep.h"

#include <sys/param.h>

#include "share/addresses.h"
#include "share/choosing.h"
#include "share/decisions.h"
#include "share/item_rules.h"
#include "share/list.h"
#include "share/owners.h"
#include "share/questions.h"
#include "share/rivals.h"
#include "share/wording.h"
#include "util/text.h"

#define SWEEP_GAP_NS (300 * FG_MSEC)
#define LEAST_TTL 10
#define LIFE_NS ((LONGEST_TTL + 60) * FG_SEC)
/* Of a name that `except` lists, since a TV in standby may go on with SSDP alone. */
#define HIDING_NS (30 * 24 * 3600 * FG_SEC)
/* For the rest of a device's goodbyes, and for the announcement that follows a probe. */
#define LINGER_NS (5 * FG_SEC)
/* RFC 6762, 10.5: two further questions, and ten seconds. */
#define RETRIES 2
#define RETRY_NS (3 * FG_SEC)
#define PATIENCE_NS (10 * FG_SEC)
#define LATE_CLAIM_NS FG_SEC
/* Where a quota is full, what has been quiet for so long makes way. */
#define CROWDED_LIFE_NS (120 * FG_SEC)

void want_sweep(struct sharing *sharing)
{
	sharing->sweep_ns = MIN(sharing->sweep_ns, sharing->now_ns + SWEEP_GAP_NS);
}

void expect_answer(struct sharing *sharing, struct item *item)
{
	if (item->asked_ns || item->presence != PRESENT || !rules_any(item_rules(item)) ||
	    sharing->io->is_passive)
		return;
	item->asked_ns = sharing->now_ns;
	sharing->sweep_ns = MIN(sharing->sweep_ns, sharing->now_ns + RETRY_NS);
}

/* Returns whether that time has come, and else has the next sweep come by then. */
static bool is_time(struct sharing *sharing, uint64_t due_ns)
{
	if (due_ns <= sharing->now_ns)
		return true;
	sharing->sweep_ns = MIN(sharing->sweep_ns, MAX(due_ns, sharing->now_ns + SWEEP_GAP_NS));
	return false;
}

static void set_silent(struct item *item)
{
	if (item->presence == PRESENT)
		item->presence = SILENT;
	item->asked_ns = item->doubted_ns = 0;
}

/* Only shared services are asked, so the last of them speaks for all of its host. */
static void fall_silent(struct sharing *sharing, struct item *item)
{
	struct item *host = item->host;

	set_silent(item);
	sharing->items.has_changed = true;
	if (!host || sharing->now_ns < host->last_ns + PATIENCE_NS)
		return;
	services_each(service, host)
		if (service->presence == PRESENT &&
		    (rules_any(&service->rules) ||
		     sharing->now_ns < service->last_ns + PATIENCE_NS))
			return;
	services_each(service, host)
		set_silent(service);
	set_silent(host);
}

static void ask_again(struct sharing *sharing, const struct item *item)
{
	const struct offer *offer = item_main_offer(item);
	const enum family family = item_family(item);

	if (item->kind == ITEM_HOST)
		ask_item(sharing, item, family == IPV4 ? DNS_A : DNS_AAAA, family);
	else
		ask_item(sharing, item, offer && offer->heard_ns[family] ? DNS_PTR : DNS_SRV,
			 family);
}

static void follow_presence(struct sharing *sharing, struct item *item)
{
	if (item->presence != PRESENT || item->kind == ITEM_ROOT)
		return;
	if (item->doubted_ns && is_time(sharing, item->doubted_ns + LATE_CLAIM_NS)) {
		fall_silent(sharing, item);
		return;
	}
	if (!item->asked_ns && item->kind != ITEM_HOST && rules_any(item_rules(item)) &&
	    is_time(sharing,
		    item->last_ns +
			    MIN(MAX(item->ttl ?: LONGEST_TTL, LEAST_TTL), LONGEST_TTL) * FG_SEC)) {
		expect_answer(sharing, item);
		ask_again(sharing, item);
	}
	if (!item->asked_ns)
		return;
	if (item->retries < RETRIES &&
	    is_time(sharing, item->asked_ns + (item->retries + 1U) * RETRY_NS)) {
		item->retries++;
		ask_again(sharing, item);
		is_time(sharing, sharing->now_ns + RETRY_NS);
	}
	if (is_time(sharing, item->asked_ns + PATIENCE_NS))
		fall_silent(sharing, item);
}

static void follow_age(struct sharing *sharing, struct item *item)
{
	if (item->presence == PRESENT && item_hides_its_device(item) &&
	    is_time(sharing, item->last_ns + LIFE_NS))
		set_silent(item);
	if (item->is_new)
		item->is_new = !is_time(sharing, item->since_ns + DECISION_NS);
	if (item->may_be_starting)
		item->may_be_starting = rules_any(&sharing->view.excepting_names) &&
					!is_time(sharing, item->since_ns + STARTING_NS);
}

/* A host is there while one of its shared services is. */
static enum device_news news_of(const struct item *host)
{
	enum device_news news = host->presence == SILENT ? DEVICE_FELL_SILENT : DEVICE_WENT;

	if (!host->services && host->presence == PRESENT)
		return rules_any(&host->rules) ? DEVICE_CAME : DEVICE_UNSHARED;
	services_each(service, host) {
		if (service->presence == PRESENT && rules_any(item_rules(service)))
			return DEVICE_CAME;
		if (service->presence == SILENT && rules_any(item_rules(service)))
			news = DEVICE_FELL_SILENT;
	}
	return rules_any(&host->rules) ? news : DEVICE_UNSHARED;
}

/* A root that has only moved, or whose host has a better name by mDNS, is no news. */
static bool is_worth_telling(const struct sharing *sharing, const struct item *host,
			     const struct fg_addr *addr)
{
	const struct item *same = items_host_at(&sharing->items, addr, host->ifindex);

	return host->kind != ITEM_ROOT ||
	       (host->services && !(same && (same->is_logged || news_of(same) == DEVICE_CAME)));
}

static void tell(struct sharing *sharing, struct item *host, enum device_news news)
{
	if ((news == DEVICE_CAME) == host->is_logged)
		return;

	const struct item_address *address = item_address(host, IPV4) ?: item_address(host, IPV6);
	const struct fg_addr sender =
		host->is_relayed ? (struct fg_addr){} : host->senders[item_family(host)];
	const struct fg_addr *addr = address ? &address->addr : &sender;
	AUTO_FREE char *name = item_text(naming_item(host));

	host->is_logged = news == DEVICE_CAME;
	sharing->items.has_changed = true;
	if (is_worth_telling(sharing, host, addr))
		sharing->io->log(sharing->io->data, news, host->ifindex, addr, name);
}

/* A shared device makes way only for its own sender's names. */
static bool has_to_make_way(const struct item *item)
{
	if (item->presence == PRESENT && rules_any(item_rules(item)))
		return item->quota->refused_ns >= item->last_ns;
	return quota_was_full(item->quota, item->last_ns);
}

static bool has_expired(struct sharing *sharing, const struct item *item)
{
	if (item->services)
		return false;
	if (item->presence == PROBING || item->kind == ITEM_ROOT ||
	    (item->presence == GONE && !item_hides_its_device(item)))
		return is_time(sharing, item->last_ns + LINGER_NS);
	if (has_to_make_way(item))
		return is_time(sharing, item->last_ns + CROWDED_LIFE_NS);
	return is_time(sharing,
		       item->last_ns + (item_hides_its_device(item) ? HIDING_NS : LIFE_NS));
}

static void remove_item(struct sharing *sharing, struct item *item)
{
	if (item->is_logged)
		tell(sharing, item, DEVICE_FELL_SILENT);
	if (item->host)
		want_sweep(sharing);
	item_remove(&sharing->items, item);
}

void upkeep_follow(struct sharing *sharing)
{
	vec_each(item, &sharing->items.all)
		if (*item && (*item)->is_logged && !rules_any(&(*item)->rules))
			tell(sharing, *item, DEVICE_UNSHARED);
	vec_each(item, &sharing->items.all)
		if (*item &&
		    (!share_view_has_link(&sharing->view, (*item)->ifindex) ||
		     ((*item)->has_strangers && link_has_owners(&sharing->view, (*item)->ifindex))))
			item_remove(&sharing->items, *item);
}

void upkeep_work(struct sharing *sharing)
{
	if (sharing->now_ns < sharing->sweep_ns)
		return;
	sharing->sweep_ns = NEVER;
	vec_each(item, &sharing->items.all)
		if (*item)
			follow_age(sharing, *item);
	items_review_rules(&sharing->items);
	vec_each(item, &sharing->items.all)
		if (*item)
			follow_presence(sharing, *item);
	vec_each(item, &sharing->items.all)
		if (*item && item_host(*item) == *item && !is_copy(*item))
			tell(sharing, *item, news_of(*item));
	vec_each(item, &sharing->items.all)
		if (*item && has_expired(sharing, *item))
			remove_item(sharing, *item);
}
