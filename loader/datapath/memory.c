// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "datapath/memory.h"

#include <fcntl.h>
#include <unistd.h>

#include "datapath/fanouts.h"
#include "datapath/records.h"

static uint64_t map_bytes(int fd)
{
	static const char label[] = "memlock:";
	AUTO_FREE char *path = text_format("/proc/self/fdinfo/%d", fd);
	AUTO_CLOSE int info = fd < 0 ? -1 : open(path, O_RDONLY | O_CLOEXEC);
	char text[1024] = "";

	if (info < 0 || read(info, text, sizeof(text) - 1) < 0 || !strstr(text, label))
		return 0;
	return strtoull(strstr(text, label) + strlen(label), NULL, 10);
}

static uint64_t bytes_by_id(uint32_t id)
{
	AUTO_CLOSE int fd = id ? bpf_map_get_fd_by_id(id) : -1;

	return map_bytes(fd);
}

uint64_t current_tables_bytes(const struct datapath *datapath)
{
	return map_bytes(datapath_fd(datapath, FG_MAP_RECORDS)) +
	       map_bytes(datapath_fd(datapath, FG_MAP_ECHOES));
}

uint64_t earlier_tables_bytes(const struct datapath *datapath)
{
	const struct record_tables tables = records_in_force(datapath);
	uint64_t bytes = 0;

	for (enum fg_record_kind kind = 0; kind < FG_RECORD_KINDS; kind++)
		for (size_t i = 0; i < FG_MAX_EARLIER_TABLES; i++)
			bytes += bytes_by_id(records_map_id(datapath, &tables.of[kind].earlier[i]));
	return bytes;
}

uint64_t datapath_bytes(const struct datapath *datapath)
{
	const uint32_t bank = datapath_bank(datapath);
	uint32_t ring = 0;

	bpf_map_lookup_elem(datapath_fd(datapath, FG_MAP_EVENTS), &(uint32_t){ 0 }, &ring);

	uint64_t bytes = bytes_by_id(ring) + earlier_tables_bytes(datapath);

	vec_each(map, &datapath->maps)
		bytes += map_bytes(map->fd);
	for (uint32_t i = 0, id; (id = fanouts_map_id(datapath, i, bank)); i++)
		bytes += bytes_by_id(id);
	return bytes;
}
