// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "inspect/group_table.h"

#include <sys/param.h>
#include <unistd.h>

#include "kernel/pulse.h"
#include "util/text.h"

#define LIVE_NS (2 * FG_SEC)
#define SAMPLE_USEC 500000
/* Nothing is said of a stream that has never begun before so long. */
#define PATIENCE_NS (2 * FG_SEC)

static int row_compare(const void *one, const void *other)
{
	const struct igmp_row *a = one, *b = other;

	return COMPARE(a->ifindex, b->ifindex) ?: addr_compare(&a->group, &b->group) ?: addr_compare(&a->addr, &b->addr);
}

/* IPv4 comes first. */
static int side_compare(const void *one, const void *other)
{
	const struct igmp_row *a = one, *b = other;

	return COMPARE(a->ifindex, b->ifindex) ?: addr_compare(&b->group, &a->group);
}

void group_table_ask(struct group_table *table)
{
	AUTO_CLOSE int file = listing_take(LISTING_GROUPS);
	struct igmp_row rows[256];
	ssize_t size;

	table->has_rows = file >= 0;
	for (off_t at = 0; file >= 0 && (size = pread(file, rows, sizeof(rows), at)) > 0;
	     at += size) {
		for (const struct igmp_row *row = rows; row < rows + size / sizeof(*rows); row++) {
			if (row->kind == ROW_LINK)
				vec_push(&table->links, *row);
			else if (row->kind == ROW_UNSERVED)
				vec_push(&table->unserved, *row);
			else
				vec_push(&table->members, *row);
		}
	}
	vec_sort(&table->links, side_compare);
	vec_sort(&table->members, row_compare);
	vec_sort(&table->unserved, row_compare);
}

bool stream_is_live(const struct group_table *table, const struct stream *stream)
{
	return stream->value.last_ns + LIVE_NS > table->read_ns;
}

static void measure(struct group_table *table, const struct datapath *datapath)
{
	stream_list later = {};
	bool any = false;

	vec_each(stream, &table->streams)
		any |= stream_is_live(table, stream);
	if (!any)
		return;
	usleep(SAMPLE_USEC);

	const double seconds = (double)(now_ns() - table->read_ns) / FG_SEC;

	streams_read(datapath, &later);
	vec_each(stream, &table->streams) {
		const struct stream *now = vec_search(&later, stream, stream_compare);

		if (now && now->value.packets >= stream->value.packets)
			table->rates[stream - table->streams.at] = (struct rate){
				(double)(now->value.packets - stream->value.packets) / seconds,
				8 * (double)(now->value.bytes - stream->value.bytes) / seconds
			};
	}
	vec_free(&later);
}

/* With no daemon, nobody erases an entry. */
static void drop_last_if_expired(struct group_table *table)
{
	if (!table->joins.count || vec_last(&table->joins)->until_ns > table->read_ns)
		return;
	vec_free(&vec_last(&table->joins)->sources);
	table->joins.count--;
}

static void add_entry(struct group_table *table, const struct member_entry *entry)
{
	const struct fg_member_key *key = &entry->key;
	struct join *join = table->joins.count ? vec_last(&table->joins) : NULL;

	if (fg_addr_is_unspecified(&key->source)) {
		drop_last_if_expired(table);
		vec_push(&table->joins,
			 (struct join){ key->ifindex, key->group, .until_ns = entry->until_ns,
					.excludes = entry->until_ns > table->read_ns });
	} else if (join && join->ifindex == key->ifindex &&
		   fg_addr_equal(&join->group, &key->group)) {
		join->until_ns = MAX(join->until_ns, entry->until_ns);
		if ((entry->until_ns > table->read_ns) != join->excludes)
			vec_push(&join->sources, key->source);
	}
}

static void read_joins(struct group_table *table, const struct datapath *datapath)
{
	member_list entries = {};

	members_read(datapath, &entries);
	vec_each(entry, &entries)
		if (fg_addr_is_multicast(&entry->key.group) &&
		    fg_addr_is_unspecified(&entry->key.peer))
			add_entry(table, entry);
	drop_last_if_expired(table);
	vec_free(&entries);
}

static int join_compare(const void *row, const void *join)
{
	const struct igmp_row *a = row;
	const struct join *b = join;

	return COMPARE(a->ifindex, b->ifindex) ?: addr_compare(&a->group, &b->group);
}

static bool join_wants(const struct join *join, const struct stream *stream)
{
	return !stream->value.is_own_copy &&
	       !vec_search(&join->sources, &stream->key.source, addr_order) == join->excludes;
}

