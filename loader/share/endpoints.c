// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "share/endpoints.h"

#include <sys/param.h>

#include "config/device_kinds.h"
#include "share/addresses.h"
#include "share/checks.h"
#include "share/choosing.h"
#include "share/claims.h"
#include "share/decisions.h"
#include "share/item_rules.h"
#include "share/owners.h"
#include "share/rivals.h"
#include "share/ssdp.h"
#include "share/surveys.h"
#include "share/upkeep.h"
#include "share/wording.h"
#include "util/intern.h"
#include "util/text.h"

#define KIND_WAIT_NS (5 * FG_SEC)
#define KINDS_BYTES (1 << 20)
/* The MX of the router's searches, and some more. */
#define RETRY_NS (1300 * FG_MSEC)

static struct item *find_endpoint(const struct sharing *sharing, enum item_kind kind,
				  const char *id, uint32_t ifindex)
{
	return items_find(&sharing->items,
			  item_key(kind, text_hash(&sharing->items, id, strlen(id))), ifindex);
}

static uint64_t type_hash(const struct sharing *sharing, const char *type)
{
	return text_hash(&sharing->items, type, type_length_without_version(type));
}

static bool offers_anything(const struct item *item, enum family family)
{
	offers_each(offer, item)
		if (offer->heard_ns[family])
			return true;
	return false;
}

/*
 * An endpoint has another LOCATION in each family, and keeps to that of IPv4. A device that gets
 * another's address may come to have its LOCATION too, so the MAC address is part of the key.
 */
static void learn_root(struct sharing *sharing, struct message *message,
		       const struct notice *notice, struct item *item)
{
	struct items *items = &sharing->items;
	const size_t length = strlen(notice->location);
	struct item *root = item->host;

	if (length && (!root || message->family == item_family(item)))
		root = items_get(items, message, ITEM_ROOT,
				 hash_bytes(text_hash(items, notice->location, length), &item->mac,
					    sizeof(item->mac)),
				 notice->location, length);
	if (!root)
		return;
	root->mac = item->mac;
	item_set_host(items, item, root);
	root->last_ns = message->now_ns;
	if (notice->addr || notice->port || !item_address(root, message->family))
		root_add_address(items, message, root,
				 notice->addr ?: &message->received.head.source, notice->port);
}

/* Another router's goodbye takes away what we still share. */
static void rescue_namesakes(struct sharing *sharing, const struct message *message,
			     const struct item *item)
{
	namesakes_each(other, items_named(&sharing->items, item->key))
		if (other != item && other->presence == PRESENT && message->hops &&
		    rules_first_of_both(item_rules(other),
					&sharing->view.sides[message->slot].to) != NO_RULE)
			surveys_repeat(sharing, share_view_slot(&sharing->view, other->ifindex));
}

struct item *notice_learn(struct sharing *sharing, struct message *message,
			  const struct notice *notice)
{
	struct items *items = &sharing->items;
	const size_t length = strlen(notice->id);

	if (!length)
		return NULL;

	struct item *item = message->was_held ? find_endpoint(sharing, notice->kind, notice->id,
							      message->received.head.ifindex)
					      : items_get(items, message, notice->kind,
							  text_hash(items, notice->id, length),
							  notice->id, length);

	if (item &&
	    !claim_item(sharing, message, item, !message->was_held && !notice->is_goodbye)) {
		message->refusal = FG_NAME_IN_USE;
		return NULL;
	}
	if (!item || message->was_held)
		return item;
	if (item->since_ns == message->now_ns && !sharing->is_restoring &&
	    !sharing->io->is_passive) {
		item->may_be_starting = true;
		item->was_surveyed =
			message->now_ns <= sharing->surveys[message->slot].began_ns + KIND_WAIT_NS;
	}
	for (const char *const *type = notice->types; *type; type++) {
		struct offer *offer =
			item_offer(items, message, item, type_hash(sharing, *type), *type, NULL);

		if (!offer)
			continue;
		offer->heard_ns[message->family] = notice->is_goodbye ? 0 : message->now_ns;
		offer->is_in_usn = notice->is_in_usn;
	}
	if (notice->is_goodbye) {
		if (notice->is_whole || !offers_anything(item, message->family))
			item_hear_goodbye(items, item, message);
		rescue_namesakes(sharing, message, item);
		return item;
	}
	item_hear(items, item, message);
	item_set_label(items, item, notice->label, strlen(notice->label));
	item->ttl = notice->ttl;
	learn_root(sharing, message, notice, item);
	return item;
}

