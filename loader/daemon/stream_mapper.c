// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "daemon/stream_mapper.h"

#include <unistd.h>

#include "util/text.h"

#define REQUESTS_AT_A_TIME 128
/* After a failure, since each packet of the stream asks again. */
#define REST_NS FG_SEC

static void take_request(const void *key, void *data)
{
	struct stream_mapper *mapper = data;

	vec_each(wanted, &mapper->wanted)
		if (!memcmp(wanted, key, sizeof(*wanted)))
			return;
	vec_push(&mapper->wanted, *(const struct fg_stream_map_key *)key);
}

int stream_mapper_follow(struct stream_mapper *mapper, const struct instance *instance)
{
	const struct datapath *datapath = &instance->datapath;
	const struct map *rings = datapath_map(datapath, FG_MAP_RINGS);
	const uint64_t switches = datapath_knob(datapath, FG_KNOB_SWITCHES);

	if (!rings)
		return 0;
	if (switches != mapper->switches)
		stream_maps_follow(datapath, &instance->plan);
	mapper->switches = switches;
	if (!instance->plan.bpf->settings.has_multicast) {
		stream_mapper_end(mapper);
		arrivals_end(datapath, FG_RING_STREAM_MAPS);
		return 0;
	}
	if (arrivals_are_in(&mapper->requests, rings))
		return 0;
	stream_mapper_end(mapper);
	return arrivals_open(&mapper->requests, datapath, FG_RING_STREAM_MAPS, getpagesize(),
			     take_request, mapper);
}

uint64_t stream_mapper_poll(const struct stream_mapper *mapper, int *fd)
{
	const bool rests = now_ns() < mapper->rested_at;

	*fd = rests ? -1 : arrivals_fd(&mapper->requests);
	return rests ? mapper->rested_at : NEVER;
}

void stream_mapper_work(struct stream_mapper *mapper, const struct instance *instance)
{
	if (now_ns() < mapper->rested_at)
		return;
	arrivals_drain(&mapper->requests, REQUESTS_AT_A_TIME);
	/* After a failed reload there may be no program to give a devmap. */
	if (mapper->wanted.count &&
	    (!instance->datapath.has_programs ||
	     stream_maps_add(&instance->datapath, &instance->plan, &mapper->wanted)))
		mapper->rested_at = now_ns() + REST_NS;
	vec_free(&mapper->wanted);
}

void stream_mapper_end(struct stream_mapper *mapper)
{
	arrivals_close(&mapper->requests);
}
