// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "datapath/listener.h"

#include "util/text.h"

#define LEASE_NS (3 * FG_SEC)

static const uint32_t key;

static bool has_ring(const struct datapath *datapath)
{
	uint32_t id;

	return !bpf_map_lookup_elem(datapath_fd(datapath, FG_MAP_EVENTS), &key, &id);
}

int listener_renew(const struct datapath *datapath, int ring, bool is_new)
{
	int err = datapath_set_knob(datapath, FG_KNOB_MONITOR_UNTIL, now_ns() + LEASE_NS);

	/* A listener that was stopped for longer than its lease may have lost its place. */
	if (err || (!is_new && has_ring(datapath)))
		return err;
	err = bpf_map_update_elem(datapath_fd(datapath, FG_MAP_EVENTS), &key, &ring, BPF_ANY);
	return err ? log_errno(err, "cannot write fg_events") : 0;
}

void listener_end(const struct datapath *datapath)
{
	datapath_set_knob(datapath, FG_KNOB_MONITOR_UNTIL, 0);
	bpf_map_delete_elem(datapath_fd(datapath, FG_MAP_EVENTS), &key);
}

void listener_end_if_expired(const struct datapath *datapath)
{
	if (has_ring(datapath) && datapath_knob(datapath, FG_KNOB_MONITOR_UNTIL) < now_ns())
		listener_end(datapath);
}
