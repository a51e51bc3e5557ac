// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "datapath/members.h"

#include "util/text.h"

static int entry_compare(const void *one, const void *other)
{
	const struct fg_member_key *a = one, *b = other;

	return COMPARE(a->ifindex, b->ifindex) ?: addr_compare(&a->group, &b->group) ?: addr_compare(&a->peer, &b->peer) ?: addr_compare(&a->source, &b->source);
}

void members_read(const struct datapath *datapath, member_list *members)
{
	const struct map *map = datapath_map(datapath, FG_MAP_MEMBERS);
	size_t count;
	AUTO_FREE struct fg_member_key *keys = map_keys(map, &count);

	qsort(keys, count, sizeof(*keys), entry_compare);
	for (size_t i = 0; i < count; i++) {
		struct member_entry entry = { .key = keys[i] };

		/* The walk starts over if the daemon deletes its key. */
		if ((!i || entry_compare(&keys[i - 1], &keys[i])) &&
		    !bpf_map_lookup_elem(map->fd, &entry.key, &entry.until_ns))
			vec_push(members, entry);
	}
}

/* No knob has had this value before, although the datapath adds to them. */
static void end_routes(const struct datapath *datapath, uint32_t first, uint32_t count)
{
	for (uint32_t i = first; i < first + count; i++)
		datapath_set_knob(datapath, FG_KNOB_GROUPS + i, now_ns());
}

/* A route lasts no longer than its entries did, so a mere renewal need not end it. */
bool member_write(const struct datapath *datapath, const struct member_entry *entry)
{
	const int map = datapath_fd(datapath, FG_MAP_MEMBERS);
	const struct fg_member_key *key = &entry->key;
	uint64_t before = 0;

	bpf_map_lookup_elem(map, key, &before);
	if (entry->is_erased)
		bpf_map_delete_elem(map, key);
	else if (bpf_map_update_elem(map, key, &entry->until_ns, BPF_ANY))
		return false;
	if (!entry->is_erased && before > now_ns() && entry->until_ns >= before)
		return true;
	if (fg_addr_is_multicast(&key->group))
		end_routes(datapath, fg_group_knob(&key->group), 1);
	else if (key->source.word[3] == FG_STANDS_BY)
		end_routes(datapath, 0, FG_GROUP_KNOBS);
	return true;
}

int stream_compare(const void *one, const void *other)
{
	const struct fg_stream_key *a = one, *b = other;

	return addr_compare(&a->group, &b->group) ?: addr_compare(&a->source, &b->source) ?: COMPARE(bpf_ntohs(a->port), bpf_ntohs(b->port)) ?: COMPARE(a->ifindex, b->ifindex);
}

void streams_read(const struct datapath *datapath, stream_list *streams)
{
	const struct map *map = datapath_map(datapath, FG_MAP_STREAMS);
	size_t count;
	AUTO_FREE struct fg_stream_key *keys = map_keys(map, &count);

	qsort(keys, count, sizeof(*keys), stream_compare);
	for (size_t i = 0; i < count; i++) {
		struct stream stream = { .key = keys[i] };

		if ((!i || stream_compare(&keys[i - 1], &keys[i])) &&
		    !bpf_map_lookup_elem(map->fd, &stream.key, &stream.value) &&
		    stream.value.packets && stream.value.outcome < FG_OUTCOME_COUNT)
			vec_push(streams, stream);
	}
}

void members_copy(const struct datapath *from, const struct datapath *to)
{
	member_list members = {};
	stream_list streams = {};

	members_read(from, &members);
	streams_read(from, &streams);
	vec_each(entry, &members)
		bpf_map_update_elem(datapath_fd(to, FG_MAP_MEMBERS), &entry->key, &entry->until_ns,
				    BPF_ANY);
	vec_each(stream, &streams)
		bpf_map_update_elem(datapath_fd(to, FG_MAP_STREAMS), &stream->key, &stream->value,
				    BPF_ANY);
	vec_free(&members);
	vec_free(&streams);
}
