// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "share/loops.h"

#include "streaks.h"
#include "util/intern.h"

#define MAX_LAST 16384
#define MAX_OWN 1024
#define MAX_ACCOUNTS 4096
/* A source that pauses must not come back with new credit while its streak goes on. */
#define ACCOUNT_LIFE_NS (60 * FG_SEC)
/* As a sender's key. */
#define ROUTER 0ULL

union account {
	struct fg_streak streak;
	struct fg_tally tally;
};

void loops_init(struct loops *loops)
{
	*loops = (struct loops){ .last = { MAX_LAST, FG_ECHO_MSEC * FG_MSEC, 0, NULL },
				 .own = { MAX_OWN, FG_ECHO_MSEC * FG_MSEC, 0, NULL },
				 .index = { MAX_ACCOUNTS, ACCOUNT_LIFE_NS, 0, NULL } };
}

void loops_free(struct loops *loops)
{
	cache_free(&loops->last);
	cache_free(&loops->own);
	cache_free(&loops->index);
	free(loops->accounts);
}

void loops_note_own(struct loops *loops, const void *payload, size_t size, uint64_t now_ns)
{
	cache_get(&loops->own, hash_bytes(0, payload, size), now_ns)->renewed_ns = now_ns;
}

bool loops_is_own(const struct loops *loops, const struct message *message)
{
	return cache_find(&loops->own,
			  hash_bytes(0, message->received.payload, message->received.size),
			  message->now_ns);
}

static union account *account_for(struct loops *loops, uint64_t key, uint64_t now_ns)
{
	struct cache_entry *entry = cache_get(&loops->index, key, now_ns);

	if (!loops->accounts)
		loops->accounts = allocate(MAX_ACCOUNTS * sizeof(*loops->accounts));

	union account *account = &loops->accounts[entry - loops->index.entries];

	if (!entry->value)
		memset(account, 0, sizeof(*account));
	entry->value = true;
	entry->renewed_ns = now_ns;
	return account;
}

/* Takes a sighting as `last` has it. */
static bool admit_sighting(struct loops *loops, const struct message *message,
			   struct fg_streak *streak, const struct cache_entry *sighting)
{
	const struct fg_hearing hearing = { fg_ticks_at(sighting->renewed_ns),
					    sighting->value % FG_MAX_IFACES,
					    .iface_count = message->view->ifaces.count };
	union account *account =
		account_for(loops, key_of(sighting->key, sighting->value), message->now_ns);

	return fg_streak_admits(streak, &account->tally, &hearing);
}

static bool admit(struct loops *loops, const struct message *message, uint64_t gist)
{
	const uint64_t key = key_of(gist, fg_addr_is_v4(&message->received.head.dest));
	const uint64_t now = message->now_ns;
	const struct cache_entry sighting = { key, now,
					      message->sender * FG_MAX_IFACES + message->slot };
	struct cache_entry *last = cache_find(&loops->last, key, now);

	if (!last && !message->repeats_own) {
		*cache_add(&loops->last, key, now) = sighting;
		return true;
	}
	/* The first source is trusted, and that was the router. */
	if (!last) {
		last = cache_add(&loops->last, key, now);
		last->value = ROUTER * FG_MAX_IFACES + message->slot;
	}

	struct fg_streak *streak = &account_for(loops, key, now)->streak;

	if (!fg_streak_is_live(streak, fg_ticks_at(now))) {
		fg_streak_begin(streak, fg_ticks_at(last->renewed_ns));
		admit_sighting(loops, message, streak, last);
	}
	*last = sighting;
	return admit_sighting(loops, message, streak, &sighting);
}

bool loops_admit(struct loops *loops, struct message *message, uint64_t gist)
{
	for (size_t i = 0; i < message->test_count && i < MAX_GIST_TESTS; i++)
		if (message->tests[i].gist == gist)
			return message->tests[i].passed;

	const bool passed = admit(loops, message, gist);

	message->tests[message->test_count++ % MAX_GIST_TESTS] = (struct gist_test){ gist, passed };
	return passed;
}
