// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "share/questions.h"

#include <sys/param.h>

#include "config/device_kinds.h"
#include "share/known_answers.h"
#include "share/ssdp.h"
#include "share/upkeep.h"
#include "share/wsd.h"
#include "util/intern.h"
#include "util/text.h"

#define BURST 4
/* Askers that come while the devices are still answering need no question each. */
#define SPACING_NS (150 * FG_MSEC)
#define FIRST_CALM_NS (2 * FG_SEC)
#define LAST_CALM_NS (600 * FG_SEC)
/* The links are asked one after another, so that their answers do not overrun the ring. */
#define ANSWER_NS 50000ULL
#define ANSWERS_AHEAD_NS (25 * FG_MSEC)
/* Of those that are being paced. Guesses have a part, and each asker a part of that. */
#define MAX_QUESTIONS 32768
#define MAX_GUESSES 16384
#define GUESSES_PER_LINK 128
#define QUESTIONS_PER_MESSAGE 4096
#define SENT_AT_A_TIME 256
#define OWN_WAIT_NS (8 * FG_SEC)

struct question {
	uint64_t key;	  /* 0 if it is not kept */
	uint64_t guesser; /* the sender that has made it up, or 0 */
	uint64_t due_ns;  /* 0 unless it is ready or waits */
	uint64_t sent_ns, multicast_ns;
	uint64_t caught_up_ns; /* when those sent so far would have been due */
	uint64_t calm_ns;      /* the least gap before a routine one */
	uint64_t origin;       /* this and the next are as in marks.h */
	unsigned int hops;
	bool is_routine, wants_unicast;
	uint32_t ifindex, rule_id;
	struct fg_addr group;
	uint16_t protocol, type, search_port, size;
	uint8_t name[];
};

static uint64_t hash_name(const struct sharing *sharing, uint16_t protocol, const void *name,
			  size_t size)
{
	struct dns_name dns;

	if (protocol != FG_MDNS_PORT)
		return text_hash(&sharing->items, name, size);
	name_set(&dns, name, size);
	return name_hash(sharing->items.seed, &dns);
}

uint64_t question_gist(const struct sharing *sharing, const struct asking *asking)
{
	return key_of(hash_name(sharing, asking->protocol, asking->name, asking->size),
		      (uint64_t)asking->protocol << 16 | asking->type);
}

static bool is_multicast_dns(const struct question *question)
{
	return question->protocol == FG_MDNS_PORT && !question->search_port;
}

/* Returns NULL unless it asks for a type that the link has. */
static struct type *type_of(const struct sharing *sharing, const struct question *question)
{
	const char *text = (const char *)question->name;
	const size_t size = question->protocol == FG_SSDP_PORT ? type_length_without_version(text)
							       : question->size;

	if (question->protocol == FG_MDNS_PORT && question->type != DNS_PTR)
		return NULL;
	return items_type(&sharing->items, hash_name(sharing, question->protocol, text, size),
			  question->ifindex);
}

static void purge(struct questions *questions, uint64_t now)
{
	CLEANUP(hash_free) struct hash_table old = questions->by_key;

	questions->by_key = (struct hash_table){};
	questions->purged_ns = now;
	hash_each(entry, &old) {
		struct question *question = entry->pointer;

		if (question->due_ns || now < question->caught_up_ns + 2 * question->calm_ns) {
			hash_add(&questions->by_key, entry->key)->pointer = question;
			continue;
		}
		questions->guess_count -= question->guesser != 0;
		if (question->guesser &&
		    !--hash_find(&questions->guessers, question->guesser)->number)
			hash_remove(&questions->guessers, question->guesser);
		free(question);
	}
}

static bool has_room(const struct sharing *sharing, uint64_t guesser)
{
	const struct questions *questions = &sharing->questions;
	const struct hash_entry *guesses =
		guesser ? hash_find(&questions->guessers, guesser) : NULL;
	const size_t most = MIN(GUESSES_PER_LINK * sharing->view.ifaces.count, MAX_GUESSES / 2);

	return questions->by_key.count < MAX_QUESTIONS &&
	       (!guesser ||
		(questions->guess_count < MAX_GUESSES && (!guesses || guesses->number < most)));
}

