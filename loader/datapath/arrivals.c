// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "datapath/arrivals.h"

#include <bpf/libbpf.h>
#include <errno.h>
#include <unistd.h>

#include "datapath/counters.h"

/* A 32-bit libbpf has a position in the ring that cannot pass 4 GiB, so it gets a new ring. */
#define BYTES_PER_RING (sizeof(long) == 4 ? 3ULL << 30 : UINT64_MAX)

static int take_arrival(void *context, void *sample, size_t size)
{
	struct arrivals *arrivals = context;

	arrivals->handle(sample, arrivals->data);
	arrivals->bytes_read += size + BPF_RINGBUF_HDR_SZ;
	return --arrivals->budget ? 0 : -EINTR;
}

int arrivals_open(struct arrivals *arrivals, const struct datapath *datapath, enum fg_ring place,
		  uint32_t bytes, arrival_handler *handle, void *data)
{
	const uint32_t key = place;

	arrivals_end(datapath, place);
	*arrivals = (struct arrivals){ datapath, place, .handle = handle, .data = data };
	arrivals->rings_id = map_info(datapath_fd(datapath, FG_MAP_RINGS)).id;
	arrivals->map = bpf_map_create(BPF_MAP_TYPE_RINGBUF, "fg_arrival_ring", 0, 0, bytes, NULL);
	if (arrivals->map < 0)
		return log_errno(arrivals->map, "cannot make a ring buffer");
	arrivals->ring = ring_buffer__new(arrivals->map, take_arrival, arrivals, NULL);

	const int err = arrivals->ring ? bpf_map_update_elem(datapath_fd(datapath, FG_MAP_RINGS),
							     &key, &arrivals->map, BPF_ANY)
				       : -errno;

	if (!err)
		return 0;
	ring_buffer__free(arrivals->ring);
	arrivals->ring = NULL;
	close(arrivals->map);
	return log_errno(err, "cannot set up the daemon's ring buffer");
}

bool arrivals_are_in(const struct arrivals *arrivals, const struct map *rings)
{
	return arrivals->ring && arrivals->rings_id == rings->info.id;
}

int arrivals_fd(const struct arrivals *arrivals)
{
	return arrivals->ring ? arrivals->map : -1;
}

void arrivals_drain(struct arrivals *arrivals, unsigned int at_most)
{
	if (!arrivals->ring)
		return;
	arrivals->budget = at_most;
	ring_buffer__consume(arrivals->ring);
	if (arrivals->bytes_read >= BYTES_PER_RING) {
		const struct arrivals old = *arrivals;
		const uint32_t bytes = map_info(old.map).max_entries;

		arrivals_close(arrivals);
		arrivals_open(arrivals, old.datapath, old.place, bytes, old.handle, old.data);
	}
}

void arrivals_pause(struct arrivals *arrivals)
{
	arrivals->budget = 1;
}

static int tally_lost(void *lost, void *sample, size_t size UNUSED)
{
	const struct fg_arrival *arrival = sample;

	if (arrival->is_call)
		return 0;
	counters_tally(
		lost,
		&(struct fg_stats_key){ arrival->ifindex, arrival->rule_id, FG_DAEMON_UNAVAILABLE },
		(struct fg_stats){ 1, arrival->length });
	return 0;
}

void arrivals_end(const struct datapath *datapath, enum fg_ring place)
{
	const uint32_t key = place;
	counter_list lost = {};
	uint32_t id;

	if (bpf_map_lookup_elem(datapath_fd(datapath, FG_MAP_RINGS), &key, &id))
		return;

	AUTO_CLOSE int map = bpf_map_get_fd_by_id(id);

	/* This waits for the programs that are writing to it. Only one caller can succeed. */
	if (bpf_map_delete_elem(datapath_fd(datapath, FG_MAP_RINGS), &key) ||
	    place != FG_RING_SHARE)
		return;

	struct ring_buffer *ring = ring_buffer__new(map, tally_lost, &lost, NULL);

	if (ring)
		ring_buffer__consume(ring);
	ring_buffer__free(ring);
	counters_add_atomically(datapath, &lost);
	vec_free(&lost);
}

bool arrivals_have_ring(const struct datapath *datapath)
{
	uint32_t id;

	return !bpf_map_lookup_elem(datapath_fd(datapath, FG_MAP_RINGS),
				    &(uint32_t){ FG_RING_SHARE }, &id);
}

void arrivals_close(struct arrivals *arrivals)
{
	if (!arrivals->ring)
		return;
	arrivals_end(arrivals->datapath, arrivals->place);
	ring_buffer__free(arrivals->ring);
	close(arrivals->map);
	arrivals->ring = NULL;
}

void arrivals_expect(const struct datapath *datapath, uint16_t port, uint16_t asked_port,
		     uint64_t until_ns)
{
	const uint32_t index = port - FG_FIRST_SEARCH_PORT;

	bpf_map_update_elem(datapath_fd(datapath, FG_MAP_SEARCHES), &index,
			    &(struct fg_search){ .expires_ns = until_ns, .port = asked_port },
			    BPF_ANY);
}

bool peers_read(const struct datapath *datapath, const struct fg_iface *tunnel,
		struct fg_peers *peers)
{
	const struct fg_ifindex_key listed = { datapath_bank(datapath), tunnel->ifindex };

	if (tunnel->flags & FG_IFACE_LEARNS_PEERS)
		return !bpf_map_lookup_elem(datapath_fd(datapath, FG_MAP_HEARD_PEERS),
					    &tunnel->ifindex, peers);
	return !bpf_map_lookup_elem(datapath_fd(datapath, FG_MAP_PEERS), &listed, peers);
}