/* A message with no ID is judged by its sender alone. */
static struct fg_share_set rules_of(const struct sharing *sharing, const struct message *message,
				    const struct notice *notice, const struct item *item)
{
	const struct fg_arrival *head = &message->received.head;
	struct item sender = { .ifindex = head->ifindex,
			       .mac = head->source_mac,
			       .kind = notice->kind };

	if (item)
		return rules_both(item_rules(item), &message->as_device);
	if (message->lacks_room || !notice->types[0])
		return (struct fg_share_set){};
	sender.senders[message->family] = head->source;

	const struct judgement judgement = item_judge(&sharing->items, &sender);
	const struct fg_share_set rules =
		rules_sharing(&sharing->view, &message->as_device, notice->types[0]);

	return rules_without(&rules, &judgement.left_out);
}

static void drop_unclaimed(struct sharing *sharing)
{
	while (holding_due(&sharing->for_kinds, KINDS_BYTES) <= sharing->now_ns)
		free(holding_take(&sharing->for_kinds));
}

/* The endpoints of a root are shared together, so what any of them has said may now cross. */
static void release_root(struct sharing *sharing, const struct item *item)
{
	drop_unclaimed(sharing);
	holding_move(&sharing->for_kinds, item->key + item->ifindex, &sharing->released);
	if (item->host)
		holding_move(&sharing->for_kinds, item->host->key + item->ifindex,
			     &sharing->released);
}

static void ask_for_whole(struct sharing *sharing, const struct message *message,
			  const struct notice *notice, uint64_t delay_ns)
{
	const char *target = notice->kind == ITEM_UPNP ? SSDP_ALL : "";

	ask(sharing, &(struct asking){ message->slot, rules_next(&message->as_device, 0),
				       message->protocol, group_of_message(message), target,
				       strlen(target), .delay_ns = delay_ns });
}

static bool is_routers_answer(const struct message *message)
{
	return message->search && !message->search->ifindex;
}

/* An SSDP device says all that it is in one burst of NOTIFYs, and else has to be asked. */
static void wait_for_kind(struct sharing *sharing, struct message *message,
			  const struct notice *notice, const struct item *item)
{
	const bool is_new = message->now_ns <
			    MAX(item->since_ns, (item->host ?: item)->since_ns) + KIND_WAIT_NS;

	if (message->was_checked || notice->is_goodbye || !is_new ||
	    message->refusal == FG_NOT_CHOSEN)
		return;
	drop_unclaimed(sharing);
	holding_add(&sharing->for_kinds, message, (item->host ?: item)->key + item->ifindex,
		    message->now_ns + KIND_WAIT_NS);
	if (notice->tells_kind)
		return;
	message->refusal = FG_HELD;
	if (item->since_ns == message->now_ns && !is_routers_answer(message) &&
	    (message->search || notice->kind == ITEM_WSD))
		ask_for_whole(sharing, message, notice, 0);
}

/* Returns false after a refusal. */
static bool begin_copy(struct sharing *sharing, struct message *message, const struct item *item,
		       const struct fg_share_set *rules, struct copy *copy)
{
	const struct fg_arrival *head = &message->received.head;
	const enum fg_outcome outcome =
		item ? passage_to(sharing, item, copy->slot).outcome : FG_NOT_REFUSED;

	copy->rule = rules_first_of_both(rules, &sharing->view.sides[copy->slot].to);
	copy->protocol = message->protocol;
	copy->group = group_of_message(message);
	copy->payload = message->received.payload;
	copy->source_port = bpf_ntohs(head->source_port);
	copy->source =
		message->family == IPV4 || addr_is_routable(&head->source) ? &head->source : NULL;
	refuse(&message->refusal, copy->rule == NO_RULE ? FG_OTHER_KIND : outcome);
	return copy->slot != message->slot && copy->rule != NO_RULE && outcome == FG_NOT_REFUSED;
}

