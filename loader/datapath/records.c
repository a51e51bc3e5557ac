// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "datapath/records.h"

#include <errno.h>
#include <sys/param.h>
#include <unistd.h>

#include "datapath/fanouts.h"
#include "datapath/pages.h"
#include "util/text.h"

/* Layout 1 has a single table of each kind, and the numbers of buckets here in fg_plans. */
#define SINGLE_TABLE_LAYOUT 1
#define SINGLE_TABLE_BUCKETS_AT 8

static const enum fg_map ids[FG_RECORD_KINDS] = { FG_MAP_RECORDS, FG_MAP_ECHOES };

static int outer_map(const struct datapath *datapath, bool large_pages)
{
	return datapath_fd(datapath, large_pages ? FG_MAP_LARGE_TABLES : FG_MAP_SMALL_TABLES);
}

uint32_t records_map_id(const struct datapath *datapath, const struct fg_record_table *table)
{
	uint32_t id = 0;

	if (table->buckets)
		bpf_map_lookup_elem(outer_map(datapath, table->has_large_pages),
				    &(uint32_t){ table->key }, &id);
	return id;
}

static int open_table(const struct datapath *datapath, const struct fg_record_table *table)
{
	const uint32_t id = records_map_id(datapath, table);

	return id ? bpf_map_get_fd_by_id(id) : -ENOENT;
}

/* Another layout's plan has another size. */
static void read_plan_part(const struct datapath *datapath, size_t offset, void *part, size_t size)
{
	const struct map *map = datapath_map(datapath, FG_MAP_PLANS);
	AUTO_FREE char *plan = allocate(offset + size + (map ? map->info.value_size : 0));

	if (map)
		bpf_map_lookup_elem(map->fd, &(uint32_t){ datapath_bank(datapath) }, plan);
	memcpy(part, plan + offset, size);
}

struct record_tables records_in_force(const struct datapath *datapath)
{
	struct record_tables tables = {};

	if (datapath_meta(datapath).layout > SINGLE_TABLE_LAYOUT)
		read_plan_part(datapath, offsetof(struct fg_plan, records), &tables,
			       sizeof(tables));
	return tables;
}

static uint32_t keys_of(const struct record_tables *tables)
{
	uint32_t keys = 0;

	for (const struct fg_record_tables *list = tables->of; list < tables->of + FG_RECORD_KINDS;
	     list++) {
		keys |= (uint32_t) !!list->current.buckets << list->current.key;
		for (size_t i = 0; i < FG_MAX_EARLIER_TABLES; i++)
			keys |= (uint32_t) !!list->earlier[i].buckets << list->earlier[i].key;
	}
	return keys;
}

/* Puts a map under the first key that is not `taken`, and makes it the current table. */
static int add_table(const struct datapath *datapath, struct fg_record_tables *list,
		     uint32_t *taken, int fd, uint32_t buckets)
{
	const struct bpf_map_info info = map_info(fd);
	const uint32_t key = __builtin_ctz(~*taken);
	const struct fg_record_table table = { buckets, key, pages_are_large(&info) };
	const int err =
		bpf_map_update_elem(outer_map(datapath, table.has_large_pages), &key, &fd, BPF_ANY);
	size_t count = 0;

	if (err)
		return log_errno(err, "cannot put %s in force", info.name);
	while (count < FG_MAX_EARLIER_TABLES && list->earlier[count].buckets)
		count++;
	if (count == FG_MAX_EARLIER_TABLES)
		memmove(list->earlier, list->earlier + 1, --count * sizeof(table));
	list->earlier[count] = list->current;
	list->current = table;
	*taken |= 1U << key;
	return 0;
}

static int inherit_table(const struct datapath *datapath, struct fg_record_tables *list,
			 uint32_t *taken, const struct datapath *old,
			 const struct fg_record_table *table)
{
	AUTO_CLOSE int fd = open_table(old, table);

	return fd < 0 ? 0 : add_table(datapath, list, taken, fd, table->buckets);
}

/* Our bank is empty so far. It gets the older layout's tables, as if they were in force there. */
static int inherit_tables(const struct datapath *datapath, const struct datapath *old)
{
	const struct record_tables theirs = records_in_force(old);
	AUTO_FREE struct fg_plan *plan = allocate(sizeof(*plan));
	uint32_t taken = 0, single[FG_RECORD_KINDS] = {};
	int err = 0;

	if (datapath_meta(old).layout <= SINGLE_TABLE_LAYOUT)
		read_plan_part(old, SINGLE_TABLE_BUCKETS_AT, single, sizeof(single));
	for (enum fg_record_kind kind = 0; kind < FG_RECORD_KINDS; kind++) {
		struct fg_record_tables *list = &plan->records[kind];

		for (size_t i = 0; !err && i < FG_MAX_EARLIER_TABLES; i++)
			err = inherit_table(datapath, list, &taken, old,
					    &theirs.of[kind].earlier[i]);
		if (!err)
			err = inherit_table(datapath, list, &taken, old, &theirs.of[kind].current);
		if (!err && single[kind])
			err = add_table(datapath, list, &taken, datapath_fd(old, ids[kind]),
					single[kind]);
	}
	if (!err)
		err = datapath_set_knob(datapath, FG_KNOB_EARLIER_UNTIL, FG_RESIZING);
	if (!err)
		err = datapath_set_plan(datapath, datapath_bank(datapath), plan);
	return err;
}