/* Returns NULL if there is no room. */
static struct question *get_question(struct sharing *sharing, const struct asking *asking,
				     uint64_t guesser)
{
	struct questions *questions = &sharing->questions;
	const uint32_t ifindex = sharing->view.ifaces.at[asking->slot].ifindex;
	const uint64_t where =
		(uint64_t)ifindex << 17 | asking->search_port << 1 | asking->wants_unicast;
	const uint64_t key = hash_bytes(key_of(question_gist(sharing, asking), where),
					&asking->group, sizeof(asking->group)) |
			     1;
	/* One that cannot leave has to fail at once, to be counted so. */
	const bool is_paced = can_ask(&sharing->view, asking->slot, family_of(&asking->group));
	const struct hash_entry *known = is_paced ? hash_find(&questions->by_key, key) : NULL;

	if (known)
		return known->pointer;
	if (sharing->now_ns > questions->purged_ns + FG_SEC)
		purge(questions, sharing->now_ns);
	if (!has_room(sharing, guesser))
		return NULL;

	struct question *question = allocate(sizeof(*question) + asking->size + 1);

	*question = (struct question){ .wants_unicast = asking->wants_unicast,
				       .ifindex = ifindex,
				       .group = asking->group,
				       .protocol = asking->protocol,
				       .type = asking->type,
				       .search_port = asking->search_port,
				       .size = asking->size };
	memcpy(question->name, asking->name, asking->size);
	if (!is_paced)
		return question;
	hash_add(&questions->by_key, question->key = key)->pointer = question;
	question->guesser = guesser;
	if (guesser) {
		hash_add(&questions->guessers, guesser)->number++;
		questions->guess_count++;
	}
	return question;
}

static uint64_t earliest(const struct question *question)
{
	const bool draws_many = question->protocol != FG_MDNS_PORT || question->type == DNS_PTR;
	const bool is_own_search = question->protocol != FG_MDNS_PORT && !question->search_port;
	const uint64_t ahead = (BURST - 1) * QUESTION_GAP_NS;

	if (!question->sent_ns)
		return 0;
	if (is_own_search)
		return question->sent_ns + QUESTION_GAP_NS;
	return MAX(question->sent_ns + (draws_many ? SPACING_NS : 0),
		   question->caught_up_ns - MIN(ahead, question->caught_up_ns));
}

/* Returns false if the answers to earlier questions are still to be read. */
static bool make_ready(struct sharing *sharing, struct question *question)
{
	struct questions *questions = &sharing->questions;
	const struct type *type = type_of(sharing, question);
	const uint64_t now = sharing->now_ns;

	if (type && questions->answers_ns > now + ANSWERS_AHEAD_NS) {
		question->due_ns = questions->answers_ns - ANSWERS_AHEAD_NS;
		return false;
	}
	if (type)
		questions->answers_ns =
			MAX(questions->answers_ns, now) + type->offer_count * ANSWER_NS;
	vec_push(&questions->ready, question);
	return true;
}

/* Returns false if there is no room. */
static bool schedule(struct sharing *sharing, const struct message *message,
		     const struct asking *asking)
{
	struct questions *questions = &sharing->questions;
	struct question *question = get_question(
		sharing, asking, message && asking->is_guess ? message->sender | 1 : 0);
	const unsigned int hops = message ? message->hops : 0;
	const uint64_t now = sharing->now_ns;

	if (!question)
		return false;
	question->rule_id = sharing->view.shares.at[asking->rule].id;
	if (question->due_ns) {
		question->is_routine &= asking->is_routine;
		question->hops = MIN(question->hops, hops);
		return true;
	}
	question->is_routine = asking->is_routine;
	question->hops = hops;
	question->origin = message ? mark_origin(message) : 0;
	question->due_ns = MAX(now + asking->delay_ns, earliest(question));
	if (message && !question->key) {
		vec_push(&questions->ready, question);
	} else if (!message || question->due_ns > now || !make_ready(sharing, question)) {
		vec_push(&questions->waiting, question);
		questions->due_ns = MIN(questions->due_ns, question->due_ns);
	}
	return true;
}

