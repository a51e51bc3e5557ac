// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "datapath/datapath.h"

#include <errno.h>
#include <unistd.h>

struct bpf_map_info map_info(int fd)
{
	struct bpf_map_info info = {};
	uint32_t size = sizeof(info);

	if (fd >= 0)
		bpf_obj_get_info_by_fd(fd, &info, &size);
	return info;
}

enum fg_map map_named(const char *name)
{
	enum fg_map id = 0;

	while (id < FG_MAP_COUNT && strcmp(name, map_shapes[id].name) != 0)
		id++;
	return id;
}

int datapath_adopt_map(struct datapath *datapath, int fd)
{
	struct map map = { .fd = fd, .info = map_info(fd) };

	if (!map.info.id)
		return log_errno(-errno, "cannot open a BPF map");
	map.id = map_named(map.info.name);
	if (map.id == FG_MAP_COUNT || datapath_map(datapath, map.id))
		close(fd);
	else
		vec_push(&datapath->maps, map);
	return 0;
}

void maps_close(map_list *maps)
{
	vec_each(map, maps)
		close(map->fd);
	vec_free(maps);
}

void datapath_unload(struct datapath *datapath)
{
	maps_close(&datapath->former_counters);
	for (size_t i = 0; datapath->has_programs && i < PROGRAM_COUNT; i++)
		cleanup_close(&datapath->programs[i]);
	datapath->has_programs = false;
}

void datapath_close(struct datapath *datapath)
{
	maps_close(&datapath->maps);
	datapath_unload(datapath);
}

const struct map *datapath_map(const struct datapath *datapath, enum fg_map id)
{
	vec_each(map, &datapath->maps)
		if (map->id == id)
			return map;
	return NULL;
}

int datapath_fd(const struct datapath *datapath, enum fg_map id)
{
	const struct map *map = datapath_map(datapath, id);

	return map ? map->fd : -1;
}

/* Another layout's may have another size. */
struct fg_meta datapath_meta(const struct datapath *datapath)
{
	const struct map *map = datapath_map(datapath, FG_MAP_META);
	struct fg_meta meta = {};
	const uint32_t key = 0;

	if (!map)
		return meta;

	AUTO_FREE void *value = allocate(map->info.value_size + sizeof(meta));

	if (!bpf_map_lookup_elem(map->fd, &key, value))
		memcpy(&meta, value, sizeof(meta));
	return meta;
}

static int set_element(const struct datapath *datapath, enum fg_map id, uint32_t key,
		       const void *value)
{
	const int err = bpf_map_update_elem(datapath_fd(datapath, id), &key, value, BPF_ANY);

	return err ? log_errno(err, "cannot write %s", map_shapes[id].name) : 0;
}

int datapath_set_meta(const struct datapath *datapath, const struct fg_meta *meta)
{
	return set_element(datapath, FG_MAP_META, 0, meta);
}

int datapath_set_plan(const struct datapath *datapath, uint32_t bank, const struct fg_plan *plan)
{
	return set_element(datapath, FG_MAP_PLANS, bank, plan);
}

struct fg_notices datapath_notices(const struct datapath *datapath)
{
	struct fg_notices notices = {};
	const uint32_t key = 0;

	bpf_map_lookup_elem(datapath_fd(datapath, FG_MAP_NOTICES), &key, &notices);
	for (size_t i = 0; i < FG_MAX_NOTICES; i++)
		notices.notice[i].text[sizeof(notices.notice[i].text) - 1] = '\0';
	return notices;
}

int datapath_set_notices(const struct datapath *datapath, const struct fg_notices *notices)
{
	return set_element(datapath, FG_MAP_NOTICES, 0, notices);
}

uint64_t datapath_knob(const struct datapath *datapath, enum fg_knob knob)
{
	const uint32_t key = knob;
	uint64_t value = 0;

	bpf_map_lookup_elem(datapath_fd(datapath, FG_MAP_KNOBS), &key, &value);
	return value;
}

int datapath_set_knob(const struct datapath *datapath, enum fg_knob knob, uint64_t value)
{
	return set_element(datapath, FG_MAP_KNOBS, knob, &value);
}

uint32_t datapath_bank(const struct datapath *datapath)
{
	return datapath_knob(datapath, FG_KNOB_BANK) & 1;
}

/* The programs of layout 1 are idle unless they have just this generation, so it does for them. */
int datapath_retire(const struct datapath *datapath, enum fg_knob generation)
{
	return datapath_set_knob(datapath, generation, datapath_knob(datapath, generation) + 1);
}

/* A walk starts over when its key is deleted under it, so it is bounded. */
void *map_keys(const struct map *map, size_t *count)
{
	VEC(char) keys = {};

	vec_reserve(&keys, 1);
	for (*count = 0; map && *count < map->info.max_entries; ++*count) {
		vec_reserve(&keys, map->info.key_size);

		char *next = keys.at + keys.count;

		if (bpf_map_get_next_key(map->fd, *count ? next - map->info.key_size : NULL, next))
			break;
		keys.count += map->info.key_size;
	}
	return keys.at;
}
