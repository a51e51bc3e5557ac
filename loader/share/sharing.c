// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "share/sharing.h"

#include <sys/param.h>

#include "share/checks.h"
#include "share/claims.h"
#include "share/decisions.h"
#include "share/endpoints.h"
#include "share/item_rules.h"
#include "share/list.h"
#include "share/mdns.h"
#include "share/saving.h"
#include "share/surveys.h"
#include "share/upkeep.h"
#include "share/withdrawal.h"
#include "util/text.h"

#define MAX_RECENT 8192
#define RECENT_NS (60 * FG_SEC)
/* Beyond these, a message does not wait to the end. */
#define CHECKS_BYTES (4 << 20)
#define RETRIES_BYTES (256 << 10)
#define RELEASED_AT_A_TIME 64
/* The saved times may be so old. */
#define RESAVE_NS (600 * FG_SEC)

struct sharing *sharing_new(const struct share_io *io, uint64_t seed)
{
	struct sharing *sharing = allocate(sizeof(*sharing));

	sharing->io = io;
	sharing->items.view = sharing->message.view = &sharing->view;
	sharing->items.seed = seed;
	sharing->recent = (struct cache){ MAX_RECENT, RECENT_NS, 0, NULL };
	sharing->sweep_ns = sharing->check_ns = NEVER;
	marks_init(&sharing->marks);
	loops_init(&sharing->loops);
	searches_init(&sharing->searches);
	return sharing;
}

void sharing_free(struct sharing *sharing)
{
	if (!sharing)
		return;
	items_free(&sharing->items);
	withdrawal_end(sharing);
	questions_free(&sharing->questions);
	vec_free(&sharing->unchecked);
	cache_free(&sharing->recent);
	holding_free(&sharing->for_decisions);
	holding_free(&sharing->for_checks);
	holding_free(&sharing->for_devices);
	holding_free(&sharing->for_kinds);
	holding_free(&sharing->released);
	marks_free(&sharing->marks);
	loops_free(&sharing->loops);
	searches_free(&sharing->searches);
	share_view_free(&sharing->view);
	free(sharing);
}

void sharing_follow(struct sharing *sharing, const void *packed_view, size_t size, uint64_t now_ns)
{
	CLEANUP(share_view_free) struct share_view old = sharing->view;
	const struct share_view *view = &sharing->view;

	sharing->now_ns = now_ns;
	sharing->view = (struct share_view){};
	share_view_unpack(&sharing->view, packed_view, size);
	if (view->digest != old.digest) {
		sharing->previous = (struct numbering){ .digest = old.digest };
		for (size_t i = 0; i < old.shares.count; i++)
			sharing->previous.ids[i] = old.shares.at[i].id;
	}
	items_follow(&sharing->items, view);
	withdrawal_end(sharing);
	upkeep_follow(sharing);
	surveys_follow(sharing, &old);
}

/* A rule with a name keeps its id when its interfaces change. */
static struct fg_share_set renumber(const struct sharing *sharing, uint32_t digest,
				    const struct fg_share_set *set,
				    const struct fg_share_set *of_link)
{
	const struct share_view *view = &sharing->view;
	struct fg_share_set rules = {};

	if (digest == view->digest)
		return rules_both(set, of_link);
	rules_each(number, set) {
		const struct share *share = share_view_rule(view, sharing->previous.ids[number]);

		if (share && digest == sharing->previous.digest)
			rules_add(&rules, share - view->shares.at);
	}
	return rules_both(&rules, of_link);
}

/* Returns NULL if its ingress or its rules have gone since it arrived. */
static struct message *begin(struct sharing *sharing, const struct received *received,
			     const struct holding *held_in)
{
	const struct fg_arrival *head = &received->head;
	struct message *message = &sharing->message;

	message->received = *received;
	message->now_ns = sharing->now_ns;
	message->was_held = held_in;
	message->was_checked = held_in && held_in != &sharing->for_decisions;
	message->slot = share_view_slot(&sharing->view, head->ifindex);
	if (message->slot == FG_NO_SLOT)
		return NULL;

	const struct sides *sides = &sharing->view.sides[message->slot];

	mark_read(message);
	message->family = family_of(&head->source);
	message->sender = sender_key(sharing, head->ifindex, &head->source);
	message->search =
		searches_find(&sharing->searches, bpf_ntohs(head->dest_port), sharing->now_ns);
	message->protocol =
		message->search ? message->search->protocol : bpf_ntohs(head->dest_port);
	message->refusal = FG_NOT_REFUSED;
	message->egress = (struct fg_iface_set){};
	message->senders = (struct fg_share_set){};
	message->test_count = message->question_count = message->came_from = 0;
	message->filtered = message->lacks_room = message->has_asked_kinds = false;
	message->about[0] = message->left_out[0] = '\0';
	message->as_device = renumber(sharing, head->shares_digest, &head->as_device, &sides->from);
	message->as_asker = renumber(sharing, head->shares_digest, &head->as_asker, &sides->to);
	return rules_any(&message->as_device) || rules_any(&message->as_asker) ? message : NULL;
}

static void report(const struct sharing *sharing, const struct message *message,
		   enum fg_outcome outcome, uint32_t rule)
{
	const bool is_sent = outcome == FG_FORWARDED || outcome == FG_ALSO_FORWARDED ||
			     outcome == FG_ANSWER_RETURNED;
	struct share_report report = { outcome, sharing->view.shares.at[rule].id,
				       .detail = message->came_from };