void ask_for(struct sharing *sharing, struct message *message, const struct asking *asking)
{
	if (message->question_count++ >= QUESTIONS_PER_MESSAGE)
		message->refusal = FG_TOO_MANY_ASKERS;
	else if (!loops_admit(&sharing->loops, message, question_gist(sharing, asking)))
		refuse(&message->refusal, FG_SUSPECTED_ECHO);
	else
		message->refusal =
			schedule(sharing, message, asking) ? FG_ALREADY_ASKED : FG_TOO_MANY_ASKERS;
}

void ask(struct sharing *sharing, const struct asking *asking)
{
	if (!sharing->io->is_passive &&
	    can_ask(&sharing->view, asking->slot, family_of(&asking->group)))
		schedule(sharing, NULL, asking);
}

/* Returns false if the question is not worth its airtime. */
static bool take_turn(struct sharing *sharing, struct question *question)
{
	struct type *type = is_multicast_dns(question) ? type_of(sharing, question) : NULL;
	const enum family family = family_of(&question->group);
	const uint64_t now = sharing->now_ns;

	if (question->is_routine && !(type && round_missing(type, family))) {
		if (question->sent_ns &&
		    now < question->sent_ns + MAX(question->calm_ns, FIRST_CALM_NS)) {
			if (type)
				round_end(type, family);
			return false;
		}
		question->calm_ns = MIN(2 * MAX(question->calm_ns, FIRST_CALM_NS), LAST_CALM_NS);
	}
	question->sent_ns = now;
	question->caught_up_ns = MAX(question->caught_up_ns, now) + QUESTION_GAP_NS;
	return true;
}

/* Returns false if its link or its rule has gone meanwhile. */
static bool begin_copy(const struct sharing *sharing, const struct question *question,
		       struct copy *copy)
{
	const struct share_view *view = &sharing->view;
	const struct share *share = share_view_rule(view, question->rule_id);
	const uint32_t slot = share_view_slot(view, question->ifindex);

	if (!share || slot == FG_NO_SLOT ||
	    !(fg_iface_set_has(&share->from, slot) || fg_iface_set_has(&share->to, slot)))
		return false;
	*copy = (struct copy){ slot,
			       share - view->shares.at,
			       question->protocol,
			       question->group,
			       .source_port = question->search_port,
			       .hops = question->hops };
	return true;
}

static void expect_answers(struct sharing *sharing, const struct question *question,
			   const struct type *type)
{
	for (const struct offer *offer = type ? type->offers : NULL; offer;
	     offer = offer->next_of_type)
		if (offer->heard_ns[family_of(&question->group)])
			expect_answer(sharing, offer->item);
}

static void send_search(struct sharing *sharing, struct message *message,
			const struct question *question, struct copy copy)
{
	const char *name = (const char *)question->name;
	AUTO_FREE char *text =
		question->protocol == FG_SSDP_PORT
			? ssdp_search_text(&question->group, name)
			: wsd_question_text(key_of(sharing->items.seed, ++sharing->wsd_serial),
					    name);
	char about[FG_ABOUT_BYTES] = "";

	if (!copy.source_port) {
		const struct search *own = searches_own(&sharing->searches, question->protocol,
							sharing->now_ns + OWN_WAIT_NS);

		sharing->io->expect(sharing->io->data, own, NO_ASKER, own->expires_ns);
		copy.source_port = own->port;
	}
	expect_answers(sharing, question, type_of(sharing, question));
	for (size_t i = 0; i < WSD_TYPES && question->protocol == FG_WSD_PORT && !*name; i++)
		expect_answers(
			sharing, question,
			items_type(&sharing->items,
				   text_hash(&sharing->items, wsd_types[i], strlen(wsd_types[i])),
				   question->ifindex));
	copy.payload = text;
	copy.size = strlen(text);
	marks_note(&sharing->marks,
		   question_gist(sharing, &(struct asking){ .protocol = question->protocol,
							    .name = name,
							    .size = question->size }),
		   question->ifindex, family_of(&question->group), question->origin,
		   sharing->now_ns);
	words_add(about, sizeof(about), "asks for %s", *name ? name : "devices");
	if (message)
		send_copy(sharing, message, &copy);
	else
		send_own(sharing, &copy, FG_ASKED, about);
}

