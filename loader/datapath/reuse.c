// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "datapath/reuse.h"

struct description {
	struct bpf_prog_info info;
	uint32_t maps[MAX_MAPS];
};

static bool describe(int program, struct description *description)
{
	uint32_t size = sizeof(description->info);

	description->info = (struct bpf_prog_info){ .nr_map_ids = MAX_MAPS,
						    .map_ids = (uintptr_t)description->maps };
	return !bpf_obj_get_info_by_fd(program, &description->info, &size) &&
	       description->info.nr_map_ids <= MAX_MAPS;
}

/* Returns the contents of a map that holds a program's constants, and otherwise NULL. */
static void *read_constants(uint32_t id, uint32_t *size)
{
	AUTO_CLOSE int map = bpf_map_get_fd_by_id(id);
	const struct bpf_map_info info = map_info(map);

	if (info.type != BPF_MAP_TYPE_ARRAY || info.max_entries != 1 ||
	    !(info.map_flags & BPF_F_RDONLY_PROG))
		return NULL;

	void *value = allocate(info.value_size);

	*size = info.value_size;
	bpf_map_lookup_elem(map, &(uint32_t){ 0 }, value);
	return value;
}

static bool same_constants(uint32_t one, uint32_t other)
{
	uint32_t sizes[2] = {};
	AUTO_FREE void *first = read_constants(one, &sizes[0]);
	AUTO_FREE void *second = read_constants(other, &sizes[1]);

	return first && second && sizes[0] == sizes[1] && !memcmp(first, second, sizes[0]);
}

/* The tag is a hash of the instructions, without the maps that they name. */
static bool same_program(int one, int other)
{
	struct description first, second;

	if (!describe(one, &first) || !describe(other, &second) ||
	    memcmp(first.info.tag, second.info.tag, sizeof(first.info.tag)) != 0 ||
	    first.info.nr_map_ids != second.info.nr_map_ids)
		return false;
	for (uint32_t i = 0; i < first.info.nr_map_ids; i++)
		if (first.maps[i] != second.maps[i] &&
		    !same_constants(first.maps[i], second.maps[i]))
			return false;
	return true;
}

static uint32_t attached_id(const struct link *link, enum program program)
{
	if (program == PROGRAM_XDP)
		return link->xdp == XDP_OURS ? link->xdp_id : 0;
	if (program == PROGRAM_EGRESS)
		return link_tc_program(link, AT_EGRESS);
	return link_tc_program(link, AT_ANCHOR) ?: link_tc_program(link, AT_INGRESS);
}

static void reuse(struct datapath *datapath, const struct snapshot *snapshot, enum program program)
{
	vec_each(link, &snapshot->links) {
		if (!attached_id(link, program))
			continue;

		AUTO_CLOSE int attached = bpf_prog_get_fd_by_id(attached_id(link, program));
		const int loaded = datapath->programs[program];

		if (same_program(attached, loaded)) {
			datapath->programs[program] = attached;
			attached = loaded;
			return;
		}
	}
}

void datapath_reuse_programs(struct datapath *datapath, const struct snapshot *snapshot)
{
	reuse(datapath, snapshot, PROGRAM_INGRESS);
	reuse(datapath, snapshot, PROGRAM_EGRESS);
	reuse(datapath, snapshot, PROGRAM_XDP);
}
