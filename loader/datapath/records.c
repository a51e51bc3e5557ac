// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* Sizes the duplicate tables and inserts their pages, so that no packet waits for an insert. */
#include "datapath/datapath.h"

#include <errno.h>
#include <sched.h>
#include <sys/param.h>

#include "plan/rules.h"

/* A CPU takes up to this many free entries at a time, and evicts if there are fewer. */
#define LRU_BATCH 128

uint32_t records_map_size(const struct config *config, const char *name)
{
	uint32_t buckets = 0;

	if (!strcmp(name, "fg_records"))
		buckets = record_buckets(config);
	else if (!strcmp(name, "fg_echoes"))
		buckets = echo_buckets(config);

	const uint32_t pages = howmany(buckets, FG_PAGE_BUCKETS);

	return pages ? pages + LRU_BATCH : 0;
}

static int fill(const struct map *map)
{
	static struct fg_page empty;
	const uint32_t pages =
		map->info.max_entries > LRU_BATCH ? map->info.max_entries - LRU_BATCH : 1;
	AUTO_FREE struct fg_page *last = allocate(sizeof(*last));

	/* A map that was taken over is full already, and even a failing insert can evict. */
	if (!bpf_map_lookup_elem(map->fd, &(uint32_t){ pages - 1 }, last))
		return 0;
	for (uint32_t key = 0; key < pages; key++)
		if (bpf_map_update_elem(map->fd, &key, &empty, BPF_NOEXIST) && errno != EEXIST)
			return log_errno(-errno, "cannot fill %s", map->info.name);
	return 0;
}

/* On one CPU, since each that took part would keep a batch of free entries to itself. */
int records_insert_pages(const struct datapath *datapath)
{
	cpu_set_t allowed, here;

	CPU_ZERO(&here);
	CPU_SET(sched_getcpu(), &here);

	const bool pinned = !sched_getaffinity(0, sizeof(allowed), &allowed) &&
			    !sched_setaffinity(0, sizeof(here), &here);
	const int err = fill(datapath_map(datapath, "fg_records"))
				?: fill(datapath_map(datapath, "fg_echoes"));

	if (pinned)
		sched_setaffinity(0, sizeof(allowed), &allowed);
	return err;
}