static int compare_packets(const struct question *a, const struct question *b)
{
	const int by_way = COMPARE(a->ifindex, b->ifindex) ?: addr_compare(&a->group, &b->group);
	const int by_port =
		COMPARE(a->protocol, b->protocol) ?: COMPARE(a->search_port, b->search_port);

	return by_way ?: by_port ?: COMPARE(a->wants_unicast, b->wants_unicast);
}

static int compare_questions(const void *a, const void *b)
{
	const struct question *x = *(struct question *const *)a, *y = *(struct question *const *)b;

	return compare_packets(x, y) ?: memcmp(x->name, y->name, MIN(x->size, y->size)) ?: COMPARE(x->type, y->type);
}

/*
 * Sends the first and as many more as share its packet, and returns how many that is. A responder
 * that has just answered by multicast will answer again only by unicast (RFC 6762, 5.4).
 */
static size_t send_queries(struct packer *packer, struct question *const *first, size_t count)
{
	const uint64_t now = packer->sharing->now_ns;
	struct dns_name name;
	size_t taken = 0;

	for (; taken < count && !compare_packets(*first, first[taken]) &&
	       !packer_is_half_full(packer);
	     taken++) {
		struct question *question = first[taken];
		const bool is_soon = is_multicast_dns(question) && question->multicast_ns &&
				     now < question->multicast_ns + QUESTION_GAP_NS;

		question->multicast_ns = is_soon ? question->multicast_ns : now;
		packer->copy.hops = MIN(packer->copy.hops, question->hops);
		name_set(&name, question->name, question->size);
		packer_ask(packer, &name, question->type, is_soon || question->wants_unicast);
	}
	for (size_t i = 0; i < taken; i++) {
		name_set(&name, first[i]->name, first[i]->size);
		if (is_multicast_dns(first[i]) && first[i]->type == DNS_PTR)
			add_known_answers(packer, &name);
	}
	packer_flush(packer);
	return taken;
}

static void finish(struct question *question)
{
	question->due_ns = 0;
	if (!question->key)
		free(question);
}

void questions_send(struct sharing *sharing, struct message *message)
{
	question_list *ready = &sharing->questions.ready;
	struct copy copy;
	size_t kept = 0;

	vec_each(question, ready) {
		if (begin_copy(sharing, *question, &copy) && take_turn(sharing, *question))
			ready->at[kept++] = *question;
		else
			finish(*question);
	}
	ready->count = kept;
	vec_sort(ready, compare_questions);
	for (size_t i = 0; i < kept;) {
		const struct question *question = ready->at[i];
		struct packer packer = { sharing, message, .origin = question->origin };

		begin_copy(sharing, question, &packer.copy);
		if (question->protocol == FG_MDNS_PORT) {
			i += send_queries(&packer, ready->at + i, kept - i);
		} else {
			send_search(sharing, message, question, packer.copy);
			i++;
		}
	}
	vec_each(question, ready)
		finish(*question);
	ready->count = 0;
}

uint64_t questions_work(struct sharing *sharing)
{
	struct questions *questions = &sharing->questions;
	const uint64_t now = sharing->now_ns;
	size_t kept = 0;

	if (now < questions->due_ns)
		return questions->due_ns;
	questions->due_ns = NEVER;
	vec_each(place, &questions->waiting) {
		struct question *question = *place;

		if (question->due_ns <= now && questions->ready.count < SENT_AT_A_TIME &&
		    make_ready(sharing, question))
			continue;
		questions->waiting.at[kept++] = question;
		questions->due_ns = MIN(questions->due_ns, question->due_ns);
	}
	questions->waiting.count = kept;
	questions_send(sharing, NULL);
	return questions->due_ns;
}

void questions_free(struct questions *questions)
{
	vec_each(question, &questions->waiting)
		finish(*question);
	hash_each(entry, &questions->by_key)
		free(entry->pointer);
	hash_free(&questions->by_key);
	hash_free(&questions->guessers);
	vec_free(&questions->waiting);
	vec_free(&questions->ready);
}
