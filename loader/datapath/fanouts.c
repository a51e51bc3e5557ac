// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "datapath/fanouts.h"

#include <errno.h>
#include <sys/param.h>
#include <unistd.h>

/* Fan-outs count from 1, which leaves this key for a devmap that is never used. */
#define BLANK_KEY 0
#define REMOVALS_AT_A_TIME 32

struct batch {
	uint32_t keys[256];
	int devmaps[256];
	uint32_t count;
};

static uint32_t key_of(uint32_t index, uint32_t bank)
{
	return 2 * (index + 1) + bank;
}

static int create_devmap(uint32_t entries)
{
	const int devmap = bpf_map_create(BPF_MAP_TYPE_DEVMAP, "fg_fanout", sizeof(uint32_t),
					  sizeof(struct bpf_devmap_val), entries, NULL);

	return devmap < 0 ? log_errno(devmap, "cannot make a devmap") : devmap;
}

/* A link may have gone since the snapshot. */
static int fill_devmap(int devmap, int program, const struct plan *plan,
		       const struct fg_iface_set *ifaces)
{
	uint32_t index = 0;

	vec_each(iface, &plan->ifaces) {
		const struct bpf_devmap_val value = { .ifindex = iface->link->ifindex,
						      .bpf_prog.fd = program };
		char name[IFNAMSIZ];

		if (!fg_iface_set_has(ifaces, iface - plan->ifaces.at))
			continue;

		const int err = bpf_map_update_elem(devmap, &index, &value, BPF_ANY);

		if (err && if_indextoname(value.ifindex, name))
			return log_errno(err, "cannot add %s to a devmap", iface->link->name);
		index++;
	}
	return 0;
}

static int put_batch(const struct datapath *datapath, struct batch *batch)
{
	uint32_t count = batch->count;
	const int err = count ? bpf_map_update_batch(datapath_fd(datapath, FG_MAP_FANOUTS),
						     batch->keys, batch->devmaps, &count, NULL)
			      : 0;

	while (batch->count)
		close(batch->devmaps[--batch->count]);
	return err ? log_errno(err, "cannot fill fg_fanouts") : 0;
}

/* The batch takes the descriptor over. */
static int add_to_batch(const struct datapath *datapath, struct batch *batch, uint32_t key,
			int devmap)
{
	batch->keys[batch->count] = key;
	batch->devmaps[batch->count++] = devmap;
	return batch->count == ARRAY_SIZE(batch->keys) ? put_batch(datapath, batch) : 0;
}

int fanouts_write(const struct datapath *datapath, const struct plan *plan, uint32_t bank)
{
	struct batch batch = {};
	int err = 0;

	for (uint32_t i = 0; !err && i < plan->fanouts.count; i++) {
		const int devmap = create_devmap(iface_set_size(&plan->fanouts.at[i]));

		if (devmap < 0) {
			err = devmap;
			break;
		}
		err = fill_devmap(devmap, datapath->programs[PROGRAM_XDP_COPY], plan,
				  &plan->fanouts.at[i]);
		note_failure(&err, add_to_batch(datapath, &batch, key_of(i, bank), devmap));
	}
	note_failure(&err, put_batch(datapath, &batch));
	return err;
}

/* Returns a descriptor of the blank devmap, which is made on first use. */
static int open_blank(const struct datapath *datapath)
{
	uint32_t id;

	if (bpf_map_lookup_elem(datapath_fd(datapath, FG_MAP_FANOUTS), &(uint32_t){ BLANK_KEY },
				&id))
		return create_devmap(1);
	return bpf_map_get_fd_by_id(id);
}

/* An update of a map of maps waits for an RCU grace period, which is all that this one is for. */
int fanouts_wait_for_packets(const struct datapath *datapath)
{
	struct batch batch = {};

	/* A batch of one is not full, so this cannot fail. */
	add_to_batch(datapath, &batch, BLANK_KEY, open_blank(datapath));
	return put_batch(datapath, &batch);
}

uint32_t fanouts_map_id(const struct datapath *datapath, uint32_t index, uint32_t bank)
{
	const int outer = datapath_fd(datapath, FG_MAP_FANOUTS);
	uint32_t id = 0, blank_id = 0;

	bpf_map_lookup_elem(outer, &(uint32_t){ BLANK_KEY }, &blank_id);
	bpf_map_lookup_elem(outer, &(uint32_t){ key_of(index, bank) }, &id);
	return id == blank_id ? 0 : id;
}

/* There is no batch for deleting from an array, so the blank devmap takes their places. */
void fanouts_empty(const struct datapath *datapath, uint32_t bank)
{
	struct batch batch = {};
	uint32_t blank_id;

	if (bpf_map_lookup_elem(datapath_fd(datapath, FG_MAP_FANOUTS), &(uint32_t){ BLANK_KEY },
				&blank_id))
		return;
	for (uint32_t i = 0; fanouts_map_id(datapath, i, bank); i++)
		add_to_batch(datapath, &batch, key_of(i, bank), open_blank(datapath));
	put_batch(datapath, &batch);
}

