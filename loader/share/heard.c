// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "share/heard.h"

/* RFC 6762, 10: the TTLs of most records, and of those that involve a host's name. */
#define NAME_LIFE_NS (4500 * FG_SEC)
#define HOST_LIFE_NS (120 * FG_SEC)
#define MAX_NAMES 32768
#define MAX_RECORDS 4096
#define MAX_SENDERS 2048
/* In each HOST_LIFE_NS. A Thread border router speaks for hundreds of devices. */
#define NAMES_PER_SENDER 2048
#define NAMES_PER_LINK 6144

/* A flood of new names displaces none that is in use, and is itself displaced soon after it ends.
 */
void heard_init(struct heard *heard)
{
	*heard = (struct heard){ .shared = { MAX_NAMES, NAME_LIFE_NS, HOST_LIFE_NS, NULL },
				 .own = { MAX_NAMES, NAME_LIFE_NS, HOST_LIFE_NS, NULL },
				 .records = { MAX_RECORDS, NAME_LIFE_NS, 0, NULL },
				 .senders = { MAX_SENDERS, HOST_LIFE_NS, 0, NULL },
				 .links = { 8UL * FG_MAX_IFACES, HOST_LIFE_NS, 0, NULL },
				 .lossy = { 8UL * FG_MAX_IFACES, NAME_LIFE_NS, 0, NULL } };
}

void heard_free(struct heard *heard)
{
	cache_free(&heard->shared);
	cache_free(&heard->own);
	cache_free(&heard->records);
	cache_free(&heard->lossy);
	heard_reset_quotas(heard);
}

void heard_reset_quotas(struct heard *heard)
{
	cache_free(&heard->senders);
	cache_free(&heard->links);
}

static bool take_from_quota(struct cache *quotas, uint64_t key, uint64_t quota, uint64_t now_ns)
{
	return cache_get(quotas, key, now_ns)->value++ < quota;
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

	/* Each cache has its own quotas, so that a link's other hosts cannot shut its devices out.
	 */
	const bool is_own = cache == &heard->own;

	if (!take_from_quota(&heard->senders, message->sender + is_own, NAMES_PER_SENDER, now) ||
	    !take_from_quota(&heard->links, key_of(message->received.head.ifindex, is_own),
			     NAMES_PER_LINK, now))
		return NULL;
	return cache_add(cache, key, now);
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

/* A device that has moved to another link has a new address, and most likely its old MAC. */
static uint64_t claimant(const struct message *message)
{
	const struct fg_mac *mac = &message->received.head.source_mac;

	return hash_bytes(0, mac, sizeof(*mac)) | 1;
}

bool heard_add_own(struct heard *heard, const struct message *message, uint64_t name,
		   enum evidence evidence)
{
	const uint64_t key = key_of(message->received.head.ifindex, name);

	if (evidence == MENTIONED && cache_find(&heard->own, key, message->now_ns))
		return true;

	struct cache_entry *entry = renew(heard, &heard->own, message, key);

	if (entry)
		entry->value = evidence == CLAIMED ? claimant(message) : 0;
	else
		cache_get(&heard->lossy, key_of(message->received.head.ifindex, 0), message->now_ns)
			->renewed_ns = message->now_ns;
	return entry;
}

void heard_add_record(struct heard *heard, const struct message *message, uint64_t record)
{
	cache_get(&heard->records, key_of(claimant(message), record), message->now_ns)->renewed_ns =
		message->now_ns;
}

bool heard_is_shared(const struct heard *heard, const struct share *share, uint32_t ifindex,
		     uint64_t name, uint64_t now_ns)
{
	return cache_find(&heard->shared, shared_key(share, ifindex, name), now_ns);
}

bool heard_is_own(const struct heard *heard, uint32_t ifindex, uint64_t name, uint64_t now_ns)
{
	return cache_find(&heard->own, key_of(ifindex, name), now_ns) ||
	       cache_find(&heard->lossy, key_of(ifindex, 0), now_ns);
}

bool heard_was_claimed(const struct heard *heard, uint32_t ifindex, uint64_t name, uint64_t now_ns)
{
	const struct cache_entry *entry = cache_find(&heard->own, key_of(ifindex, name), now_ns);

	return entry && entry->value;
}

bool heard_claimant_has(const struct heard *heard, uint32_t ifindex, uint64_t name, uint64_t record,
			uint64_t now_ns)
{
	const struct cache_entry *entry = cache_find(&heard->own, key_of(ifindex, name), now_ns);

	return entry && cache_find(&heard->records, key_of(entry->value, record), now_ns);
}

bool heard_is_in_use(const struct heard *heard, uint32_t ifindex, uint64_t name,
		     const struct message *message)
{
	const struct cache_entry *entry =
		cache_find(&heard->own, key_of(ifindex, name), message->now_ns);

	return entry && entry->value && entry->value != claimant(message) &&
	       message->now_ns - entry->renewed_ns < HOST_LIFE_NS;
}
