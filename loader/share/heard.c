// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "share/heard.h"

/* RFC 6762, 10: the TTLs of most records, and of those that involve a host's name. */
#define NAME_LIFE_NS (4500 * FG_SEC)
#define HOST_LIFE_NS (120 * FG_SEC)
#define MAX_NAMES 16384
#define MAX_SENDERS 2048
/* In each HOST_LIFE_NS. A Thread border router speaks for hundreds of devices. */
#define NAMES_PER_SENDER 2048

/* A flood of new names displaces none that is in use, and is itself displaced soon after it ends.
 */
void heard_init(struct heard *heard)
{
	*heard = (struct heard){ .shared = { MAX_NAMES, NAME_LIFE_NS, HOST_LIFE_NS, NULL },
				 .own = { MAX_NAMES, NAME_LIFE_NS, HOST_LIFE_NS, NULL },
				 .senders = { MAX_SENDERS, HOST_LIFE_NS, 0, NULL } };
}

void heard_free(struct heard *heard)
{
	cache_free(&heard->shared);
	cache_free(&heard->own);
	cache_free(&heard->senders);
}

static struct cache_entry *renew(struct heard *heard, struct cache *cache,
				 const struct message *message, uint64_t key)
{
	const uint64_t now = message->now_ns;
	struct cache_entry *entry = cache_find(cache, key, now);

	if (entry) {
		entry->renewed_ns = now;
		return entry;
	}

	struct cache_entry *sender = cache_find(&heard->senders, message->sender, now)
					     ?: cache_add(&heard->senders, message->sender, now);

	return sender->value++ < NAMES_PER_SENDER ? cache_add(cache, key, now) : NULL;
}

static uint64_t shared_key(const struct share *share, uint32_t ifindex, uint64_t name)
{
	return key_of(share->key + ifindex, name);
}

bool heard_add_shared(struct heard *heard, const struct message *message, const struct share *share,
		      uint64_t name)
{
	return renew(heard, &heard->shared, message,
		     shared_key(share, message->received.head.ifindex, name));
}

bool heard_add_own(struct heard *heard, const struct message *message, uint64_t name,
		   bool is_goodbye)
{
	struct cache_entry *entry =
		renew(heard, &heard->own, message, key_of(message->received.head.ifindex, name));

	if (entry)
		entry->value = is_goodbye;
	return entry;
}

bool heard_is_shared(const struct heard *heard, const struct share *share, uint32_t ifindex,
		     uint64_t name, uint64_t now_ns)
{
	return cache_find(&heard->shared, shared_key(share, ifindex, name), now_ns);
}

bool heard_is_own(const struct heard *heard, uint32_t ifindex, uint64_t name, uint64_t now_ns)
{
	return cache_find(&heard->own, key_of(ifindex, name), now_ns);
}

bool heard_is_in_use(const struct heard *heard, uint32_t ifindex, uint64_t name, uint64_t now_ns)
{
	const struct cache_entry *entry = cache_find(&heard->own, key_of(ifindex, name), now_ns);

	return entry && !entry->value && now_ns - entry->renewed_ns < HOST_LIFE_NS;
}