static enum join_state state_by(const struct group_table *table, const struct plan *plan,
				const struct join *join, const struct stream *stream)
{
	const uint32_t slot = plan_slot(plan, join->ifindex);
	const struct fg_stream *value = &stream->value;

	if (!join_wants(join, stream) || slot == FG_NO_SLOT)
		return JOIN_WAITING;
	if (!stream_is_live(table, stream))
		return value->last_ns > join->since_ns ? JOIN_STOPPED : JOIN_WAITING;
	if (stream->key.ifindex == join->ifindex &&
	    !(plan->bpf->ifaces[slot].flags & FG_IFACE_PEERS))
		return JOIN_SERVED;
	if (value->outcome == FG_FORWARDED && fg_iface_set_has(&value->served, slot))
		return JOIN_FLOWING;
	/* The join has come since the last packet, or another link or ingress has the reason. */
	if (value->outcome == FG_NOT_JOINED || value->outcome == FG_ALREADY_SERVED ||
	    (value->outcome == FG_FORWARDED && (!fg_iface_set_has(&value->route.joined, slot) ||
						!fg_iface_set_is_empty(&value->route.contested))))
		return JOIN_WAITING;
	return JOIN_REFUSED;
}

/* The first stream of the group, or the end. */
static const struct stream *first_stream(const stream_list *streams, const struct fg_addr *group)
{
	size_t low = 0;

	for (size_t high = streams->count; low < high;) {
		const size_t middle = (low + high) / 2;

		if (addr_compare(&streams->at[middle].key.group, group) < 0)
			low = middle + 1;
		else
			high = middle;
	}
	return streams->at + low;
}

static void find_state(const struct group_table *table, const struct plan *plan, struct join *join)
{
	const struct stream *end = table->streams.at + table->streams.count;
	const struct stream *unwanted = NULL;
	bool is_arriving = false;

	for (const struct stream *stream = first_stream(&table->streams, &join->group);
	     stream < end && fg_addr_equal(&stream->key.group, &join->group); stream++) {
		const enum join_state state = state_by(table, plan, join, stream);
		const struct rate *rate = &table->rates[stream - table->streams.at];

		if (stream_is_live(table, stream) && join_wants(join, stream))
			is_arriving = true;
		else if (stream_is_live(table, stream) && !stream->value.is_own_copy)
			unwanted = stream;
		if (state > join->state || (state == JOIN_STOPPED && join->state == state &&
					    stream->value.last_ns > join->stream->value.last_ns)) {
			join->state = state;
			join->stream = stream;
			join->rate = (struct rate){};
		}
		if (state == join->state && state >= JOIN_SERVED) {
			join->rate.packets += rate->packets;
			join->rate.bits += rate->bits;
		}
	}
	if (join->state == JOIN_WAITING && !is_arriving &&
	    join->since_ns + PATIENCE_NS < table->read_ns) {
		join->state = JOIN_NO_STREAM;
		join->stream = unwanted;
	}
}

void group_table_read(struct group_table *table, const struct instance *instance, bool measures)
{
	if (!instance->plan.bpf->settings.has_multicast)
		return;
	table->read_ns = now_ns();
	vec_reserve(&table->streams, 1);
	streams_read(&instance->datapath, &table->streams);
	read_joins(table, &instance->datapath);
	table->rates = allocate((table->streams.count + 1) * sizeof(*table->rates));
	if (measures)
		measure(table, &instance->datapath);
	vec_each(row, &table->members) {
		struct join *join = vec_search(&table->joins, row, join_compare);

		if (!join)
			continue;
		join->since_ns =
			join->members.count ? MIN(join->since_ns, row->since_ns) : row->since_ns;
		vec_push(&join->members, row->addr);
	}
	vec_each(join, &table->joins)
		find_state(table, &instance->plan, join);
}

void group_table_free(struct group_table *table)
{
	vec_each(join, &table->joins) {
		vec_free(&join->members);
		vec_free(&join->sources);
	}
	vec_free(&table->joins);
	vec_free(&table->links);
	vec_free(&table->members);
	vec_free(&table->unserved);
	vec_free(&table->streams);
	free(table->rates);
	*table = (struct group_table){};
}

const char *join_state_name(enum join_state state)
{
	static const char *const names[] = { "waiting", "no_stream", "stopped",
					     "refused", "served",    "flowing" };

	return names[state];
}
