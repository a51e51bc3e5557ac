// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "mesh/links.h"

#include <sys/param.h>

#include "util/intern.h"
#include "util/text.h"

/* RFC 6130, 14. The gap between the two limits keeps a middling link from coming and going. */
#define QUALITY_WINDOW 32
#define ACCEPT_PERCENT 80
#define REJECT_PERCENT 60
#define FEWEST_HELLOS 3
/* A longer jump in the sequence is a neighbour that has started again. */
#define LONGEST_GAP 64

/* L_HOLD_TIME, in intervals. It is long, so that a link that is seldom heard keeps its quality. */
#define LOST_INTERVALS 10
#define SILENT_INTERVALS 30
/* Three of the longest intervals that floodgate allows, rounded up as RFC 5497 does. */
#define LONGEST_VALIDITY_NS (192 * FG_SEC)

enum fg_link_status link_status(const struct mesh_link *link, uint64_t now)
{
	if (now >= link->heard_until)
		return link->floods ? FG_STATUS_SILENT : FG_STATUS_LOST;
	if (!link->is_good)
		return link->was_good || link->expected > 2 * FEWEST_HELLOS ? FG_STATUS_POOR
									    : FG_STATUS_PENDING;
	return now < link->symmetric_until ? FG_STATUS_SYMMETRIC : FG_STATUS_HEARD;
}

unsigned int link_percent(const struct mesh_link *link)
{
	return link->expected ? 100 * __builtin_popcount(link->arrivals) / link->expected : 0;
}

static int id_compare(const void *id, const void *rank)
{
	return addr_compare(id, &((const struct rank *)rank)->id);
}

bool links_reach_in_two_hops(const struct link_set *set, const struct fg_addr *id, uint64_t now)
{
	vec_each(link, &set->links)
		if (link_status(link, now) == FG_STATUS_SYMMETRIC &&
		    (fg_addr_equal(&link->rank.id, id) ||
		     vec_search(&link->neighbours, id, id_compare)))
			return true;
	return false;
}

struct mesh_link *links_find(const struct link_set *set, const struct fg_sender_key *key)
{
	vec_each(link, &set->links)
		if (link->key.ifindex == key->ifindex && fg_mac_equal(&link->key.mac, &key->mac))
			return link;
	return NULL;
}

static void forget(struct link_set *set, size_t index)
{
	vec_free(&set->links.at[index].neighbours);
	memmove(&set->links.at[index], &set->links.at[index + 1],
		(--set->links.count - index) * sizeof(*set->links.at));
	set->changed = true;
}

/* In a full set, a link may take the place of one whose status is below `status`. */
static struct mesh_link *add(struct link_set *set, const struct fg_sender_key *key,
			     enum fg_link_status status, uint64_t now)
{
	if (set->links.count == FG_MAX_MESH_LINKS) {
		size_t worse = 0;

		set->changed |= now >= set->crowded_until;
		set->crowded_until = now + SILENT_INTERVALS * set->interval_ns;
		while (worse < set->links.count &&
		       link_status(&set->links.at[worse], now) >= status)
			worse++;
		if (worse == set->links.count)
			return NULL;
		forget(set, worse);
	}
	vec_push(&set->links, (struct mesh_link){ .key = *key });
	set->changed = true;
	return vec_last(&set->links);
}

/* How many HELLOs were sent since the last that arrived, this one among them. */
static uint64_t hellos_sent(const struct mesh_link *link, const struct hello *hello, uint64_t now)
{
	const uint16_t gap = hello->sequence - link->sequence;

	if (!link->expected)
		return 1;
	if (hello->has_sequence)
		return gap <= LONGEST_GAP ? gap : 1;
	if (!hello->interval_ns)
		return 1;
	return MAX((now - link->heard_at + hello->interval_ns / 2) / hello->interval_ns, 1);
}

static void judge_quality(struct mesh_link *link, uint64_t sent)
{
	link->arrivals = (sent < QUALITY_WINDOW ? link->arrivals << sent : 0) | 1;
	link->expected = MIN(link->expected + sent, QUALITY_WINDOW);
	link->is_good = link->expected >= FEWEST_HELLOS &&
			link_percent(link) >= (link->is_good ? REJECT_PERCENT : ACCEPT_PERCENT);
	link->was_good |= link->is_good;
}

/* RFC 6130, 12.2; RFC 6621, A.4. */
static void read_identity(struct mesh_link *link, const struct hello *hello,
			  const struct fg_addr *source)
{
	link->address = *source;
	link->identity = 0;
	link->rank = (struct rank){ .priority = hello->priority };
	for (size_t i = 0; i < hello->count; i++) {
		const struct hello_address *address = &hello->addresses[i];

		if (address->value[LOCAL_IF] == THIS_IF)
			link->address = address->addr;
		if (address->value[LOCAL_IF] == NO_VALUE)
			continue;
		link->rank.id = address->addr;
		link->identity = hash_bytes(link->identity, &address->addr, sizeof(address->addr));
	}
	if (addr_compare(&link->address, &link->rank.id) > 0)
		link->rank.id = link->address;
}