/* Browsers that are running listen only to the group. They need each answer of a survey once. */
static void announce(struct sharing *sharing, struct message *message, const struct notice *notice,
		     const struct item *item, const struct fg_share_set *rules)
{
	const struct fg_iface_set egresses = askers_links(&sharing->view, rules, message->slot);
	const uint64_t key =
		key_of(notice->gist + message->family, sharing->surveys[message->slot].began_ns);
	AUTO_FREE char *text = NULL;

	if (message->search && cache_find(&sharing->recent, key, message->now_ns))
		return;
	if (message->search)
		text = notice->announce(sharing, message, notice->parsed);
	iface_set_each(slot, &egresses) {
		struct copy copy = { slot, .size = text ? strlen(text) : notice->size };

		if (!begin_copy(sharing, message, item, rules, &copy) || copy.size > DNS_MAX_BYTES)
			continue;
		copy.payload = text ?: copy.payload;
		send_announcement(sharing, message, &copy, notice->gist);
	}
	if (message->search && rules_any(&message->senders))
		cache_add(&sharing->recent, key, message->now_ns);
}

static void answer_askers(struct sharing *sharing, struct message *message,
			  const struct notice *notice, const struct item *item,
			  const struct fg_share_set *rules)
{
	const uint64_t last = searches_note_answer(&sharing->searches, message, notice->gist);

	askers_each(asker, &sharing->searches, message->search, message->now_ns) {
		struct copy copy = { share_view_slot(&sharing->view, asker->ifindex),
				     .size = notice->size, .asker = asker };

		if (copy.slot == FG_NO_SLOT || !begin_copy(sharing, message, item, rules, &copy))
			continue;
		if (asker->serial < last) {
			refuse(&message->refusal, FG_ALREADY_SHARED);
			continue;
		}

		AUTO_FREE char *text =
			notice->answer ? notice->answer(message, notice->parsed, asker) : NULL;

		copy.payload = text ?: copy.payload;
		copy.size = text ? strlen(text) : copy.size;
		if (copy.size <= DNS_MAX_BYTES)
			send_copy(sharing, message, &copy);
	}
}

/* Returns whether a namesake has been asked to speak, and may yet turn out to have gone. */
static bool awaits_namesake(const struct sharing *sharing, const struct item *item)
{
	namesakes_each(other, items_named(&sharing->items, item->key))
		if (other->doubted_ns > sharing->now_ns)
			return true;
	return false;
}

static bool hold_for_claims(struct sharing *sharing, const struct message *message)
{
	const uint64_t until_ns = claims_await(sharing);

	if (!until_ns &&
	    !(sharing->view.mark && holding_has(&sharing->for_checks, message->sender)))
		return false;
	holding_add(&sharing->for_checks, message, message->sender, until_ns);
	return true;
}

/* The answers with its other types have to be there when it is decided on. */
static bool hold_until_known(struct sharing *sharing, struct message *message,
			     const struct notice *notice, const struct item *item)
{
	const uint64_t until_ns = await_decision(sharing, message, item);

	if (until_ns && item->since_ns == message->now_ns && !is_routers_answer(message) &&
	    (message->search || notice->kind == ITEM_WSD))
		ask_for_whole(sharing, message, notice, 0);
	return hold_for_decision(sharing, message, until_ns);
}

static void decide_on_endpoint(struct sharing *sharing, struct item *item)
{
	decide_on(sharing, item);
	if (item->host)
		decide_on(sharing, item->host);
}

void notice_share(struct sharing *sharing, struct message *message, const struct notice *notice,
		  struct item *item)
{
	struct fg_iface_set egresses;

	if (message->refusal != FG_NOT_REFUSED)
		return;
	if (item)
		decide_on_endpoint(sharing, item);
	if (item && !message->was_checked)
		check_name(sharing, item);
	if (!message_egresses(message, false, &egresses)) {
		overhear(sharing, message, notice->gist);
		return;
	}
	if (item && !message->was_held && hold_until_known(sharing, message, notice, item))
		return;

	const struct fg_share_set rules = rules_of(sharing, message, notice, item);