	if (is_sent)
		report.egress = message->egress;
	else
		report.left_out = message->left_out;
	if (outcome != FG_FILTERED)
		report.about = message->about;
	sharing->io->report(sharing->io->data, &message->received, &report);
}

/* A refusal is counted once, under the first rule. */
static void report_outcomes(const struct sharing *sharing, const struct message *message)
{
	const bool is_answer = message->search && message->search->ifindex;
	const uint32_t sender = rules_next(&message->senders, 0);
	const uint32_t first = rules_next(
		rules_any(&message->as_device) ? &message->as_device : &message->as_asker, 0);

	rules_each(number, &message->senders)
		report(sharing, message,
		       number != sender ? FG_ALSO_FORWARDED
					: (is_answer ? FG_ANSWER_RETURNED : FG_FORWARDED),
		       number);
	if (sender != NO_RULE && message->filtered)
		report(sharing, message, FG_FILTERED, sender);
	if (message->lacks_room)
		report(sharing, message, FG_TOO_MANY_NAMES, first);
	/* An answer to the router's own search is there to be learnt from. */
	else if (sender == NO_RULE && message->refusal != FG_SEND_FAILED &&
		 (is_answer || !message->search))
		report(sharing, message, message->refusal, first);
}

static void share_message(struct sharing *sharing, struct message *message)
{
	message->repeats_own = loops_is_own(&sharing->loops, message);
	if (message->protocol == FG_MDNS_PORT)
		mdns_share(sharing, message);
	else if (message->protocol == FG_SSDP_PORT)
		ssdp_share(sharing, message);
	else if (message->protocol == FG_WSD_PORT)
		wsd_share(sharing, message);
	if (message->refusal == FG_NOT_REFUSED)
		message->refusal = FG_NO_EGRESS;
	if (message->lacks_room)
		want_sweep(sharing);
	report_outcomes(sharing, message);
}

void sharing_take(struct sharing *sharing, const struct fg_arrival *arrival, uint64_t now_ns)
{
	struct received whole;
	const enum fg_outcome outcome = reassemble(&sharing->reassembly, arrival, now_ns, &whole);

	sharing->now_ns = now_ns;

	struct message *message = begin(sharing, &whole, NULL);

	if (!message)
		return;
	message->refusal = outcome;
	if (outcome == FG_NOT_REFUSED)
		share_message(sharing, message);
	else
		report_outcomes(sharing, message);
	sharing->is_unsaved |= now_ns > sharing->saved_ns + RESAVE_NS;
}

static uint64_t release(struct sharing *sharing, struct holding *holding, size_t most_bytes)
{
	for (size_t i = 0;
	     i < RELEASED_AT_A_TIME && holding_due(holding, most_bytes) <= sharing->now_ns; i++) {
		AUTO_FREE struct held *held = holding_take(holding);
		struct message *message = begin(sharing, &held->received, holding);

		if (message)
			share_message(sharing, message);
	}
	return holding_due(holding, most_bytes);
}

static void lower(uint64_t *due_ns, uint64_t other_ns)
{
	*due_ns = MIN(*due_ns, other_ns);
}

/* Each step may give work to those that follow it, and the last to the sweep. */
uint64_t sharing_work(struct sharing *sharing, uint64_t now_ns)
{
	uint64_t due_ns = NEVER;

	sharing->now_ns = now_ns;
	lower(&due_ns, release(sharing, &sharing->for_decisions, CHECKS_BYTES));
	lower(&due_ns, release(sharing, &sharing->for_devices, RETRIES_BYTES));
	lower(&due_ns, release(sharing, &sharing->released, 0));
	lower(&due_ns, release(sharing, &sharing->for_checks, CHECKS_BYTES));
	lower(&due_ns, checks_work(sharing));
	if (sharing->items.has_changed)
		want_sweep(sharing);
	sharing->is_unsaved |= sharing->items.has_changed;
	sharing->has_new_claims |= sharing->items.has_changed;
	sharing->items.has_changed = false;
	upkeep_work(sharing);
	sharing->has_new_claims |= sharing->items.has_changed;
	decisions_work(sharing);
	lower(&due_ns, surveys_work(sharing));
	lower(&due_ns, questions_work(sharing));
	return MIN(due_ns, sharing->sweep_ns);
}

uint32_t sharing_walk(struct sharing *sharing, enum share_walk walk, uint32_t page, uint64_t now_ns)
{
	sharing->now_ns = now_ns;
	if (walk == WALK_LIST)
		return list_write(sharing, page);
	if (walk == WALK_CLAIMS)
		return claims_write(sharing, page);
	if (walk == WALK_WITHDRAW)
		return withdrawal_send(sharing, page);
	if (!page) {
		sharing->saved_ns = now_ns;
		sharing->is_unsaved = sharing->has_said_unsaved = false;
	}
	return saving_write(sharing, page);
}

void sharing_foresee(struct sharing *sharing, const void *packed_view, size_t size, uint64_t now_ns)
{
	sharing->now_ns = now_ns;
	withdrawal_begin(sharing, packed_view, size);
}

void sharing_restore(struct sharing *sharing, const void *piece, size_t size, uint64_t now_ns)
{
	sharing->now_ns = now_ns;
	saving_read(sharing, piece, size);
}

bool sharing_needs_saving(struct sharing *sharing)
{
	const bool is_news = sharing->is_unsaved && !sharing->has_said_unsaved;

	sharing->has_said_unsaved |= is_news;
	return is_news;
}

bool sharing_has_new_claims(struct sharing *sharing)
{
	const bool is_news = sharing->has_new_claims && sharing->view.mark;

	sharing->has_new_claims = false;
	return is_news;
}
