// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "share/searches.h"

#include <sys/param.h>

/* The router has the first ports to itself. No host or link can take all the others. */
#define OWN_PORTS 2
#define PORTS_PER_LINK (FG_SEARCH_PORTS / 2)
#define ASKERS_PER_HOST 128
#define ASKERS_PER_LINK (MAX_ASKERS / 2)
#define MAX_ANSWERED 8192

void searches_init(struct searches *searches)
{
	searches->answered = (struct cache){ MAX_ANSWERED, MAX_WAIT_SEC * FG_SEC, 0, NULL };
}

void searches_free(struct searches *searches)
{
	cache_free(&searches->answered);
}

struct search *searches_find(struct searches *searches, uint16_t port, uint64_t now_ns)
{
	const uint16_t index = port - FG_FIRST_SEARCH_PORT;

	return index < FG_SEARCH_PORTS && searches->at[index].expires_ns > now_ns
		       ? &searches->at[index]
		       : NULL;
}

struct search *searches_own(struct searches *searches, uint16_t protocol, uint64_t until_ns)
{
	const uint16_t index = protocol == FG_WSD_PORT;
	struct search *search = &searches->at[index];

	search->expires_ns = MAX(search->expires_ns, until_ns);
	search->port = FG_FIRST_SEARCH_PORT + index;
	search->protocol = protocol;
	return search;
}

/* The port that has been free for longest is the least likely to get a late answer. */
static struct search *place_for_search(struct searches *searches, const struct message *message,
				       uint64_t key)
{
	struct search *const first = searches->at + OWN_PORTS, *oldest = first;
	size_t of_link = 0;

	for (struct search *search = first; search < searches->at + FG_SEARCH_PORTS; search++) {
		if (search->key == key)
			return search;
		of_link += search->expires_ns > message->now_ns &&
			   search->ifindex == message->received.head.ifindex;
		if (search->expires_ns < oldest->expires_ns)
			oldest = search;
	}
	return oldest->expires_ns <= message->now_ns && of_link < PORTS_PER_LINK ? oldest : NULL;
}

static struct asker *place_for_asker(struct searches *searches, const struct message *message,
				     uint16_t search_port)
{
	const struct fg_arrival *head = &message->received.head;
	struct asker *const end = searches->askers + searches->asker_count, *free = end;
	size_t of_host = 0, of_link = 0;

	for (struct asker *asker = searches->askers; asker < end; asker++) {
		if (asker->expires_ns <= message->now_ns) {
			free = MIN(free, asker);
			continue;
		}

		const bool same_link = asker->ifindex == head->ifindex;
		const bool same_host = same_link && fg_addr_equal(&asker->addr, &head->source);

		if (same_host && asker->port == bpf_ntohs(head->source_port) &&
		    asker->search_port == search_port)
			return asker;
		of_host += same_host;
		of_link += same_link;
	}
	if (free == searches->askers + MAX_ASKERS || of_host >= ASKERS_PER_HOST ||
	    of_link >= ASKERS_PER_LINK)
		return NULL;
	searches->asker_count += free == end;
	return free;
}

struct asker *searches_join(struct searches *searches, const struct message *message, uint64_t key,
			    uint64_t wait_ns)
{
	const struct fg_arrival *head = &message->received.head;

	key = key_of(key, 2ULL * message->protocol + message->family) | 1;

	struct search *search = place_for_search(searches, message, key);
	const uint16_t port = search ? FG_FIRST_SEARCH_PORT + (search - searches->at) : 0;
	struct asker *asker = search ? place_for_asker(searches, message, port) : NULL;

	if (!asker || message->was_held)
		return asker && asker->expires_ns > message->now_ns ? asker : NULL;
	asker->expires_ns = MAX(asker->expires_ns, message->now_ns + wait_ns);
	asker->serial = ++searches->serial;
	asker->addr = head->source;
	asker->ifindex = head->ifindex;
	asker->port = bpf_ntohs(head->source_port);
	asker->search_port = port;
	if (search->expires_ns <= message->now_ns)
		*search = (struct search){ key, 0, head->ifindex, port,
					   .protocol = message->protocol };
	search->expires_ns = MAX(search->expires_ns, asker->expires_ns);
	return asker;
}

const struct asker *askers_next(const struct searches *searches, const struct search *search,
				const struct asker *after, uint64_t now_ns)
{
	for (const struct asker *asker = after ? after + 1 : searches->askers;
	     asker < searches->askers + searches->asker_count; asker++)
		if (asker->search_port == search->port && asker->expires_ns > now_ns)
			return asker;
	return NULL;
}

uint64_t searches_note_answer(struct searches *searches, const struct message *message,
			      uint64_t gist)
{
	struct cache_entry *entry = cache_get(&searches->answered,
					      key_of(gist, message->search->port), message->now_ns);
	const uint64_t last = entry->value;

	entry->value = ++searches->serial;
	entry->renewed_ns = message->now_ns;
	return last;
}
