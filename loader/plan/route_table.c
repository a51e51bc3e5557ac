// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "plan/route_table.h"

#include <linux/rtnetlink.h>

int route_compare(const void *a, const void *b)
{
	const struct route *x = a, *y = b;

	if (x->dest != y->dest)
		return COMPARE(x->dest, y->dest);
	if (x->bits != y->bits)
		return COMPARE(x->bits, y->bits);
	if (x->broadcast != y->broadcast)
		return COMPARE(x->broadcast, y->broadcast);
	return x->ifindex != y->ifindex ? COMPARE(x->ifindex, y->ifindex)
					: COMPARE(x->gateway, y->gateway);
}

bool route_is_ours(const struct route *route)
{
	return route->protocol == FLOODGATE_PROTOCOL;
}

bool route_is_connected(const struct route *route)
{
	return route->protocol == RTPROT_KERNEL && route->source && !route->gateway;
}

bool routes_equal(const struct route *a, const struct route *b)
{
	return !route_compare(a, b) && a->source == b->source && a->metric == b->metric &&
	       a->protocol == b->protocol && a->further_hop == b->further_hop &&
	       a->has_options == b->has_options;
}

uint64_t route_key(__be32 dest, uint8_t bits)
{
	return (uint64_t)(bits + 1) << 32 | dest;
}

struct prefix route_key_prefix(uint64_t key)
{
	return prefix_v4((__be32)key, (key >> 32) - 1);
}

static bool is_on_link(const struct route *route)
{
	return !route->gateway && route->ifindex && !route_is_ours(route);
}

const struct route *route_table_find(const struct route_table *table, uint64_t key)
{
	const struct hash_entry *entry = hash_find(&table->prefixes, key);

	return entry ? entry->pointer : NULL;
}

/* Returns whether the key has come or gone. */
static bool tally(struct hash_table *counts, uint64_t key, bool up)
{
	struct hash_entry *entry = hash_add(counts, key);

	if (up)
		return !entry->number++;
	if (--entry->number)
		return false;
	hash_remove(counts, key);
	return true;
}

static void tally_route(struct route_table *table, const struct route *route, bool up)
{
	const uint64_t key = route_key(route->dest, route->bits);
	struct route_journal *journal = table->journal;
	bool first_hop_changed = is_on_link(route);

	if (route->ifindex && !route_is_connected(route))
		tally(&table->links, route->ifindex, up);
	if (route->source && !route_is_connected(route))
		tally(&table->sources, route->source, up);
	if (route_is_ours(route))
		tally(&table->ours, key, up);
	else if (route->gateway)
		first_hop_changed = tally(&table->next_hops,
					  (uint64_t)route->ifindex << 32 | route->gateway, up);
	else if (route->ifindex)
		tally(&table->on_link, key, up);
	if (journal && first_hop_changed)
		vec_push(&journal->first_hops, *route);
	if (journal)
		journal->answer_changed |= route_is_ours(route) || hash_find(&journal->asked, key);
}

static bool is_unchanged(const struct route *old, const route_list *routes)
{
	size_t count = 0;

	prefix_each_route(route, old)
		if (count == routes->count || !routes_equal(route, &routes->at[count++]))
			return false;
	return count == routes->count;
}

void route_table_set(struct route_table *table, uint64_t key, const route_list *routes)
{
	const struct hash_entry *entry = hash_find(&table->prefixes, key);
	struct route *old = entry ? entry->pointer : NULL;

	if (old)
		old->is_marked = false;
	if (is_unchanged(old, routes))
		return;
	if (routes->count) {
		struct route *copy = allocate(routes->count * sizeof(*copy));

		for (size_t i = 0; i < routes->count; i++) {
			copy[i] = routes->at[i];
			copy[i].is_last = i + 1 == routes->count;
			copy[i].is_marked = false;
			tally_route(table, &copy[i], true);
		}
		hash_add(&table->prefixes, key)->pointer = copy;
	} else {
		hash_remove(&table->prefixes, key);
	}
	prefix_each_route(route, old)
		tally_route(table, route, false);
	free(old);
	if (table->journal && table->journal->lists_changes)
		hash_add(&table->journal->changed, key);
}