int records_load(struct datapath *datapath, const struct datapath *old, const struct plan *plan)
{
	const struct record_tables theirs = old ? records_in_force(old) : (struct record_tables){};

	for (enum fg_record_kind kind = 0; kind < FG_RECORD_KINDS; kind++) {
		const struct fg_record_table *current = &theirs.of[kind].current;
		const uint32_t buckets = plan->buckets[kind];
		int fd = current->buckets == buckets ? open_table(old, current) : -ENOENT;

		if (fd < 0)
			fd = pages_create(map_shapes[ids[kind]].name, buckets);
		if (fd < 0 || datapath_adopt_map(datapath, fd))
			return fd < 0 ? fd : -EIO;
		datapath->buckets[kind] = buckets;
	}
	return old && datapath_meta(old).layout != FG_LAYOUT ? inherit_tables(datapath, old) : 0;
}

void records_find(struct datapath *datapath)
{
	const struct record_tables tables = records_in_force(datapath);

	vec_each(map, &datapath->maps) {
		for (enum fg_record_kind kind = 0; kind < FG_RECORD_KINDS; kind++) {
			const int fd = map->id != ids[kind]
					       ? -ENOENT
					       : open_table(datapath, &tables.of[kind].current);

			if (fd < 0)
				continue;
			close(map->fd);
			*map = (struct map){ fd, map_info(fd), ids[kind] };
			datapath->buckets[kind] = tables.of[kind].current.buckets;
		}
	}
}

/* Returns 0 for a table that has no live record, or that has been freed. */
static uint64_t live_until(const struct datapath *datapath, const struct plan *plan,
			   enum fg_record_kind kind, const struct fg_record_table *table)
{
	AUTO_CLOSE int fd = open_table(datapath, table);

	return fd < 0 ? 0 : pages_live_until(fd, kind, plan->bpf->settings.record_ticks);
}

/* Before a resize it drops the expired tables too, or that would put new records in them. */
static void drop_earlier(const struct datapath *datapath, const struct plan *plan,
			 enum fg_record_kind kind, struct fg_record_tables *list, bool expired_too)
{
	struct fg_record_tables kept = { .current = list->current };

	for (size_t i = 0, count = 0; i < FG_MAX_EARLIER_TABLES; i++)
		if (expired_too ? live_until(datapath, plan, kind, &list->earlier[i])
				: records_map_id(datapath, &list->earlier[i]))
			kept.earlier[count++] = list->earlier[i];
	*list = kept;
}

int records_for_switch(const struct datapath *datapath, const struct plan *plan,
		       struct record_tables *tables)
{
	const bool settled = datapath_knob(datapath, FG_KNOB_EARLIER_UNTIL) != FG_RESIZING;

	*tables = records_in_force(datapath);

	uint32_t taken = keys_of(tables);
	int err = 0;

	for (enum fg_record_kind kind = 0; !err && kind < FG_RECORD_KINDS; kind++) {
		const struct map *map = datapath_map(datapath, ids[kind]);
		struct fg_record_tables *list = &tables->of[kind];
		const bool resizes = records_map_id(datapath, &list->current) != map->info.id;

		drop_earlier(datapath, plan, kind, list, resizes && settled);
		if (!resizes)
			continue;
		/* What the table before has evicted says nothing of this one. */
		if (list->current.buckets)
			err = datapath_set_knob(datapath, FG_KNOB_EARLIER_UNTIL, FG_RESIZING);
		if (!err && list->current.buckets)
			err = datapath_set_knob(datapath, FG_KNOB_EVICTED_AT, 0);
		if (!err)
			err = add_table(datapath, list, &taken, map->fd, datapath->buckets[kind]);
	}
	return err;
}

static uint64_t earlier_live_until(const struct datapath *datapath, const struct plan *plan,
				   const struct record_tables *tables)
{
	uint64_t until = 0;

	for (enum fg_record_kind kind = 0; kind < FG_RECORD_KINDS; kind++) {
		for (size_t i = 0; i < FG_MAX_EARLIER_TABLES; i++) {
			const uint64_t own =
				live_until(datapath, plan, kind, &tables->of[kind].earlier[i]);

			until = MAX(until, own);
		}
	}
	return until;
}

/* A loader that was killed may have left a table that no bank lists. */
static void free_all_but(const struct datapath *datapath, const struct record_tables *kept)
{
	const uint32_t keys = keys_of(kept);

	for (uint32_t key = 0, id; key < FG_TABLE_KEYS; key++)
		for (int large = 0; large < 2 && !(keys >> key & 1); large++)
			if (!bpf_map_lookup_elem(outer_map(datapath, large), &key, &id))
				bpf_map_delete_elem(outer_map(datapath, large), &key);
}

int records_free_earlier(const struct datapath *datapath, const struct plan *plan)
{
	uint64_t until = datapath_knob(datapath, FG_KNOB_EARLIER_UNTIL);

	if (!until)
		return 0;

	struct record_tables tables = records_in_force(datapath);

	if (until == FG_RESIZING) {
		fanouts_wait_for_packets(datapath);
		until = earlier_live_until(datapath, plan, &tables);
	}
	if (until <= now_ns()) {
		until = 0;
		for (enum fg_record_kind kind = 0; kind < FG_RECORD_KINDS; kind++)
			tables.of[kind] =
				(struct fg_record_tables){ .current = tables.of[kind].current };
	}
	free_all_but(datapath, &tables);
	return datapath_set_knob(datapath, FG_KNOB_EARLIER_UNTIL, until);
}