/* A link may have gone and left a gap, or go just now. */
static void renew_devmap(uint32_t id, int program)
{
	AUTO_CLOSE int devmap = bpf_map_get_fd_by_id(id);
	const uint32_t entries = map_info(devmap).max_entries;

	for (uint32_t index = 0; index < entries; index++) {
		struct bpf_devmap_val value;

		if (bpf_map_lookup_elem(devmap, &index, &value))
			continue;
		value.bpf_prog.fd = program;
		bpf_map_update_elem(devmap, &index, &value, BPF_ANY);
	}
}

/* Returns 0 if there is none. */
static uint32_t stream_map_id(const struct datapath *datapath, const struct fg_stream_map_key *key)
{
	uint32_t id = 0;

	bpf_map_lookup_elem(datapath_fd(datapath, FG_MAP_STREAM_MAPS), key, &id);
	return id;
}

void fanouts_renew_program(const struct datapath *datapath, uint32_t bank)
{
	for (uint32_t i = 0, id; (id = fanouts_map_id(datapath, i, bank)); i++)
		renew_devmap(id, datapath->programs[PROGRAM_XDP_COPY]);

	size_t count;
	AUTO_FREE struct fg_stream_map_key *keys =
		map_keys(datapath_map(datapath, FG_MAP_STREAM_MAPS), &count);

	for (size_t i = 0; i < count; i++)
		renew_devmap(stream_map_id(datapath, &keys[i]),
			     datapath->programs[PROGRAM_XDP_COPY]);
}

static bool fits_plan(const struct fg_stream_map_key *key, const struct plan *plan)
{
	return key->slots_digest == plan->bpf->settings.slots_digest &&
	       !fg_iface_set_is_empty(&key->egress) &&
	       fg_iface_set_is_within(&key->egress, &plan->bpf->xdp_egresses);
}

/* Removes some that the plan has no use for, or else any. XDP asks again for one that it needs. */
static void remove_stream_maps(const struct datapath *datapath, const struct plan *plan, bool any)
{
	size_t count;
	AUTO_FREE struct fg_stream_map_key *keys =
		map_keys(datapath_map(datapath, FG_MAP_STREAM_MAPS), &count);
	uint32_t unused = 0;

	for (size_t i = 0; i < count; i++)
		if (!fits_plan(&keys[i], plan))
			keys[unused++] = keys[i];
	/* Linux 6.1 waits for the running programs after each. */
	unused = MIN(unused || !any ? unused : count, REMOVALS_AT_A_TIME);
	if (unused)
		bpf_map_delete_batch(datapath_fd(datapath, FG_MAP_STREAM_MAPS), keys, &unused,
				     NULL);
}

int stream_maps_add(const struct datapath *datapath, const struct plan *plan,
		    stream_map_list *wanted)
{
	AUTO_FREE int *devmaps = allocate(wanted->count * sizeof(*devmaps));
	uint32_t count = 0;
	int err = 0;

	vec_each(key, wanted) {
		if (!fits_plan(key, plan))
			err = -ESTALE;
		if (!fits_plan(key, plan) || stream_map_id(datapath, key))
			continue;

		int devmap = create_devmap(iface_set_size(&key->egress));

		if (devmap < 0 ||
		    fill_devmap(devmap, datapath->programs[PROGRAM_XDP_COPY], plan, &key->egress)) {
			cleanup_close(&devmap);
			err = -EIO;
			continue;
		}
		wanted->at[count] = *key;
		devmaps[count++] = devmap;
	}
	if (count && bpf_map_update_batch(datapath_fd(datapath, FG_MAP_STREAM_MAPS), wanted->at,
					  devmaps, &(uint32_t){ count }, NULL)) {
		remove_stream_maps(datapath, plan, true);
		err = -ENOSPC;
	}
	while (count)
		close(devmaps[--count]);
	return err;
}

/* The kernel takes a link out of every devmap when it goes, and it may have come back. */
void stream_maps_follow(const struct datapath *datapath, const struct plan *plan)
{
	size_t count;
	AUTO_FREE struct fg_stream_map_key *keys =
		map_keys(datapath_map(datapath, FG_MAP_STREAM_MAPS), &count);

	for (size_t i = 0; i < count; i++) {
		AUTO_CLOSE int devmap =
			fits_plan(&keys[i], plan)
				? bpf_map_get_fd_by_id(stream_map_id(datapath, &keys[i]))
				: -1;

		if (devmap >= 0)
			fill_devmap(devmap, datapath->programs[PROGRAM_XDP_COPY], plan,
				    &keys[i].egress);
	}
	remove_stream_maps(datapath, plan, false);
}