void route_table_append(struct route_table *table, struct route route)
{
	const uint64_t key = route_key(route.dest, route.bits);
	route_list routes = {};

	prefix_each_route(earlier, route_table_find(table, key))
		vec_push(&routes, *earlier);
	vec_push(&routes, route);
	route_table_set(table, key, &routes);
	vec_free(&routes);
}

void route_table_mark(struct route_table *table)
{
	hash_each(entry, &table->prefixes)
		((struct route *)entry->pointer)->is_marked = true;
}

void route_table_sweep(struct route_table *table)
{
	VEC(uint64_t) gone = {};

	hash_each(entry, &table->prefixes)
		if (((const struct route *)entry->pointer)->is_marked)
			vec_push(&gone, entry->key);
	vec_each(key, &gone)
		route_table_set(table, *key, &(route_list){});
	vec_free(&gone);
}

void route_table_free(struct route_table *table)
{
	hash_each(entry, &table->prefixes)
		free(entry->pointer);
	hash_free(&table->prefixes);
	hash_free(&table->ours);
	hash_free(&table->on_link);
	hash_free(&table->next_hops);
	hash_free(&table->links);
	hash_free(&table->sources);
	table->journal = NULL;
}

void route_table_ours(const struct route_table *table, route_list *routes)
{
	hash_each(entry, &table->ours) {
		bool behind_another = false;

		prefix_each_route(route, route_table_find(table, entry->key)) {
			if (route_is_ours(route)) {
				vec_push(routes, *route);
				vec_last(routes)->overtaken = behind_another;
			}
			behind_another = !route_is_ours(route);
		}
	}
	vec_sort(routes, route_compare);
}

void route_table_first_hops(const struct route_table *table, bool with_on_link, route_list *hops)
{
	hash_each(entry, &table->next_hops)
		vec_push(hops, (struct route){ .ifindex = entry->key >> 32,
					       .gateway = (__be32)entry->key });
	if (with_on_link)
		hash_each(entry, &table->on_link)
			prefix_each_route(route, route_table_find(table, entry->key))
				if (is_on_link(route))
					vec_push(hops, *route);
	vec_sort(hops, route_compare);
}

void route_journal_restart(struct route_journal *journal)
{
	hash_free(&journal->asked);
	vec_free(&journal->first_hops);
	journal->answer_changed = false;
}

const struct route *route_for(const struct route_table *table, const struct prefix *prefix)
{
	const uint64_t key = route_key(prefix->addr.word[3], prefix->bits - FG_V4_OFFSET_BITS);

	if (table->journal)
		hash_add(&table->journal->asked, key);
	prefix_each_route(route, route_table_find(table, key))
		if (!route_is_ours(route))
			return route;
	return NULL;
}

const struct route *route_covering(const struct route_table *table, const struct prefix *prefix)
{
	const struct route *route = NULL;

	for (unsigned int bits = prefix->bits; bits >= FG_V4_OFFSET_BITS && !route; bits--) {
		const struct prefix wider = prefix_of(&prefix->addr, bits);

		route = route_for(table, &wider);
	}
	return route;
}

const struct route *route_to(const struct route_table *table, __be32 addr)
{
	const struct prefix host = prefix_v4(addr, 32);

	return route_covering(table, &host);
}

bool route_is_on_link(const struct route_table *table, uint32_t ifindex, __be32 addr)
{
	for (uint8_t bits = 0; bits <= 32; bits++) {
		const uint64_t key = route_key(prefix_v4(addr, bits).addr.word[3], bits);

		if (hash_find(&table->on_link, key))
			prefix_each_route(route, route_table_find(table, key))
				if (is_on_link(route) && route->ifindex == ifindex)
					return true;
	}
	return false;
}

const struct route *route_further_hop(const struct route *hop)
{
	return !hop->is_last && hop[1].further_hop ? hop + 1 : NULL;
}

bool route_has_gateway(const struct route *route, __be32 gateway)
{
	route_each_hop(hop, route)
		if (gateway && hop->gateway == gateway)
			return true;
	return false;
}