/*
 * RFC 6130, 12.5 and 12.6. Each HELLO replaces the list of neighbours, so nothing is relied on that
 * its sender has stopped saying.
 */
static void read_neighbours(struct mesh_link *link, const struct hello *hello,
			    const struct hello_context *context)
{
	link->neighbours.count = 0;
	link->symmetric_until = MIN(link->symmetric_until, link->heard_until);
	for (size_t i = 0; i < hello->count; i++) {
		const struct fg_addr *addr = &hello->addresses[i].addr;
		const uint8_t *value = hello->addresses[i].value;

		if (fg_addr_equal(addr, &context->receiver)) {
			if (value[LINK_STATUS] != NO_VALUE)
				link->symmetric_until =
					value[LINK_STATUS] == LOST ? 0 : link->heard_until;
		} else if ((value[LINK_STATUS] == SYMMETRIC || value[OTHER_NEIGHB] == SYMMETRIC) &&
			   value[NEIGHBOUR_PRIORITY] != NO_VALUE &&
			   !fg_addr_equal(addr, &context->own_id) &&
			   link->neighbours.count < FG_MAX_MESH_LINKS) {
			vec_push(&link->neighbours,
				 (struct rank){ *addr, value[NEIGHBOUR_PRIORITY] });
		}
	}
}

static uint64_t hash_rank(uint64_t hash, const struct rank *rank)
{
	return hash_bytes(hash + rank->priority, &rank->id, sizeof(rank->id));
}

static uint64_t digest_of(const struct mesh_link *link, uint64_t now)
{
	uint64_t digest = hash_bytes(link_status(link, now), &link->address, sizeof(link->address));

	vec_each(neighbour, &link->neighbours)
		digest = hash_rank(digest, neighbour);
	return hash_rank(digest, &link->rank);
}

enum fg_outcome links_hear_hello(struct link_set *set, const struct hello *hello,
				 const struct hello_context *context, uint64_t now)
{
	struct mesh_link *link =
		links_find(set, &context->key) ?: add(set, &context->key, FG_STATUS_PENDING, now);

	if (!link)
		return FG_TOO_MANY_NEIGHBOURS;

	const uint64_t before = digest_of(link, now);
	const uint64_t until = now + MIN(hello->validity_ns, LONGEST_VALIDITY_NS);

	set->changed |= until < link->heard_until;
	judge_quality(link, hellos_sent(link, hello, now));
	link->sequence = hello->sequence;
	link->heard_at = now;
	link->heard_until = until;
	link->kept_until = until + LOST_INTERVALS * set->interval_ns;
	link->floods = false;
	link->patience = link->was_good ? LOST_INTERVALS : 0;
	read_identity(link, hello, &context->source);
	read_neighbours(link, hello, context);
	set->changed |= digest_of(link, now) != before;
	return FG_HELLO_RECEIVED;
}

/*
 * A node without HELLOs shows itself only when there is a flood to retransmit, and a lost neighbour
 * may be one whose daemon has died. So neither is forgotten by the clock alone, but when floods
 * have gone by and it has sent none.
 */
void links_hear_flood(struct link_set *set, const struct fg_sender_key *key, uint64_t now)
{
	if (now >= set->flooded_at + set->interval_ns) {
		set->flooded_at = now;
		vec_each(link, &set->links)
			link->patience -= link->patience && now >= link->heard_until;
	}

	struct mesh_link *link = links_find(set, key) ?: add(set, key, FG_STATUS_SILENT, now);

	if (!link || (link->heard_until && now < link->heard_until + set->interval_ns))
		return;
	link->floods = now >= link->kept_until;
	link->patience = SILENT_INTERVALS;
}

uint64_t links_expire(struct link_set *set, uint64_t now)
{
	uint64_t next = NEVER;

	for (size_t i = set->links.count; i--;) {
		const struct mesh_link *link = &set->links.at[i];

		if (now < link->heard_until)
			next = MIN(next, now < link->symmetric_until ? link->symmetric_until
								     : link->heard_until);
		else if (now >= link->kept_until &&
			 (!link->patience ||
			  (!link->floods && links_reach_in_two_hops(set, &link->rank.id, now))))
			forget(set, i);
	}
	return next;
}

void links_forget_interface(struct link_set *set, uint32_t ifindex)
{
	for (size_t i = set->links.count; i--;)
		if (set->links.at[i].key.ifindex == ifindex)
			forget(set, i);
}

void links_free(struct link_set *set)
{
	vec_each(link, &set->links)
		vec_free(&link->neighbours);
	vec_free(&set->links);
}
