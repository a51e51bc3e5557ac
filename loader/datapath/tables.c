// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "datapath/tables.h"

#include <errno.h>

#include "datapath/counters.h"
#include "datapath/fanouts.h"
#include "datapath/records.h"
#include "plan/tables.h"
#include "util/text.h"

static void empty_bank(const struct datapath *datapath, uint32_t bank)
{
	fanouts_empty(datapath, bank);
	for (enum fg_map id = 0; id < FG_TABLE_COUNT; id++) {
		const struct map_shape *shape = &map_shapes[id];
		const struct map *map = datapath_map(datapath, id);
		size_t count;
		AUTO_FREE char *keys = map_keys(map, &count);

		for (const char *key = keys; count--; key += shape->key_size)
			if (!memcmp(key + shape->bank_offset, &bank, sizeof(bank)))
				bpf_map_delete_elem(map->fd, key);
	}
}

static int write_table(const struct datapath *datapath, enum fg_map id, const struct table *table,
		       uint32_t bank)
{
	const struct map_shape *shape = &map_shapes[id];
	uint32_t count = table->count;

	if (!count)
		return 0;

	AUTO_FREE char *keys =
		memcpy(allocate(table->keys.count), table->keys.at, table->keys.count);

	for (size_t i = 0; i < count; i++)
		memcpy(keys + i * shape->key_size + shape->bank_offset, &bank, sizeof(bank));

	const int err = bpf_map_update_batch(datapath_fd(datapath, id), keys, table->values.at,
					     &count, NULL);

	return err ? log_errno(err, "cannot fill %s", shape->name) : 0;
}

static int write_actions(const struct datapath *datapath, const struct plan *plan, uint32_t bank)
{
	uint32_t count = plan->actions.count;

	if (!count)
		return 0;

	AUTO_FREE uint32_t *keys = allocate(count * sizeof(*keys));

	for (uint32_t i = 0; i < count; i++)
		keys[i] = fg_action_key(bank, i);

	const int err = bpf_map_update_batch(datapath_fd(datapath, FG_MAP_ACTIONS), keys,
					     plan->actions.at, &count, NULL);

	return err ? log_errno(err, "cannot fill fg_actions") : 0;
}

static int write_plan(const struct datapath *datapath, const struct plan *plan, uint32_t bank)
{
	AUTO_FREE struct fg_plan *bpf = memcpy(allocate(sizeof(*bpf)), plan->bpf, sizeof(*bpf));
	struct record_tables tables;
	const int err = records_for_switch(datapath, plan, &tables);

	if (err)
		return err;
	memcpy(bpf->records, &tables, sizeof(bpf->records));
	bpf->serial = now_ns();
	return datapath_set_plan(datapath, bank, bpf);
}

static int fill_bank(const struct datapath *datapath, const struct plan *plan, uint32_t bank)
{
	struct fg_meta meta = datapath_meta(datapath);
	int err = write_plan(datapath, plan, bank);

	if (!err)
		err = write_actions(datapath, plan, bank);
	for (enum fg_map id = 0; !err && id < FG_TABLE_COUNT; id++)
		err = write_table(datapath, id, &plan->tables[id], bank);
	meta.digest[bank] = plan->digest;
	if (!err)
		err = datapath_set_meta(datapath, &meta);
	return err;
}

bool datapath_follows(const struct datapath *datapath, const struct plan *plan)
{
	return datapath_meta(datapath).digest[datapath_bank(datapath)] == plan->digest;
}

int datapath_switch(const struct datapath *datapath, const struct plan *plan)
{
	const uint32_t old = datapath_bank(datapath), new = !old;

	/* A loader that was killed may have left something there. */
	empty_bank(datapath, new);

	int err = fanouts_write(datapath, plan, new);

	if (!err)
		err = fill_bank(datapath, plan, new);
	if (!err)
		err = datapath_set_knob(datapath, FG_KNOB_BANK, new);
	if (!err)
		err = datapath_set_knob(datapath, FG_KNOB_SWITCHES,
					datapath_knob(datapath, FG_KNOB_SWITCHES) + 1);
	if (err || fanouts_wait_for_packets(datapath))
		return err;
	empty_bank(datapath, old);
	counters_retire(datapath, plan);
	return 0;
}

static char *text_in_bank(const struct datapath *datapath, uint32_t bank)
{
	struct fg_chunk_key key = { .bank = bank };
	struct fg_config_chunk chunk;
	size_t length;
	char *text;
	FILE *out = text_stream(&text, &length);

	for (; !bpf_map_lookup_elem(datapath_fd(datapath, FG_MAP_CONFIG), &key, &chunk);
	     key.index++)
		fwrite(chunk.text, 1, strnlen(chunk.text, sizeof(chunk.text)), out);
	fclose(out);
	return text;
}

/* A reader takes no lock, which it could keep while stopped. It reads again after a switch. */
char *datapath_config_text(const struct datapath *datapath)
{
	for (;;) {
		const uint64_t switches = datapath_knob(datapath, FG_KNOB_SWITCHES);
		char *text = text_in_bank(datapath, datapath_bank(datapath));

		if (switches == datapath_knob(datapath, FG_KNOB_SWITCHES))
			return text;
		free(text);
	}
}
