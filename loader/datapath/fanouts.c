// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/*
 * The devmaps. A broadcast walks every slot of one, so each set of egresses has its own, of just
 * its size. They have no banks: a set that both plans use keeps its devmap.
 */
#include "datapath/datapath.h"

#include <errno.h>
#include <unistd.h>

#include "util/intern.h"

/* The planner's ids are odd. */
#define BARRIER_ID 0

static int create_devmap(uint32_t slots)
{
	return bpf_map_create(BPF_MAP_TYPE_DEVMAP, "fg_fanout", sizeof(uint32_t), sizeof(struct bpf_devmap_val), slots, NULL);
}

/* Rewriting a kept devmap gives it the current program, and a link that left and came back. */
static int fill_devmap(int devmap, int program, const struct plan *plan, const struct fanout *fanout)
{
	uint32_t index = 0;

	for (uint32_t slot = 0; slot < plan->ports.count; slot++) {
		if (!fg_port_set_has(&fanout->ports, slot))
			continue;

		const struct link *link = plan->ports.at[slot].link;
		const struct bpf_devmap_val value = { .ifindex = link->ifindex, .bpf_prog.fd = program };
		const int err = bpf_map_update_elem(devmap, &index, &value, BPF_ANY);
		char name[IFNAMSIZ];

		if (err && if_indextoname(link->ifindex, name))
			return log_errno(err, "cannot add %s to a devmap", link->name);
		index++;
	}
	return 0;
}

static uint32_t size_of(const struct fanout *fanout)
{
	uint32_t size = 0;

	for (size_t i = 0; i < ARRAY_SIZE(fanout->ports.word); i++)
		size += __builtin_popcountll(fanout->ports.word[i]);
	return size;
}

/* An update of a map of maps waits for the running programs, so new devmaps go in by the batch. */
struct batch {
	__u64 ids[256];
	int devmaps[256];
	uint32_t count;
};

static int flush_batch(int outer, struct batch *batch)
{
	uint32_t count = batch->count;
	const int err = count ? bpf_map_update_batch(outer, batch->ids, batch->devmaps, &count, NULL) : 0;

	while (batch->count)
		close(batch->devmaps[--batch->count]);
	return err ? log_errno(err, "cannot fill fg_fanouts") : 0;
}

static int write_fanout(const struct datapath *datapath, const struct plan *plan, const struct fanout *fanout, struct batch *batch)
{
	uint32_t kept_id;
	const bool kept = !bpf_map_lookup_elem(datapath_fd(datapath, "fg_fanouts"), &fanout->id, &kept_id);
	const int devmap = kept ? bpf_map_get_fd_by_id(kept_id) : create_devmap(size_of(fanout));

	if (devmap < 0)
		return log_errno(devmap, "cannot make a devmap");

	const int err = fill_devmap(devmap, datapath->programs[PROGRAM_XDP_COPY], plan, fanout);

	if (kept || err) {
		close(devmap);
		return err;
	}
	batch->ids[batch->count] = fanout->id;
	batch->devmaps[batch->count++] = devmap;
	return 0;
}

int fanouts_write(const struct datapath *datapath, const struct plan *plan)
{
	const int outer = datapath_fd(datapath, "fg_fanouts");
	struct batch batch = {};
	int err = 0;

	vec_each (fanout, &plan->fanouts) {
		err = err ? err : write_fanout(datapath, plan, fanout, &batch);
		if (batch.count == ARRAY_SIZE(batch.ids))
			err = flush_batch(outer, &batch);
	}
	return flush_batch(outer, &batch) ?: err;
}

int fanouts_wait_for_packets(const struct datapath *datapath)
{
	AUTO_CLOSE int devmap = create_devmap(1);
	const __u64 id = BARRIER_ID;

	if (devmap < 0 || bpf_map_update_elem(datapath_fd(datapath, "fg_fanouts"), &id, &devmap, BPF_ANY))
		return log_errno(-errno, "cannot wait for the packets in flight");
	return 0;
}

void fanouts_prune(const struct datapath *datapath, const struct plan *plan)
{
	const struct map *outer = datapath_map(datapath, "fg_fanouts");
	CLEANUP(intern_free) struct intern wanted = {};
	uint32_t unwanted = 0;
	size_t count;
	AUTO_FREE __u64 *ids = map_keys(outer, &count);

	vec_each (fanout, &plan->fanouts)
		intern_add(&wanted, &fanout->id, sizeof(fanout->id), NULL);
	for (size_t i = 0; i < count; i++)
		if (ids[i] != BARRIER_ID && intern_find(&wanted, &ids[i], sizeof(*ids)) == NOT_INTERNED)
			ids[unwanted++] = ids[i];
	if (unwanted)
		bpf_map_delete_batch(outer->fd, ids, &unwanted, NULL);
}
