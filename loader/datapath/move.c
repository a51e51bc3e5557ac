// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "datapath/move.h"

#include <unistd.h>

#include "util/text.h"

#define LEASE_NS (3 * FG_SEC)
#define WAIT_USEC 10000

int datapath_begin_move(const struct datapath *datapath)
{
	return datapath_set_knob(datapath, FG_KNOB_MOVED_AT, now_ns() + LEASE_NS);
}

int datapath_end_move(const struct datapath *datapath)
{
	return datapath_set_knob(datapath, FG_KNOB_MOVED_AT, now_ns());
}

bool datapath_moved_since(const struct datapath *datapath, uint64_t time_ns)
{
	const uint64_t moved_at = datapath_knob(datapath, FG_KNOB_MOVED_AT);

	/* A time beyond the lease is by the clock of another time namespace. */
	if (moved_at < time_ns || moved_at > now_ns() + LEASE_NS)
		return false;
	while (datapath_knob(datapath, FG_KNOB_MOVED_AT) > now_ns())
		usleep(WAIT_USEC);
	return true;
}