	if (!rules_any(&rules)) {
		message->refusal = message->lacks_room ? FG_TOO_MANY_NAMES : FG_OTHER_KIND;
		if (item) {
			message->refusal =
				why_unshared(sharing, item, &message->as_device, message->refusal);
			wait_for_kind(sharing, message, notice, item);
		}
		return;
	}
	if (item && !notice->is_goodbye)
		release_root(sharing, item);
	/* An answer names one of its types, and a search for any other has to find it too. */
	if (item && message->search && !is_routers_answer(message) && notice->kind == ITEM_UPNP &&
	    item->since_ns == message->now_ns)
		ask_for_whole(sharing, message, notice, RETRY_NS);
	if (notice->is_link_local) {
		message->refusal = FG_LINK_LOCAL;
	} else if (item && !message->was_checked && awaits_namesake(sharing, item)) {
		holding_add(&sharing->for_devices, message, 0, message->now_ns + RETRY_NS);
		message->refusal = FG_HELD;
	} else if (!message->was_checked && hold_for_claims(sharing, message)) {
		message->refusal = FG_HELD;
	} else if (message->search && !is_routers_answer(message)) {
		answer_askers(sharing, message, notice, item, &rules);
	} else {
		announce(sharing, message, notice, item, &rules);
	}
	refuse(&message->refusal, FG_OTHER_KIND);
}

/* Returns a rule under which the link has what the search is for, or NO_RULE. */
static uint32_t rule_for_wish(const struct sharing *sharing, const struct message *message,
			      const struct wish *wish, uint32_t slot)
{
	const uint32_t ifindex = sharing->view.ifaces.at[slot].ifindex;

	if (wish->is_for_one) {
		const struct item *item = find_endpoint(sharing, wish->kind, wish->target, ifindex);

		return item ? rules_first_of_both(item_rules(item), &message->as_asker) : NO_RULE;
	}

	const struct type *type =
		wish->type ? items_type(&sharing->items, type_hash(sharing, wish->type), ifindex)
			   : NULL;
	uint32_t rule = rules_first_of_both(&wish->rules, &sharing->view.sides[slot].from);

	for (const struct offer *offer = type ? type->offers : NULL; offer && rule == NO_RULE;
	     offer = offer->next_of_type)
		rule = rules_first_of_both(item_rules(offer->item), &message->as_asker);
	return rule;
}

/* The endpoint may be one of the askers' own, so the devices are asked for their kinds instead. */
static struct asker *wish_for_unknown(struct sharing *sharing, struct message *message,
				      const struct wish *wish, const struct fg_iface_set *egresses)
{
	const struct item *own =
		find_endpoint(sharing, wish->kind, wish->target, message->received.head.ifindex);

	message->refusal = own ? FG_OWN_SERVICE : FG_UNKNOWN_HOST;

	struct asker *asker = own || message->was_held ? NULL
						       : await_answers(sharing, message, wish->key,
								       wish->wait_ns + RETRY_NS);

	if (!asker)
		return NULL;
	iface_set_each(slot, egresses) {
		const struct fg_share_set rules =
			rules_both(&message->as_asker, &sharing->view.sides[slot].from);

		ask_kinds(sharing, message, &rules,
			  (struct asking){ slot, .protocol = message->protocol,
					   .group = group_of_message(message) });
	}
	holding_add(&sharing->for_devices, message, 0, message->now_ns + RETRY_NS);
	return asker;
}

static struct asker *ask_links(struct sharing *sharing, struct message *message,
			       const struct wish *wish, const struct fg_iface_set *egresses)
{
	struct asker *asker = NULL;

	message->refusal = FG_OTHER_KIND;
	iface_set_each(slot, egresses) {
		const uint32_t rule = rule_for_wish(sharing, message, wish, slot);

		if (rule == NO_RULE)
			continue;
		asker = asker ?: await_answers(sharing, message, wish->key, wish->wait_ns);
		if (!asker)
			return NULL;
		ask_for(sharing, message,
			&(struct asking){ slot, rule, message->protocol, group_of_message(message),
					  wish->target, strlen(wish->target),
					  .search_port = asker->search_port });
	}
	return asker || !wish->is_for_one ? asker
					  : wish_for_unknown(sharing, message, wish, egresses);
}

struct asker *wish_share(struct sharing *sharing, struct message *message, const struct wish *wish)
{
	const uint64_t gist =
		question_gist(sharing, &(struct asking){ .protocol = message->protocol,
							 .name = wish->target,
							 .size = strlen(wish->target) });
	struct fg_iface_set egresses;

	if (!message->was_held && marks_check(&sharing->marks, message, gist) != FG_NOT_REFUSED) {
		message->refusal = FG_ALREADY_SHARED;
		return NULL;
	}
	if (!message_egresses(message, true, &egresses)) {
		overhear(sharing, message, gist);
		return NULL;
	}

	struct asker *asker = ask_links(sharing, message, wish, &egresses);

	questions_send(sharing, message);
	return asker;
}
